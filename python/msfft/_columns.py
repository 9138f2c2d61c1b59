"""Turns the columns of a table into inputs, each distributed as its values are."""

from __future__ import annotations

import numbers
import reprlib
from collections import Counter
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._inputs import Input
from ._tables import Column, as_numbers, is_missing

Label: TypeAlias = str | bool | int | float

_MOST_LEVELS = 1024


def _label(entry: Any) -> Label | None:
    """Return what a file can hold of an entry, or None if it is missing."""
    if is_missing(entry):
        return None
    plain = entry.item() if isinstance(entry, np.number | np.bool_ | np.str_) else entry
    return plain if type(plain) in (str, bool, int, float) else str(entry)


def _has_levels(column: Column) -> bool:
    if column.categorical or column.values.dtype.kind in "bSUT":
        return True
    entries = column.values.flat if column.values.dtype == object else ()
    present = [entry for entry in entries if not is_missing(entry)]
    return bool(present) and (
        all(isinstance(entry, str | bytes) for entry in present)
        or all(isinstance(entry, bool | np.bool_) for entry in present)
    )


def _levels(name: str, column: Column) -> tuple[Label, ...]:
    """Return the labels, the commonest first."""
    counts = Counter(label for label in map(_label, column.values.tolist()) if label is not None)
    if len(counts) > _MOST_LEVELS or len(counts) > max(10, 0.8 * counts.total()):
        raise ValueError(
            f"{name} must repeat its labels, and have at most {_MOST_LEVELS}, got {len(counts)} "
            f"labels such as {next(iter(counts))!r} in {counts.total()} rows; drop it, convert it "
            "to numbers, or pass it as groups"
        )
    return tuple(label for label, _ in counts.most_common())


def _encoded(name: str, column: Column, levels: Sequence[Label]) -> NDArray[np.float64]:
    """Return a column as numbers: a label as its place in `levels`, and NaN for what is missing."""
    if not levels:
        if column.values.dtype.kind in "mM":
            raise TypeError(
                f"{name} must hold numbers or labels, got {column.values.dtype}; convert it to a "
                "number, such as days, or drop it"
            )
        return np.asarray(as_numbers(name, column.values, "biuf"), np.float64)
    places: dict[Label | None, float] = {label: k for k, label in enumerate(levels)}
    if not any(isinstance(label, numbers.Number) for label in levels):
        places |= {k: k for k in range(len(levels))}
    places[None] = np.nan
    try:
        codes = [places[_label(entry)] for entry in column.values.flat]
    except KeyError as unknown:
        raise ValueError(
            f"{name} must hold one of the fitted levels {reprlib.repr(levels)}, got {unknown}; "
            "drop that row, or fit a table that has it"
        ) from None
    return np.array(codes, np.float64).reshape(column.values.shape)


def _title(names: Sequence[str], j: int) -> str:
    return f"column {names[j]!r} of x" if j < len(names) else f"column {j} of x"


def stacked(
    columns: Sequence[Column], names: Sequence[str], levels: Sequence[Sequence[Label]] = ()
) -> NDArray[np.float64]:
    """Return the points that have these coordinates, with labels as their places in `levels`."""
    coordinates = [
        _encoded(_title(names, j), column, levels[j] if j < len(levels) else ())
        for j, column in enumerate(columns)
    ]
    return np.stack(coordinates, axis=-1)


def read(
    columns: Sequence[Column], names: Sequence[str], *, omit: bool
) -> tuple[NDArray[np.float64], list[Input]]:
    """Return the points, and an input for each column. With `omit`, points may hold NaN."""
    points, entries = [], []
    for j, column in enumerate(columns):
        name = _title(names, j)
        levels = _levels(name, column) if _has_levels(column) else ()
        values = _encoded(name, column, levels)
        usable = np.isfinite(values)
        if not (usable.any() if omit else usable.all()):
            row = int(usable.argmin())
            advice = 'fill it in, or pass nan_policy="omit"' if usable.any() else "drop the column"
            raise ValueError(
                f"{name} must have a finite value in every row, got {column.values[row]} in row "
                f"{row}; {advice}"
            )
        sample = values[usable]
        points.append(values)
        entries.append(Input(name, sample.min(), sample.max(), None, sample, levels or None))
    return np.column_stack(points), entries


def numbered(groups: Any, rows: int) -> NDArray[np.int64]:
    """Return a number for each row's label."""
    if groups is None:
        return np.empty(0, np.int64)
    labels = np.asarray(groups, object)
    if labels.shape != (rows,):
        raise ValueError(
            f"groups must have shape ({rows},), one label for each row of x, got shape "
            f"{labels.shape}: {reprlib.repr(groups)}"
        )
    places: dict[Label | None, int] = {}
    codes = np.array([places.setdefault(_label(entry), len(places)) for entry in labels], np.int64)
    if None in places:
        raise ValueError(
            f"groups must have a label in every row, got none in row "
            f"{np.argmax(codes == places[None])}; give that row a label of its own"
        )
    return codes
