"""Imports of optional dependencies."""

import importlib
from typing import Any


def require(module: str, purpose: str, extra: str) -> Any:
    """Import a module, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs {package}, which is part of msfft[{extra}]. "
            f"Install it with: pip install {package}"
        ) from error
