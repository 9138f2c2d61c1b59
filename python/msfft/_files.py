"""Results as .npz files. docs/formats.md describes them."""

from __future__ import annotations

import io
import json
import math
import os
import tokenize
import uuid
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import nullcontext
from typing import IO, Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from ._arguments import PathLike, file_path, wrong_type
from ._native import core

Status = Literal["converged", "truncated", "budget", "stalled", "stopped", "fitted"]

File: TypeAlias = PathLike | IO[bytes]

_FORMAT = "msfft-result"
_VERSION = 3
# Earlier versions cannot hold these. A file without them is written in version 2.
_BASES_SINCE_3 = {"levels", "column polynomial", "log column polynomial"}
# Each member's dtype and shape: "s" is the number of modes, "d" the dimension, "p" that or zero,
# "e" the same,
# "k" the highest degree and "m" the number of tests.
_MEMBERS: dict[str, tuple[type, str]] = {
    "frequencies": (np.int64, "sd"),
    "coefficients": (np.complex128, "s"),
    "stderr": (np.float64, "s"),
    "bandwidth": (np.int64, "d"),
    "period": (np.float64, "d"),
    "nfev": (np.int64, ""),
    "rounds": (np.int64, ""),
    "status": (np.str_, ""),
    "message": (np.str_, ""),
    "residual": (np.float64, ""),
    "noise": (np.float64, ""),
    "detection_limit": (np.float64, ""),
    "real": (np.bool_, ""),
    "grid": (np.bool_, ""),
    "dense": (np.bool_, ""),
}
_SINCE_2: dict[str, tuple[type, str]] = {
    "nfailed": (np.int64, ""),
    "r2": (np.float64, ""),
    "names": (np.str_, "d"),
    "basis": (np.str_, "d"),
    "transforms": (np.float64, "p6"),
    "recurrences": (np.float64, "pk2"),
    "held_out": (np.complex128, "m2"),
}
_SINCE_3: dict[str, tuple[type, str]] = {
    "levels": (np.str_, "d"),
    "undetermined": (np.float64, ""),
}
_OPTIONAL: dict[str, tuple[type, str]] = {"shapley_stderr": (np.float64, "e")}
_BASES = {"fourier", "legendre", *_BASES_SINCE_3} | {
    f"{of}polynomial" for of in ("", "log ", "arctan ", "arctan log ")
}


class _Unusable(Exception):
    """Says why a file cannot be loaded."""


def _is_open(path: Any, method: str) -> bool:
    if isinstance(path, io.TextIOBase):
        raise wrong_type("path", path, "a path, or a file that is open in binary mode")
    return hasattr(path, method)


