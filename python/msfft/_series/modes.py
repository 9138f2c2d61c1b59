"""Finds, merges and pairs the modes of a series."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.cells import read_cells
from .._data.tables import column_names
from .._data.tables import columns_of as table_columns
from .terms import Terms, changed, columns_of, numbered, periodic_axes

Rows = NDArray[np.int64]

# A sum under so many roundings of its parts has cancelled.
_ROUNDINGS = 4 * np.finfo(float).eps
_LARGEST_FREQUENCY = 2**60


def read_frequencies(name: str, given: Any, names: Sequence[str] = ()) -> Rows:
    """Return whole numbers in any shape. A table that has these columns is read by name."""
    if names and set(names) <= set(column_names(given)):
        given = np.stack([own.numbers() for own in table_columns(given, names)], axis=-1)
    cells = read_cells(name, given)
    w = cells.numbers("iuf")
    if (wrong := ~((w == np.rint(w)) & (abs(w * 1.0) <= _LARGEST_FREQUENCY))).any():
        raise ValueError(
            f"{name} must hold integers of up to 2**60 in size, got {cells.describe(wrong)}; count "
            "each frequency in cycles for each period"
        )
    return w.astype(np.int64)


def rows_of(name: str, w: Rows, dim: int) -> Rows:
    """Return frequencies with `dim` entries on their last axis, which one variable may omit."""
    if dim == 1 and w.shape[-1:] != (1,) and w.ndim < 2:
        return w[..., None]
    if w.shape[-1:] != (dim,):
        raise ValueError(
            f"{name} must have shape ({dim},) or (n, {dim}), an entry for each axis, got shape "
            f"{w.shape}: {reprlib.repr(w.tolist())}"
        )
    return w


def _keys(w: Rows) -> NDArray[np.void]:
    return np.ascontiguousarray(w).view(f"V{8 * w.shape[1]}").ravel()


def wrapped(terms: Terms, w: Rows) -> Rows:
    """Return frequencies as a grid has them, in ``[-N/2, N/2)``. Off a grid they stay."""
    if not terms.grid:
        return w
    half = terms.bandwidth // 2
    return np.where(periodic_axes(terms), (w + half) % terms.bandwidth - half, w)


def places_of(terms: Terms, w: Rows) -> NDArray[np.intp]:
    """Return the mode that has each row of `w`, or -1."""
    if not len(terms):
        return np.full(len(w), -1)
    keys, wanted = _keys(terms.frequencies), _keys(wrapped(terms, w))
    if len(w) == 1:  # no need to sort
        nearest = np.argmax(keys == wanted, keepdims=True)
    else:
        order = np.argsort(keys)
        nearest = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[nearest] == wanted, nearest, -1)


def partners_of(terms: Terms, modes: slice = slice(None)) -> NDArray[np.intp]:
    """Return the mode that is the conjugate of each of these, or -1."""
    w = terms.frequencies[modes]
    return places_of(terms, np.where(periodic_axes(terms), -w, w))


def sizes_of(terms: Terms) -> NDArray[np.float64]:
    """Return the magnitude of each mode, over all outputs."""
    return np.asarray(np.hypot.reduce(abs(columns_of(terms)), axis=1, initial=0))


def chosen(terms: Terms, modes: Any) -> Terms:
    """Return some of the modes."""
    return changed(
        terms, frequencies=terms.frequencies[modes], coefficients=terms.coefficients[modes]
    )


def tidied(terms: Terms) -> Terms:
    """Return the same sum with each frequency once, nothing that cancels, and the largest first."""
    _, first, places = np.unique(_keys(terms.frequencies), return_index=True, return_inverse=True)
    shape = len(first), *terms.coefficients.shape[1:]
    sums, parts = np.zeros(shape, np.complex128), np.zeros(shape)
    np.add.at(sums, places, terms.coefficients)
    np.add.at(parts, places, abs(terms.coefficients))
    require_finite(parts)
    sums[abs(sums) <= _ROUNDINGS * parts] = 0
    return paired(_by_size(changed(terms, frequencies=terms.frequencies[first], coefficients=sums)))


def require_finite(coefficients: NDArray[Any]) -> None:
    """Raise if an operation has overflowed."""
    if not np.isfinite(coefficients).all():
        raise OverflowError("the coefficients would be too large for a float; rescale the series")


def _mirrored(terms: Terms, modes: slice) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
    """Return the conjugate of these modes' partners' coefficients, and which have a partner."""
    partners = partners_of(terms, modes)
    found = (partners >= 0).reshape(-1, *[1] * (terms.coefficients.ndim - 1))
    return np.where(found, terms.coefficients[partners].conj(), 0), found


def _is_real_to_rounding(terms: Terms) -> bool:
    c, sizes = terms.coefficients, abs(terms.coefficients)
    if not len(c) or terms.jumps.imag.any():
        return not terms.jumps.imag.any()
    # The mean may dwarf the rest, and is rounded on its own.
    varying = sizes if terms.frequencies[0].any() else sizes[1:]
    slack = _ROUNDINGS * (np.sqrt(len(c)) * varying.max(axis=0, initial=0) + sizes)
    # Two modes mostly settle it, and spare a search among millions.
    trials = slice(1), slice(1, 2), slice(None)
    return all((abs(c[own] - _mirrored(terms, own)[0]) <= slack[own]).all() for own in trials)


def paired(terms: Terms) -> Terms:
    """Return terms in exact conjugate pairs if they are known to be real, or are so to rounding.

    The largest must come first.
    """
    if not terms.real and not _is_real_to_rounding(terms):
        return terms
    mirrored, found = _mirrored(terms, slice(None))
    coefficients = np.where(found, terms.coefficients / 2 + mirrored / 2, 0)
    return _by_size(changed(terms, coefficients=coefficients, real=True))


def _by_size(terms: Terms) -> Terms:
    """Return the modes that are not zero, the largest first."""
    sizes = sizes_of(terms)
    return chosen(terms, np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)])


def largest(terms: Terms, count: int) -> Terms:
    """Return at most so many modes. A real series keeps or loses a conjugate pair together."""
    leaders = np.arange(len(terms))
    if terms.real:
        partners = partners_of(terms)
        leaders = np.where(partners < 0, leaders, np.minimum(leaders, partners))
    order = np.lexsort((leaders, -sizes_of(terms)[leaders]))
    splits_a_pair = 0 < count < len(order) and leaders[order[count - 1]] == leaders[order[count]]
    return chosen(terms, order[: count - splits_a_pair])


def expected_rows(given: Any, dim: int, names: tuple[str, ...]) -> Rows:
    """Return the argument `frequencies` as rows. Named axes of a series are matched by name."""
    if given is None:
        return np.empty((0, dim), np.int64)
    if isinstance(given, Sequence) and len(given) and all(isinstance(own, Terms) for own in given):
        return np.concatenate([expected_rows(own, dim, names) for own in given])
    if not isinstance(given, Terms):
        w = read_frequencies("frequencies", given, names or numbered(dim))
        return rows_of("frequencies", w, dim).reshape(-1, dim) if w.size else w.reshape(0, dim)
    w = rows_of("frequencies", given.frequencies, dim)
    if not names or given.names in (names, numbered(dim)):
        return w
    if sorted(given.names) != sorted(names):
        raise ValueError(
            f"frequencies must have the axes {reprlib.repr(names)}, got a series in "
            f"{reprlib.repr(given.names)}; pass its frequencies to have them read by position"
        )
    return w[:, [given.names.index(name) for name in names]]
