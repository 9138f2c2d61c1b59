"""Finds what in a table may have been read otherwise than it was meant."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import text
from .cells import Cells
from .containers import are_misaligned

_MOST_NOTES = 5
# A total may differ from the sum of the other rows by this share, for rounding.
_ROUNDED = 1e-3
_LEAST_ROWS = 10


def notes_on_reading(
    columns: Sequence[Cells], values: NDArray[Any], x: Any, **paired: Any
) -> list[str]:
    """Return sentences for a fit's message, and warn of those that are likely to spoil the fit.

    `paired` holds the arguments whose rows go with those of `x`.
    """
    grave, others = [_row_of_totals(values)], []
    for column in filter(Cells.has_labels, columns):
        if cause := numbers_as_text(column):
            grave.append(
                f"The {column.name} was read as labels without an order, but looks like numbers, "
                f"with {cause}. If it does hold labels, make it categorical."
            )
        else:
            others.append(_stray_label(column))
    others += [_misaligned(x, name, other) for name, other in paired.items()]
    if any(grave):
        warnings.warn(" ".join(list(filter(None, grave))[:_MOST_NOTES]), stacklevel=3)
    return list(filter(None, grave + others))[:_MOST_NOTES]


def _where(column: Cells, label: str) -> str:
    return column.describe(np.array([own == label for own in column.labels()]))


def numbers_as_text(column: Cells) -> str | None:
    """Return the oddest cell and the remedy, if a column holds numbers that were left as text."""
    counts = column.label_counts()
    if column.categorical or not all(isinstance(label, str) for label in counts):
        return None
    odd = text.oddest_number(counts)
    return None if odd is None else f"{_where(column, odd)}; {text.remedy(odd)}"


def _stray_label(column: Cells) -> str | None:
    """Return a note if a label may be another spelling of one, or stand for a missing value."""
    counts = {
        label: n for label, n in column.label_counts().most_common() if isinstance(label, str)
    }
    if pair := text.two_spellings(counts):
        # Escapes show the difference where the two would print alike.
        escaped = "" if all(map(str.isascii, pair)) else f" (that is {pair[0]!a} and {pair[1]!a})"
        return (
            f"The {column.name} has the label {pair[0]!r}, and also {_where(column, pair[1])}"
            f"{escaped}, which count as two. If they are one, spell them alike."
        )
    mark = next(filter(text.marks_no_value, counts), None)
    if mark is None or column.categorical:
        return None
    return (
        f"The {column.name} has {_where(column, mark)}, which counts as a label. If it marks a "
        "missing value, list it in na_values= when the file is read."
    )


def _row_of_totals(values: NDArray[Any]) -> str | None:
    """Return a note if the last value is the sum of the others, and stands far out of them."""
    (rows,) = np.nonzero(np.isfinite(values[:, 0]))
    if len(rows) < _LEAST_ROWS:
        return None
    last, others = values[rows[-1], 0].real, values[rows[:-1], 0].real.astype(np.float64)
    if abs(last) <= 2 * abs(others).max() or abs(last - others.sum()) > _ROUNDED * abs(last):
        return None
    return f"y has {last:g} in row {rows[-1]}, the sum of all others. If it is a total, drop it."


def _misaligned(x: Any, name: str, other: Any) -> str | None:
    """Return a note if two objects of pandas have the same row labels in different orders."""
    if not are_misaligned(x, other):
        return None
    return (
        f"The index of {name} has the labels of that of x in another order, and rows were paired "
        f"by position. To pair them by label, pass {name}.loc[x.index]."
    )
