"""Presents arrays to the engine as users hold them: masked, in files, or with channels.

The libraries that make such arrays are never imported. Theirs are told by what they offer.
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import integer, wrong_type
from .tables import with_masks

# The entries of one read where a file has no chunks, and the bytes of one where they are huge.
_PLAIN_ENTRIES = 2**13
_LARGEST_READ = 2**25


def _is_lazy(a: Any) -> bool:
    if getattr(type(a), "_in_memory", None) is not None and a._in_memory:  # of xarray
        return False
    in_memory = any(
        hasattr(type(a), name) for name in ("__array_interface__", "__dlpack__", "iloc")
    )
    if in_memory or not all(hasattr(a, name) for name in ("shape", "dtype", "__getitem__")):
        return False
    try:
        a[(slice(1),) * len(a.shape)]
    except (IndexError, NotImplementedError, TypeError, ValueError):  # it can only be converted
        return False
    return True


def _unmasked(a: Any) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
    """Return the values of an array in memory, and its mask if that hides any."""
    mask = getattr(a, "mask", None)
    return np.asarray(a), mask if isinstance(mask, np.ndarray) and mask.any() else None


def _refuse_containers(a: Any) -> None:
    if hasattr(a, "shape") or isinstance(a, np.flatiter):
        return
    if isinstance(a, str | bytes | os.PathLike) or hasattr(a, "read"):
        advice = "open the file with scipy.io.wavfile.read, numpy.memmap or h5py, and pass its data"
    elif isinstance(a, Iterator):
        advice = "collect its values with numpy.fromiter"
    elif isinstance(a, Mapping) or hasattr(type(a), "variables"):
        advice = "pass one of its variables"
    elif isinstance(a, tuple) and sorted(np.isscalar(entry) for entry in a) == [False, True]:
        advice = "of (rate, data), pass the data"
    elif callable(a):
        advice = "for a function, use msfft.recover"
    else:
        return
    raise TypeError(f"{wrong_type('a', a, 'an array')}; {advice}")


def _chunks_of(a: Any) -> list[int]:
    """Return the shape of the pieces that are best read at once."""
    shape = [int(n) for n in a.shape]
    stored = getattr(a, "encoding", None)
    chunks = a.chunking() if hasattr(type(a), "chunking") else getattr(a, "chunks", None)
    if not chunks and isinstance(stored, dict):
        chunks = stored.get("chunksizes") or stored.get("chunks")
    if isinstance(chunks, tuple | list) and len(chunks) == len(shape):
        sizes = [min(n, int(np.max(chunk))) for n, chunk in zip(shape, chunks, strict=True)]
        most = _LARGEST_READ // max(1, getattr(a.dtype, "itemsize", 8))
    else:
        sizes, most = shape, _PLAIN_ENTRIES
    for j in range(len(sizes)):
        sizes[j] = max(1, min(sizes[j], most // math.prod(sizes[j + 1 :])))
    return sizes


def _piece(a: Any, box: tuple[slice, ...]) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
    piece = a[box]
    return _unmasked(piece.compute() if hasattr(type(piece), "compute") else piece)


class Array:
    """An array of numbers of any kind, with an axis at least."""

    def __init__(self, a: Any, *, omit: bool) -> None:
        _refuse_containers(a)
        self.lazy = _is_lazy(a)
        self.values: Any
        self.mask: NDArray[np.bool_] | None
        try:
            self.values, self.mask = (a, None) if self.lazy else _unmasked(with_masks(a))
        except ValueError:
            raise wrong_type("a", a, "an array, or lists of one length") from None
        self.shape = tuple(int(n) for n in self.values.shape)
        filled = min(self.shape, default=0) > 0
        corner = (slice(1),) * len(self.shape)
        dtype = (_piece(a, corner)[0] if self.lazy and filled else self.values).dtype
        if np.dtype(dtype).kind not in "biufc":
            raise TypeError(f"a must have a numeric dtype, got {dtype}; convert it with astype")
        if not filled:
            raise ValueError(
                f"a must have at least one axis and not be empty, got shape {self.shape}"
            )
        if self.mask is not None and not omit:
            raise ValueError(
                f"a has {np.count_nonzero(self.mask)} masked entries; to leave them out as gaps, "
                'pass nan_policy="omit"'
            )
        self.precision = float(np.finfo(dtype).eps) if dtype.kind in "fc" else 0.0

    def axes(self, axis: Any) -> tuple[int, ...]:
        """Return the axes that an argument names."""
        dim = len(self.shape)
        named = [integer("axis", j) for j in (axis if isinstance(axis, tuple | list) else [axis])]
        if not named or len({j % dim for j in named if -dim <= j < dim}) < len(named):
            raise ValueError(
                f"axis must name distinct axes of a, from {-dim} to {dim - 1} for its shape "
                f"{self.shape}, got {axis}"
            )
        return tuple(j % dim for j in named)

    def channels(self, axes: tuple[int, ...]) -> Iterator[Any]:
        """Yield what the engine reads along these axes, for each index of the others in C order."""
        others = [j for j in range(len(self.shape)) if j not in axes]
        for index in np.ndindex(*(self.shape[j] for j in others)):
            if self.lazy or self.mask is not None:
                yield _Channel(self, axes, dict(zip(others, index, strict=True)))
            else:
                yield self.values.transpose(*others, *axes)[index]


class _Channel:
    """Gathers entries for the engine, with NaN for those that are masked."""

    def __init__(self, array: Array, axes: tuple[int, ...], fixed: dict[int, int]) -> None:
        self._array, self._axes, self._fixed = array, axes, fixed
        self.shape = [array.shape[j] for j in axes]
        self.precision = array.precision

    def gather(self, offsets: NDArray[np.int64], out: NDArray[np.complex128]) -> None:
        """Fill in the entries with these indices in C order."""
        array = self._array
        places = dict(zip(self._axes, np.unravel_index(offsets, self.shape), strict=True))
        places |= {j: np.broadcast_to(k, offsets.shape) for j, k in self._fixed.items()}
        index = tuple(places[j] for j in range(len(array.shape)))
        if not array.lazy:
            out[:] = _take(array.values, array.mask, index)
            return
        sizes = _chunks_of(array.values)
        counts = [-(-n // size) for n, size in zip(array.shape, sizes, strict=True)]
        chunk = np.ravel_multi_index(
            [k // size for k, size in zip(index, sizes, strict=True)], counts
        )
        order = np.argsort(chunk, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1):
            within = [k[own] for k in index]
            box = tuple(slice(int(k.min()), int(k.max()) + 1) for k in within)
            relative = tuple(k - side.start for k, side in zip(within, box, strict=True))
            out[own] = _take(*_piece(array.values, box), relative)


def _take(values: NDArray[Any], mask: NDArray[np.bool_] | None, index: Any) -> Any:
    return values[index] if mask is None else np.where(mask[index], np.nan, values[index])
