"""An input that takes a few values only."""

from __future__ import annotations

import numbers
import reprlib
from collections.abc import Mapping, Sequence, Set
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.arguments import wrong_type
from .._data.cells import as_label, is_missing, read_cells

MOST_LABELS = 1024


def is_number(entry: Any) -> bool:
    """Return whether f can take this as a coordinate."""
    return isinstance(entry, numbers.Real | np.bool_ | Decimal)


def coordinates_of(levels: Sequence[Any]) -> NDArray[np.float64]:
    """Return where levels lie on their axis: numbers at their values, labels at their indices."""
    return np.array(levels if all(map(is_number, levels)) else range(len(levels)), np.float64)


def is_sequence(given: Any) -> bool:
    """Return whether this holds entries in an order."""
    unordered = isinstance(given, str | bytes | Mapping | Set | type)
    return not unordered and hasattr(given, "__len__") and getattr(given, "ndim", 1) > 0


def _entries(values: Any) -> list[Any]:
    if not is_sequence(values):
        raise wrong_type("values", values, "a list, a tuple or an array")
    if isinstance(values, list | tuple | range):
        return list(values)
    cells = read_cells("values", values)
    if (array := cells.values).ndim > 1:
        raise ValueError(f"values must be flat, got shape {array.shape}; give each axis its own")
    if cells.missing is not None and any(own is not None for own in array[cells.missing]):
        cells.refuse_gaps("drop that entry, or give it a label")
    return list(array.astype(str) if array.dtype.kind in "mM" else array.tolist())


def _keys(entries: list[Any], numeric: bool) -> list[Any]:
    """Return what tells the levels apart: the float64 that f gets, or the label."""
    keys = list(map(float if numeric else as_label, entries))
    integers = {int(entry) for entry in entries if numeric and isinstance(entry, numbers.Integral)}
    if len(set(map(float, integers))) < len(integers):
        raise ValueError(
            f"values must be numbers that a float64 can tell apart, got integers from "
            f"{min(integers)} to {max(integers)}; subtract {min(integers)}, or make them strings"
        )
    return keys


def _shares(weights: ArrayLike | None, count: int) -> NDArray[np.float64]:
    shares = np.ones(count) if weights is None else read_cells("weights", weights).coordinates()
    if shares.shape != (count,) or not (shares.min() >= 0 and 0 < shares.sum() < np.inf):
        raise ValueError(
            f"weights must be {count} finite numbers, one for each value, none negative and not "
            f"all zero, got {reprlib.repr(weights)}"
        )
    return np.asarray(shares / shares.sum(dtype=np.float64), np.float64)


class Levels:
    """An entry of `inputs` that takes these values only.

    If all are numbers, `f` gets the value. Otherwise they are labels without an order, and `f`
    gets the index of one in ``levels.values``. A result takes either.

    Parameters
    ----------
    values : sequence
        Numbers or labels. Those that repeat, as in a sample of data, count as often.
    weights : sequence of float, optional
        In proportion to the probability of each value. By default all are equal.

    Attributes
    ----------
    values : tuple
        The distinct values, in the order in which they first occur.
    weights : ndarray
        The probability of each.
    numeric : bool
        Whether all are numbers.
    """

    def __init__(self, values: Any, weights: ArrayLike | None = None) -> None:
        entries = _entries(values)
        if not entries:
            raise ValueError("values must hold at least one level, got none")
        self.numeric = all(is_number(entry) or is_missing(entry) for entry in entries)
        for entry in entries:
            gap = is_missing(entry) and (self.numeric or entry is not None)
            if gap or isinstance(entry, complex) or (is_number(entry) and abs(entry) == np.inf):
                raise ValueError(
                    f"values must be finite real numbers or labels, got {entry}; drop that entry, "
                    "or give it a label"
                )
        keys = _keys(entries, self.numeric)
        firsts: dict[Any, int] = {}
        places = [firsts.setdefault(key, k) for k, key in enumerate(keys)]
        self.values: tuple[Any, ...] = tuple(entries[k] for k in firsts.values())
        sums = np.bincount(places, _shares(weights, len(entries)))
        self.weights = np.asarray(sums[list(firsts.values())], np.float64)
        if not self.numeric and len(firsts) > MOST_LABELS:
            raise ValueError(
                f"values must have at most {MOST_LABELS} labels, got {len(firsts)}; merge the rare "
                "ones, or convert them to numbers"
            )

    def __repr__(self) -> str:
        weights = reprlib.repr(self.weights.round(4).tolist())
        return f"msfft.Levels({reprlib.repr(list(self.values))}, weights={weights})"
