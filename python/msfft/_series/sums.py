"""Reads points, and sums the terms of a series at them."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import thread_count
from .._base.native import core
from .._data.containers import evaluated
from .._data.tables import by_name, column_names
from .._inputs.columns import read_points
from .terms import Terms, columns_of, numbered, polynomials_of

# The engine's batched sum serves one output, and must first rearrange its modes. For more outputs
# than this, or no more points, the terms are tabulated instead, so many at a time.
_FEW = 4
_TABLE = 2**18
_FLOAT = np.dtype(np.float64)


def check_points(points: NDArray[Any], dim: int) -> None:
    """Raise unless the points have `dim` coordinates each."""
    if points.shape[-1:] != (dim,):
        raise ValueError(f"x must have shape (n, {dim}) or ({dim},), got shape {points.shape}")


def points_of(terms: Terms, x: Any) -> NDArray[Any]:
    """Return a user's points as numbers, with a warning if any lie outside the inputs' ranges."""
    x, names = _with_names(terms, x)
    remedy = "drop those points"
    points = read_points(x, names, terms.levels, remedy=remedy, from_table=terms.from_table)
    if terms.dim == 1 and points.shape[-1:] != (1,):
        points = np.expand_dims(points, -1)
    check_points(points, terms.dim)
    if len(terms.transforms) and points.size:
        _warn_outside(terms, points.reshape(-1, terms.dim))
    return points


def _with_names(terms: Terms, x: Any) -> tuple[Any, tuple[str, ...]]:
    """Return points as a table if they have names, and the names to pick its columns by."""
    if type(x) is np.ndarray and x.dtype.names is None:
        return x, terms.names
    table = by_name(x := evaluated(x), terms.names)
    found = set(terms.names) <= set(column_names(table))
    # Axes that were given no names cannot tell whether a table's are the wrong ones.
    named = terms.names != numbered(terms.dim)
    if found or isinstance(x, dict) or (terms.dim > 1 and named):
        return table, terms.names
    return x, terms.names if named else ()


def _warn_outside(terms: Terms, points: NDArray[Any]) -> None:
    low, high = terms.transforms[:, :2].T
    least, most = points.min(axis=0), points.max(axis=0)
    below, above = least < low - 1e-12 * abs(low), most > high + 1e-12 * abs(high)
    # A column is tame out there, and levels have been checked already.
    held = [basis.endswith(("column polynomial", "levels")) for basis in terms.basis]
    for j in np.flatnonzero((below | above) & ~np.array(held))[:1]:
        warnings.warn(
            f"x has {terms.names[j]}={least[j] if below[j] else most[j]}, outside its range "
            f"from {low[j]} to {high[j]}; the result extrapolates there, and may be far off",
            stacklevel=4,
        )


def plain_value(terms: Terms, x: Any, threads: int | None) -> Any:
    """Return the sum at one point as an optimiser passes it, or None if `x` needs the reader."""
    if type(x) is not np.ndarray or x.ndim != 1 or x.dtype is not _FLOAT or terms.jumps.size:
        return None
    value = core.value_at(
        terms.frequencies, terms.coefficients, x, terms.period, polynomials_of(terms)
    )
    if value is None or threads not in (None, 1):
        return None
    return np.float64(value.real) if terms.real else np.complex128(value)


def values_at(terms: Terms, points: NDArray[Any], threads: int | None) -> Any:
    """Return the sums at points of shape ``(..., dim)``, with a last axis for several outputs."""
    rows, threads = points.reshape(-1, terms.dim), thread_count(threads)
    columns = columns_of(terms)
    if len(rows) <= _FEW or columns.shape[1] > _FEW:
        values = np.empty((len(rows), columns.shape[1]), np.complex128)
        step = max(1, _TABLE // max(1, len(terms)))
        for first in range(0, len(rows), step):
            part = rows[first : first + step]
            table = core.terms_at(terms.frequencies, part, terms.period, polynomials_of(terms))
            np.matmul(table, columns, out=values[first : first + step])
    else:
        values = _batched(terms, rows, threads, gradient=False)
    if len(terms.jumps):
        ends = np.column_stack([(rows == 0).all(axis=1), (rows == 1).all(axis=1)])
        values += ends @ terms.jumps.reshape(2, -1)
    return _finished(terms, values.reshape((*points.shape[:-1], *terms.coefficients.shape[1:])))


def gradients_at(terms: Terms, points: NDArray[Any], threads: int | None) -> Any:
    """Return the derivatives in the shape of the points, after an axis for several outputs."""
    slopes = _batched(terms, points.reshape(-1, terms.dim), thread_count(threads), gradient=True)
    shape = *points.shape[:-1], *terms.coefficients.shape[1:], terms.dim
    return _finished(terms, slopes.reshape(shape))


def _batched(terms: Terms, rows: NDArray[Any], threads: int, *, gradient: bool) -> NDArray[Any]:
    axes = terms.period, polynomials_of(terms)
    sums = [
        core.evaluate(terms.frequencies, own, rows, *axes, gradient, threads)
        for own in columns_of(terms).T
    ]
    return sums[0][:, None] if len(sums) == 1 else np.stack(sums, axis=1)


def _finished(terms: Terms, values: NDArray[Any]) -> Any:
    return (values.real.copy() if terms.real else values)[()]
