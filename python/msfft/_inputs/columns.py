"""Turns the columns of a table into points, and into inputs that are distributed as they are."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data.cells import Cells, Label, read_cells
from .._data.doubts import numbers_as_text
from .._data.tables import columns_of, columns_of_rows
from .codes import codes_of
from .inputs import Input
from .levels import MOST_LABELS

# The engine squares coordinates, and sums the squares.
_LARGEST = 1e120
# Beyond so many labels, most of them must repeat.
_FEW_LABELS = 10


def _levels(column: Cells) -> tuple[Label, ...]:
    """Return the labels, the commonest first."""
    counts = column.label_counts()
    if len(counts) > MOST_LABELS or len(counts) > max(_FEW_LABELS, 0.8 * counts.total()):
        if cause := numbers_as_text(column):
            raise ValueError(f"{column.name} must hold numbers or labels that repeat, got {cause}")
        raise ValueError(
            f"{column.name} must repeat its labels, and have at most {MOST_LABELS}, got "
            f"{len(counts)} labels such as {next(iter(counts))!r} in {counts.total()} rows; drop "
            "it, convert it to numbers, or pass it as groups"
        )
    return tuple(label for label, _ in counts.most_common())


def _places(column: Cells, levels: Sequence[Label]) -> NDArray[np.float64]:
    places = {None: np.nan} | {label: k for k, label in enumerate(levels)}
    return np.array([places[label] for label in column.labels()], np.float64)


def table_columns(x: Any, names: Sequence[str]) -> list[Cells]:
    """Return the columns of a table or of rows. A flat sequence is one column."""
    if columns := columns_of(x, names):
        check_shape((*columns[0].values.shape, len(columns)) if columns[0].values.ndim else ())
        return columns
    rows = read_cells("x", x)
    check_shape(rows.values.shape)
    return columns_of_rows(rows if rows.values.ndim > 1 else rows.part("x", (..., None)), names)


def check_shape(shape: tuple[int, ...]) -> None:
    """Raise unless points of this shape can be fitted."""
    if len(shape) not in (1, 2) or 0 in shape:
        hint = "; if a file was read as one column, read it with its sep=" * (shape[1:] == (0,))
        raise ValueError(f"x must have shape (n, dim) and not be empty, got shape {shape}{hint}")


def read_columns(
    columns: Sequence[Cells], *, omit: bool
) -> tuple[NDArray[np.float64], list[Input]]:
    """Return the points, and an input for each column. With `omit`, points may hold NaN."""
    points, entries = [], []
    for column in columns:
        levels = _levels(column) if column.has_labels() else ()
        values = _places(column, levels) if levels else column.coordinates()
        gaps = ~np.isfinite(values)
        if not omit or gaps.all():
            column.refuse_gaps(gaps=gaps)
        if (huge := ~gaps & (abs(values) >= _LARGEST)).any():
            raise ValueError(
                f"{column.name} must be under {_LARGEST} in size, got {column.describe(huge)}; "
                "rescale it, or if that marks a missing value make it NaN"
            )
        sample = values[~gaps]
        points.append(values)
        entries.append(Input(sample.min(), sample.max(), None, sample, levels or None))
    return np.column_stack(points), entries


def read_points(
    x: Any,
    names: Sequence[str],
    levels: Sequence[Sequence[Label]],
    *,
    remedy: str | None,
    from_table: bool = False,
) -> NDArray[Any]:
    """Return points on known axes as numbers, with a label's place in `levels` for the label.

    A table's columns are picked by `names`, if there are any. `remedy` is the advice for a gap.
    With None, gaps pass as NaN.
    """
    columns = columns_of(x, names)
    if not columns:
        rows = read_cells("x", x)
        if not any(levels):
            numeric = rows.numeric("biuf")
            if remedy:
                rows.refuse_gaps(remedy, numeric.gaps())
            return numeric.numbers()
        if len(levels) == 1 and rows.values.shape[-1:] != (1,):
            rows = rows.part("x", (..., None))
        if rows.values.shape[-1:] != (len(levels),):
            raise ValueError(f"x must have shape (n, {len(levels)}), got shape {rows.values.shape}")
        columns = columns_of_rows(rows, names)
    points = []
    for j, column in enumerate(columns):
        own = levels[j] if j < len(levels) else ()
        points.append(codes_of(column, own, from_table=from_table) if own else column.coordinates())
        if remedy:
            column.refuse_gaps(remedy, ~np.isfinite(points[-1]))
    return np.stack(points, axis=-1)


def group_numbers(groups: Cells, rows: int) -> NDArray[np.int64]:
    """Return a number for each row's label."""
    if groups.values.shape != (rows,):
        raise ValueError(
            f"groups must have shape ({rows},), one label for each row of x, got shape "
            f"{groups.values.shape}: {reprlib.repr(groups.values)}"
        )
    places: dict[Label | None, int] = {}
    return np.array([places.setdefault(own, len(places)) for own in groups.labels()], np.int64)
