"""Turns the columns of a table into points, and into inputs that are distributed as they are."""

from __future__ import annotations

import reprlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data import text
from .._data.cells import Cells, Label, read_cells
from .._data.tables import columns_of, columns_of_rows
from .codes import codes_of
from .inputs import Input
from .levels import MOST_LABELS

# The engine squares coordinates, and sums the squares.
_LARGEST = 1e120
# Beyond so many labels, most of them must repeat.
_FEW_LABELS = 10


def _has_levels(column: Cells) -> bool:
    if column.categorical or column.values.dtype.kind in "bSUT":
        return True
    kinds = set(map(type, column.values[~column.gaps()])) if column.values.dtype == object else ()
    return bool(kinds) and any(
        all(issubclass(kind, wanted) for kind in kinds) for wanted in (str | bytes, bool | np.bool_)
    )


def _label_counts(column: Cells) -> Counter[Any]:
    return Counter(label for label in column.labels() if label is not None)


def _where(column: Cells, label: Label) -> str:
    return column.describe(np.array([own == label for own in column.labels()]))


def _numbers_as_text(column: Cells, counts: Counter[Any]) -> str | None:
    """Return the oddest cell and the remedy, if the column holds numbers that were left as text."""
    if column.categorical or not all(isinstance(label, str) for label in counts):
        return None
    odd = text.oddest_number(counts)
    return None if odd is None else f"{_where(column, odd)}; {text.remedy(odd)}"


def _levels(column: Cells) -> tuple[Label, ...]:
    """Return the labels, the commonest first."""
    counts = _label_counts(column)
    if len(counts) > MOST_LABELS or len(counts) > max(_FEW_LABELS, 0.8 * counts.total()):
        if cause := _numbers_as_text(column, counts):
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


def misread_numbers(column: Cells) -> str | None:
    """Return a note if a column was read as labels, but looks like numbers."""
    cause = _numbers_as_text(column, _label_counts(column)) if _has_levels(column) else None
    return cause and (
        f"The {column.name} was read as labels without an order, but looks like numbers, with "
        f"{cause}. If it does hold labels, make it categorical."
    )


def misread_labels(column: Cells) -> str | None:
    """Return a note if a label may be another spelling of one, or stand for a missing value."""
    counts = _label_counts(column) if _has_levels(column) else Counter()
    labels = [label for label, _ in counts.most_common() if isinstance(label, str)]
    if pair := text.two_spellings(labels):
        # Escapes show the difference where the two would print alike.
        escaped = "" if all(map(str.isascii, pair)) else f" (that is {pair[0]!a} and {pair[1]!a})"
        return (
            f"The {column.name} has the label {pair[0]!r}, and also {_where(column, pair[1])}"
            f"{escaped}, which count as two. If they are one, spell them alike."
        )
    if (
        not column.categorical
        and (mark := next(filter(text.marks_no_value, labels), None)) is not None
    ):
        return (
            f"The {column.name} has {_where(column, mark)}, which counts as a label. If it marks a "
            "missing value, list it in na_values= when the file is read."
        )
    return None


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
        raise ValueError(f"x must have shape (n, dim) and not be empty, got shape {shape}")


def read_columns(
    columns: Sequence[Cells], *, omit: bool
) -> tuple[NDArray[np.float64], list[Input]]:
    """Return the points, and an input for each column. With `omit`, points may hold NaN."""
    points, entries = [], []
    for column in columns:
        levels = _levels(column) if _has_levels(column) else ()
        values = _places(column, levels) if levels else column.coordinates()
        gaps = ~np.isfinite(values)
        if gaps.all():
            column.refuse_gaps("drop the column", gaps)
        if not omit:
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
