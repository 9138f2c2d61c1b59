"""Results as .npz files. docs/formats.md describes them."""

from __future__ import annotations

import math
import os
import tokenize
import uuid
import zipfile
import zlib
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from ._arguments import PathLike, file_path
from ._native import core

Status = Literal["converged", "truncated", "budget", "stalled", "stopped", "fitted"]

_FORMAT = "msfft-result"
_VERSION = 1
# Each member's dtype and shape: "s" is the number of modes, "d" the dimension.
_MEMBERS: dict[str, tuple[type, str]] = {
    "frequencies": (np.int64, "sd"),
    "coefficients": (np.complex128, "s"),
    "stderr": (np.float64, "s"),
    "bandwidth": (np.int64, "d"),
    "period": (np.float64, "d"),
    "nfev": (np.int64, ""),
    "rounds": (np.int64, ""),
    "nfailed": (np.int64, ""),
    "r2": (np.float64, ""),
    "status": (np.str_, ""),
    "message": (np.str_, ""),
    "residual": (np.float64, ""),
    "noise": (np.float64, ""),
    "detection_limit": (np.float64, ""),
    "real": (np.bool_, ""),
    "grid": (np.bool_, ""),
    "dense": (np.bool_, ""),
}
# A file has both of these members or, if release 0.1.0 wrote it, neither.
_OPTIONAL = {"nfailed", "r2"}


class _Unusable(Exception):
    """Says why a file cannot be loaded."""


def write(result: object, path: PathLike) -> None:
    """Write a result's fields beside the path, then move it there."""
    target = file_path("path", path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save to path={str(path)!r}: create its directory first")
    members: dict[str, Any] = {
        name: np.asarray(getattr(result, name), dtype) for name, (dtype, _) in _MEMBERS.items()
    }
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("xb") as file:
            np.savez(file, format=_FORMAT, version=_VERSION, **members)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def read(path: PathLike) -> dict[str, Any]:
    """Return the fields of a saved result."""
    with file_path("path", path).open("rb") as file:
        try:
            if file.read(2) != b"PK":
                raise _Unusable("it is not a msfft result: it is no .npz archive")
            with zipfile.ZipFile(file) as archive:
                return _read(archive)
        except _Unusable as reason:
            raise ValueError(f"cannot load path={str(path)!r}: {reason}") from None
        except (
            zipfile.BadZipFile,
            zlib.error,
            tokenize.TokenError,
            EOFError,
            OSError,
            RuntimeError,
            SyntaxError,
            ValueError,
        ) as error:
            raise ValueError(
                f"cannot load path={str(path)!r}: it is truncated or damaged ({error}); copy or "
                "save it again"
            ) from error


def _member(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    if f"{name}.npy" not in archive.namelist():
        raise _Unusable(f"it is not a msfft result, or is damaged: it has no member {name!r}")
    with archive.open(f"{name}.npy") as member:
        # NumPy allocates what a header claims before it reads any data.
        first = np.lib.format.read_magic(member) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(member)
        if dtype.hasobject:
            raise _Unusable(f"it is not a msfft result: {name!r} holds pickled objects")
        if (
            math.prod(shape) * dtype.itemsize
            != archive.getinfo(member.name).file_size - member.tell()
        ):
            raise _Unusable(
                f"it is damaged or oversized: {name!r} claims shape {shape}, which it does not hold"
            )
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)


def _read(archive: zipfile.ZipFile) -> dict[str, Any]:
    size = sum(info.file_size for info in archive.infolist())
    if size > core.physical_memory() / 2:
        raise _Unusable(f"it is oversized: it unpacks to {size / 1e9:.3g} GB, over half the memory")
    if _member(archive, "format").tolist() != _FORMAT:
        raise _Unusable("it is not a msfft result: its format member names something else")
    version = _member(archive, "version").tolist()
    if version != _VERSION:
        raise _Unusable(
            f"it has format version {version}, and this msfft reads {_VERSION}; install a newer one"
        )
    fields: dict[str, Any] = {}
    lengths: dict[str, int] = {}
    absent = _OPTIONAL if len(archive.namelist()) == 2 + len(_MEMBERS) - len(_OPTIONAL) else set()
    for name, (dtype, axes) in _MEMBERS.items():
        if name in absent:
            continue
        array = _member(archive, name)
        shape = tuple(
            lengths.setdefault(axis, n) for axis, n in zip(axes, array.shape, strict=False)
        )
        if (
            array.dtype.kind != np.dtype(dtype).kind
            or array.ndim != len(axes)
            or array.shape != shape
        ):
            raise _Unusable(
                f"it is damaged: {name!r} has dtype {array.dtype} and shape {array.shape}"
            )
        fields[name] = array.astype(dtype, copy=False) if axes else array.item()
    sound = {
        "status": fields["status"] in get_args(Status),
        "bandwidth": lengths["d"] > 0 and (fields["bandwidth"] > 0).all(),
        "period": (fields["period"] > 0).all(),
        "coefficients": np.isfinite(fields["coefficients"]).all(),
        "frequencies": (abs(fields["frequencies"]) <= fields["bandwidth"] // 2).all(),
    }
    for name, holds in sound.items():
        if not holds:
            raise _Unusable(f"it is damaged: {name!r} has an impossible value")
    return fields