def write(results: Sequence[Any], path: Any, *, several: bool) -> None:
    """Write the results' fields to an open file, or beside a path and then move them there."""
    members: dict[str, Any] = {
        "format": _FORMAT,
        "version": 3 if any(_BASES_SINCE_3 & set(result.basis) for result in results) else 2,
        "outputs": several * len(results),
    }
    for k, result in enumerate(results):
        for name, (dtype, _) in (_MEMBERS | _SINCE_2 | _SINCE_3 | _OPTIONAL).items():
            value = getattr(result, name)
            if name == "levels":
                value = [json.dumps(labels) for labels in value]
            members[f"{k}/{name}" if several else name] = np.asarray(value, dtype)
    if _is_open(path, "write"):
        np.savez(path, **members)
        return
    target = file_path("path", path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot save to path={str(path)!r}: create its directory first")
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with scratch.open("xb") as file:
            np.savez(file, **members)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def read(path: Any) -> tuple[list[dict[str, Any]], bool]:
    """Return the fields of each saved result, and whether they are those of several outputs."""
    with (
        nullcontext(path) if _is_open(path, "read") else file_path("path", path).open("rb") as file
    ):
        try:
            # An archive is read from its end, so a file that was just written need not be rewound.
            if (file.read(2) or b"PK" * bool(file.tell())) != b"PK":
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
    if f"{name}.npy" not in archive.NameToInfo:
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


def _read(archive: zipfile.ZipFile) -> tuple[list[dict[str, Any]], bool]:
    size = sum(info.file_size for info in archive.infolist())
    if size > core.physical_memory() / 2:
        raise _Unusable(f"it is oversized: it unpacks to {size / 1e9:.3g} GB, over half the memory")
    if _member(archive, "format").tolist() != _FORMAT:
        raise _Unusable("it is not a msfft result: its format member names something else")
    version = _member(archive, "version").tolist()
    if version not in range(1, _VERSION + 1):
        raise _Unusable(
            f"it has format version {version}, and this msfft reads up to {_VERSION}; install "
            "a newer one"
        )
    if version == 1:
        return [_fields(archive, "", _MEMBERS)], False
    outputs = _member(archive, "outputs").tolist()
    if not isinstance(outputs, int) or not 0 <= outputs <= len(archive.NameToInfo):
        raise _Unusable("it is damaged: 'outputs' has an impossible value")
    prefixes = [f"{k}/" for k in range(outputs)] or [""]
    recent = version > 2 or f"{prefixes[0]}levels.npy" in archive.NameToInfo
    members = _MEMBERS | _SINCE_2 | (_SINCE_3 if recent else {})
    members |= {
        n: kind for n, kind in _OPTIONAL.items() if f"{prefixes[0]}{n}.npy" in archive.NameToInfo
    }
    return [_fields(archive, prefix, members) for prefix in prefixes], outputs > 0


def _are_labels(labels: Any, basis: str, top: int, bandwidth: int) -> bool:
    return (
        isinstance(labels, list)
        and all(isinstance(label, str | int | float) for label in labels)
        and len(set(labels)) == len(labels)
        and (top < len(labels) <= bandwidth if basis == "levels" else not labels)
    )


def _fields(
    archive: zipfile.ZipFile, prefix: str, members: dict[str, tuple[type, str]]
) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    lengths = {"2": 2, "6": 6}
    for name, (dtype, axes) in members.items():
        array = _member(archive, prefix + name)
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
        if axes and dtype is np.str_:
            fields[name] = tuple(array.tolist())
    basis, w = fields.get("basis", ("fourier",) * lengths["d"]), fields["frequencies"]
    polynomial = np.array(basis) != "fourier"
    degrees = w[:, polynomial]
    sound = {
        "status": fields["status"] in get_args(Status),
        "bandwidth": lengths["d"] > 0 and (fields["bandwidth"] > 0).all(),
        "period": (fields["period"] > 0).all(),
        "shapley_stderr": lengths.get("e", 0) in (0, lengths["d"]),
        "coefficients": np.isfinite(fields["coefficients"]).all(),
        "basis": set(basis) <= _BASES and lengths.get("p", 0) == polynomial.any() * lengths["d"],
        "frequencies": ((abs(w) <= fields["bandwidth"] // 2) | polynomial).all()
        and ((degrees >= 0) & (degrees <= lengths.get("k", 0))).all(),
    }
    if "levels" in fields:
        levels = [json.loads(labels) for labels in fields["levels"]]
        sound["levels"] = all(
            map(_are_labels, levels, basis, w.max(axis=0, initial=0), fields["bandwidth"])
        )
        sound["undetermined"] = 0 <= fields["undetermined"] <= 1
        fields["levels"] = tuple(map(tuple, levels)) if sound["levels"] else ()
    if polynomial.any():
        maps, steps = fields["transforms"], fields["recurrences"]
        sound["transforms"] = (
            (maps[:, 0] < maps[:, 1]).all()
            and np.isfinite(maps[:, 2:]).all()
            and maps[:, [3, 5]].all()
        )
        sound["recurrences"] = np.isfinite(steps).all() and (steps[..., 1] > 0).all()
    for name, holds in sound.items():
        if not holds:
            raise _Unusable(f"it is damaged: {name!r} has an impossible value")
    return fields
