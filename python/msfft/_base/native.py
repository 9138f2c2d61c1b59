"""Picks the build of the engine that suits this processor."""

import os
from typing import TYPE_CHECKING

from .. import _core_portable as core

__all__ = ["core", "simd"]

_available = ("avx2", "portable") if core.cpu_has_avx2() else ("portable",)

simd: str = os.environ.get("MSFFT_SIMD") or _available[0]
"""The build in use, ``"avx2"`` or ``"portable"``. The variable ``MSFFT_SIMD`` overrides it."""

if simd not in _available:
    raise ImportError(f"MSFFT_SIMD must be one of {_available} on this processor, got {simd!r}")
if simd == "avx2" and not TYPE_CHECKING:
    from .. import _core_avx2 as core
