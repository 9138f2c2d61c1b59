"""Presents arrays to the engine as users hold them: masked, in files, or with channels."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import integer, wrong_type
from .cells import Cells, read_cells
from .containers import column_labels, is_lazy

# The entries of one read where a file has no chunks, and the bytes of one where they are huge.
_PLAIN_ENTRIES = 2**13
_LARGEST_READ = 2**25


def _refuse_containers(a: Any) -> None:
    if hasattr(a, "shape") or isinstance(a, np.flatiter) or column_labels(a):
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


def _piece(a: Any, box: tuple[slice, ...]) -> Cells:
    return read_cells("a", a[box])


class Array:
    """An array of numbers of any kind, with an axis at least.

    The engine finds a NaN when it reads one. Other gaps are known at once, unless `lazy`.
    """

    def __init__(self, a: Any, *, omit: bool) -> None:
        _refuse_containers(a)
        self.source, self.lazy = a, is_lazy(a) and min(a.shape, default=0) > 0
        # Of a lazy array, one entry shows the type.
        cells = _piece(a, (slice(1),) * len(a.shape)) if self.lazy else read_cells("a", a)
        self.cells = cells.numeric()
        self.shape = tuple(int(n) for n in (a if self.lazy else cells.values).shape)
        if min(self.shape, default=0) == 0:
            raise ValueError(
                f"a must have at least one axis and not be empty, got shape {self.shape}"
            )
        if not omit and not self.lazy and cells.missing is not None:
            cells.refuse_gaps()
        dtype = self.cells.values.dtype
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
            if self.lazy or self.cells.missing is not None:
                yield _Channel(self, axes, dict(zip(others, index, strict=True)))
            else:
                yield self.cells.values.transpose(*others, *axes)[index]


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
            out[:] = array.cells.part("a", index).numbers()
            return
        sizes = _chunks_of(array.source)
        counts = [-(-n // size) for n, size in zip(array.shape, sizes, strict=True)]
        chunk = np.ravel_multi_index(
            [k // size for k, size in zip(index, sizes, strict=True)], counts
        )
        order = np.argsort(chunk, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1):
            within = [k[own] for k in index]
            box = tuple(slice(int(k.min()), int(k.max()) + 1) for k in within)
            relative = tuple(k - side.start for k, side in zip(within, box, strict=True))
            out[own] = _piece(array.source, box).part("a", relative).numbers()
