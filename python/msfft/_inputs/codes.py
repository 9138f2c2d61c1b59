"""Finds the level that each entry of a column means, whether it is a label or an index."""

from __future__ import annotations

import reprlib
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data import text
from .._data.cells import Cells, Label
from .._data.dates import moment
from .levels import is_number


def codes_of(column: Cells, levels: Sequence[Label], *, from_table: bool) -> NDArray[np.float64]:
    """Return each entry's place in `levels`, and NaN for a gap.

    `from_table` says that msfft has put the levels in order, and not the user.
    """
    entries = column.labels()
    if "None" in levels:  # as in Levels([None, "relu"])
        pairs = zip(column.values.flat, entries, strict=True)
        entries = ["None" if own is None else label for own, label in pairs]
    # The type is part of the key, since 1, 1.0 and True are equal.
    keys = [(type(entry), entry) for entry in entries]
    distinct = [entry for _, entry in dict.fromkeys(keys) if entry is not None]
    by_index = _holds_indices(column.name, distinct, levels, from_table)
    by_label = _spelt_numbers(levels) | {label: k for k, label in enumerate(levels)}
    places: dict[Any, float] = {(type(None), None): np.nan}
    for entry in distinct:
        place: int | None
        if by_index and type(entry) in (int, float):
            place = int(entry) if entry in range(len(levels)) else None
        else:
            place = by_label[entry] if entry in by_label else _written_otherwise(entry, levels)
        if place is None:
            raise _unknown(column.name, entry, levels)
        places[type(entry), entry] = place
    return np.array([places[key] for key in keys], np.float64).reshape(column.values.shape)


def _spelt_numbers(levels: Sequence[Label]) -> dict[Any, int]:
    """Return the place of each number that one label alone spells, as "2" or "yes" does."""
    texts = {k: label for k, label in enumerate(levels) if isinstance(label, str)}
    numbers = {k: text.plain_number(label) for k, label in texts.items()}
    truths = {k: text.truth(label) for k, label in texts.items()}
    if {0, 1} <= set(truths.values()):  # a lone "N" may be the north
        numbers |= {k: own for k, own in truths.items() if own is not None}
    counts = Counter(numbers.values())
    return {own: k for k, own in numbers.items() if own is not None and counts[own] == 1}


def _holds_indices(
    name: str, entries: Sequence[Label], levels: Sequence[Label], from_table: bool
) -> bool:
    """Return whether the numbers among a column's entries are places in `levels`."""
    numbers = [entry for entry in entries if type(entry) in (int, float)]
    if all(map(is_number, levels)) or not numbers:
        return False
    as_f_gets_them = all(type(entry) is float for entry in entries)
    if as_f_gets_them and not from_table:
        return True
    if all(number in levels for number in numbers):
        return False
    spelt = _spelt_numbers(levels)
    if not from_table:  # who lists "yes" and "no" knows their order
        spelt = {n: k for n, k in spelt.items() if text.truth(str(levels[k])) is None}
    if not all(number in spelt for number in numbers):
        return not (from_table and spelt)
    if all(number in range(len(levels)) for number in numbers):
        for number in (number for number in numbers if spelt[number] != number):
            raise ValueError(
                f"{name} must name its levels clearly, got {number}, which may be the label "
                f"{levels[spelt[number]]!r} or the index of {levels[int(number)]!r}; pass the "
                "label, as a string"
            )
    return False


def _written_otherwise(entry: Label, levels: Sequence[Label]) -> int | None:
    """Return the level that a file has rounded to this number, or that is the same date."""
    if isinstance(entry, float) and all(isinstance(level, float) for level in levels):
        distances = abs(np.array(levels) - entry)
        near = distances.min() <= 1e-5 * abs(entry) + min(1e-6, 1e-3 * np.ptp(levels))
        return int(distances.argmin()) if near else None
    if not isinstance(entry, str) or (date := moment(entry)) is None:
        return None
    same = [k for k, level in enumerate(levels) if isinstance(level, str) and moment(level) == date]
    return same[0] if len(same) == 1 else None


def _unknown(name: str, entry: Label, levels: Sequence[Label]) -> ValueError:
    spellings = {text.spelling(str(level)): level for level in levels}
    twin = spellings.get(text.spelling(str(entry)))
    remedy = "drop that row, or fit with that level" if twin is None else f"write it as {twin!r}"
    return ValueError(
        f"{name} must hold one of the fitted levels {reprlib.repr(levels)}, got {entry!r}; {remedy}"
    )
