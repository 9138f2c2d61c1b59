"""Writes .npz archives atomically, and reads them without trusting them."""

from __future__ import annotations

import io
import math
import os
import struct
import tokenize
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .arguments import PathLike, file_path, wrong_type
from .native import core

File: TypeAlias = PathLike | IO[bytes]

# The last bytes of a zip file without a comment. Of these, the signature and the count of members.
_END_RECORD = struct.Struct("<4s6xH10x")


class Unusable(Exception):
    """Says why a file cannot be loaded."""


def _is_open(path: Any, method: str) -> bool:
    if isinstance(path, io.TextIOBase):
        raise wrong_type("path", path, "a path, or a file that is open in binary mode")
    return hasattr(path, method)


def write(members: dict[str, Any], path: Any) -> None:
    """Write to an open file, or beside a path and then move the archive there."""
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


def _check_directory(archive: zipfile.ZipFile, file: IO[bytes]) -> None:
    """No checksum covers the directory, and damage there could hide an optional member."""
    for info in archive.infolist():
        archive.open(info).close()  # compares its name with that beside its data
    file.seek(-_END_RECORD.size, os.SEEK_END)
    signature, count = _END_RECORD.unpack(file.read(_END_RECORD.size))
    if signature == b"PK\5\6" and count not in (len(archive.infolist()), 0xFFFF):
        raise zipfile.BadZipFile(
            f"its directory lists {len(archive.infolist())} of {count} members"
        )


@contextmanager
def opened(path: Any) -> Iterator[zipfile.ZipFile]:
    """Open an archive, and turn whatever is wrong with it into a ValueError."""
    with (
        nullcontext(path) if _is_open(path, "read") else file_path("path", path).open("rb") as file
    ):
        try:
            # An archive is read from its end, so a file that was just written need not be rewound.
            if (file.read(2) or b"PK" * bool(file.tell())) != b"PK":
                raise Unusable("it is not a msfft result: it is no .npz archive")
            with zipfile.ZipFile(file) as archive:
                size = sum(info.file_size for info in archive.infolist())
                if size > core.physical_memory() / 2:
                    raise Unusable(
                        f"it is oversized: it unpacks to {size / 1e9:.3g} GB, over half the memory"
                    )
                _check_directory(archive, file)
                yield archive
        except Unusable as reason:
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


def member(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    """Return one array."""
    if f"{name}.npy" not in archive.NameToInfo:
        raise Unusable(f"it is not a msfft result, or is damaged: it has no member {name!r}")
    with archive.open(f"{name}.npy") as file:
        # NumPy allocates what a header claims before it reads any data.
        first = np.lib.format.read_magic(file) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise Unusable(f"it is not a msfft result: {name!r} holds pickled objects")
        if math.prod(shape) * dtype.itemsize != archive.getinfo(file.name).file_size - file.tell():
            raise Unusable(
                f"it is damaged or oversized: {name!r} claims shape {shape}, which it does not hold"
            )
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)


def version_of(archive: zipfile.ZipFile, kind: str, newest: int) -> int:
    """Return the version of an archive that must have this format."""
    if member(archive, "format").tolist() != kind:
        raise Unusable("it is not a msfft result: its format member names something else")
    version: int = member(archive, "version").tolist()
    if version not in range(1, newest + 1):
        raise Unusable(
            f"it has format version {version}, and this msfft reads up to {newest}; install "
            "a newer one"
        )
    return version


def arrays(
    archive: zipfile.ZipFile, prefix: str, members: dict[str, tuple[type, str]]
) -> tuple[dict[str, Any], dict[str, int]]:
    """Return members of these dtypes and shapes, and the length that each letter stands for."""
    fields: dict[str, Any] = {}
    lengths = {"2": 2, "6": 6}
    for name, (dtype, axes) in members.items():
        array = member(archive, prefix + name)
        shape = tuple(
            lengths.setdefault(axis, n) for axis, n in zip(axes, array.shape, strict=False)
        )
        if (
            array.dtype.kind != np.dtype(dtype).kind
            or array.ndim != len(axes)
            or array.shape != shape
        ):
            raise Unusable(
                f"it is damaged: {name!r} has dtype {array.dtype} and shape {array.shape}"
            )
        fields[name] = array.astype(dtype, copy=False) if axes else array.item()
        if axes and dtype is np.str_:
            fields[name] = tuple(array.tolist())
    return fields, lengths


def check(sound: dict[str, Any]) -> None:
    """Raise for the first member that is not sound."""
    for name, holds in sound.items():
        if not holds:
            raise Unusable(f"it is damaged: {name!r} has an impossible value")
