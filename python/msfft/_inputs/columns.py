"""Turns the columns of a table into points, and into inputs that are distributed as they are."""

from __future__ import annotations

import reprlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.tables import Column, as_numbers, as_rows, columns_of, is_missing
from .inputs import Input
from .levels import MOST_LABELS, Label, as_label, is_number


def _label(entry: Any) -> Label | None:
    return None if is_missing(entry) else as_label(entry)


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
    if len(counts) > MOST_LABELS or len(counts) > max(10, 0.8 * counts.total()):
        raise ValueError(
            f"{name} must repeat its labels, and have at most {MOST_LABELS}, got {len(counts)} "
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
    places: dict[Label | None, float] = {None: np.nan}
    numeric = all(map(is_number, levels))
    if not numeric:
        places |= {k: k for k in range(len(levels))}
    if numeric or column.values.dtype.kind != "f":  # floats are the indices that f gets
        places |= {label: k for k, label in enumerate(levels)}
    codes = []
    for entry in column.values.flat:
        label = "None" if entry is None and "None" in places else _label(entry)
        if label not in places:
            places[label] = _rounded_level(name, label, levels)
        codes.append(places[label])
    return np.array(codes, np.float64).reshape(column.values.shape)


def _rounded_level(name: str, label: Any, levels: Sequence[Label]) -> int:
    """Return the place of the number that was rounded to this one."""
    if isinstance(label, float) and all(isinstance(level, float) for level in levels):
        gaps = abs(np.array(levels) - label)
        if gaps.min() <= 1e-5 * abs(label) + min(1e-6, 1e-3 * np.ptp(levels)):
            return int(gaps.argmin())
    raise ValueError(
        f"{name} must hold one of the fitted levels {reprlib.repr(levels)}, got {label!r}; drop "
        "that row, or fit with that level"
    )


def _title(names: Sequence[str], j: int) -> str:
    return f"column {names[j]!r} of x" if j < len(names) else f"column {j} of x"


def encoded(x: Any, names: tuple[str, ...], levels: Sequence[Sequence[Label]]) -> Any:
    """Return a table, or rows that may hold labels, as an array; anything else as it is.

    Columns are picked by `names`, if there are any. A label becomes its place in `levels`.
    """
    columns = columns_of(x, names)
    if not columns and any(levels):
        rows = as_rows(x)
        if len(levels) == 1 and rows.shape[-1:] != (1,):
            rows = rows[..., None]
        if rows.shape[-1:] != (len(levels),):
            raise ValueError(f"x must have shape (n, {len(levels)}), got shape {rows.shape}")
        columns = [Column(rows[..., j]) for j in range(len(levels))]
    return _stacked(columns, names, levels) if columns else x


def _stacked(
    columns: Sequence[Column], names: Sequence[str], levels: Sequence[Sequence[Label]]
) -> NDArray[np.float64]:
    coordinates = [
        _encoded(_title(names, j), column, levels[j] if j < len(levels) else ())
        for j, column in enumerate(columns)
    ]
    return np.stack(coordinates, axis=-1)


def read_columns(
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
        entries.append(Input(sample.min(), sample.max(), None, sample, levels or None))
    return np.column_stack(points), entries


def group_numbers(groups: Any, rows: int) -> NDArray[np.int64]:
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
