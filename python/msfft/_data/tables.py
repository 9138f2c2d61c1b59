"""Finds the columns of a table, by their labels or by their places."""

from __future__ import annotations

import numbers
import reprlib
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .cells import Cells, read_cells
from .containers import are_misaligned, column_at, column_labels, evaluated
from .text import plain_number


def _labels(table: Any) -> list[Any]:
    return list(table) if isinstance(table, Mapping) else column_labels(table)


def _name(label: Any) -> str:
    """Return a label as the name of an axis. A file may turn 400 into 400.0 or "400"."""
    if isinstance(label, tuple):
        return str(tuple(own.item() if isinstance(own, np.generic) else own for own in label))
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return str(int(label) if whole else label)


def _are_places(labels: Sequence[Any]) -> bool:
    """Return whether these are 0, 1, 2 and so on, in any order, as a table without a header has."""
    integers = all(isinstance(label, numbers.Integral) for label in labels)
    return integers and sorted(labels) == list(range(len(labels)))


def _count_up(labels: list[Any]) -> bool:
    return _are_places(labels) and labels == sorted(labels)


def column_names(table: Any) -> tuple[str, ...]:
    """Return the labels of a table or a dict as names, unless they repeat or just count up."""
    labels = _labels(table)
    names = tuple(map(_name, labels))
    return () if _count_up(labels) or len(set(names)) < len(names) else names


def title(names: Sequence[str], j: int) -> str:
    """Return what errors call a column."""
    return f"column {names[j]!r} of x" if j < len(names) else f"column {j} of x"


def by_name(given: Any, names: Sequence[str] = ()) -> Any:
    """Return rows whose entries bear names as a dict of columns, and anything else as it is.

    Those are a Series, a named tuple, a list of those or of dicts, and an array of xarray. Labels
    that are no strings count only if they are the `names` of several axes.
    """
    if type(given) is np.ndarray:
        return given
    given = evaluated(given)
    if hasattr(type(given), "_asdict"):
        return given._asdict()
    if hasattr(type(given), "iloc") and getattr(given, "ndim", None) == 1:
        return given.to_dict() if _are_names(given.index, names) else given
    is_xarray = hasattr(given, "isel") and hasattr(given, "ndim")
    if is_xarray and given.ndim and given.dims[-1] in given.coords:
        labels = given.coords[given.dims[-1]].values.tolist()
        if _are_names(labels, names):
            return dict(zip(labels, np.moveaxis(given.values, -1, 0), strict=True))
    return _from_records(given, names) if isinstance(given, list | tuple) and given else given


def _are_names(labels: Sequence[Any], names: Sequence[str]) -> bool:
    if len(set(labels)) < len(labels) or not len(labels):
        return False
    if all(isinstance(label, str) for label in labels):
        return True
    return len(names) > 1 and not set(names).isdisjoint(map(_name, labels))


def _from_records(rows: Any, names: Sequence[str]) -> Any:
    if not isinstance(first := by_name(rows[0], names), Mapping):
        return rows
    records = [by_name(row, names) for row in rows]
    if not all(isinstance(record, Mapping) and record.keys() == first.keys() for record in records):
        raise ValueError(f"x must have the names {reprlib.repr(list(first))} in every row")
    return {name: [record[name] for record in records] for name in first}


def _places(table: Any, labels: list[Any], names: Sequence[str]) -> Sequence[int]:
    """Return where the table has each of these names. If it has none to go by, all its columns."""
    texts = list(map(_name, labels))
    counts = Counter(texts)
    missing = [name for name in names if counts[name] != 1]
    if names and not missing:
        return list(map({text: j for j, text in enumerate(texts)}.__getitem__, names))
    # Numbers say nothing of axes that have words for names.
    unrelated = all(isinstance(label, numbers.Number) for label in labels) and all(
        plain_number(name) is None for name in names
    )
    counting = _count_up(labels)
    if missing and (isinstance(table, Mapping) or not (unrelated or counting)):
        raise ValueError(
            f"x must have one column for each of the axes {reprlib.repr(names)}, got "
            f"{counts[missing[0]] or 'none'} for {missing[0]!r} among {reprlib.repr(labels)}; "
            "rename its columns, or pass an array to have it read by position"
        )
    if _are_places(labels) and not counting:
        warnings.warn(
            f"x has the numbered columns {reprlib.repr(labels)}, which are read by position. If "
            "the fit had them in order, sort them; if not, pass an array.",
            stacklevel=6,
        )
    return range(len(labels))


def _warn_if_misaligned(table: Mapping[Any, Any]) -> None:
    (name, first), *others = table.items()
    for label in [label for label, own in others if are_misaligned(first, own)][:1]:
        warnings.warn(
            f"the columns {name!r} and {label!r} of x have one index in different orders, and are "
            "paired by position; to pair them by label, pass pandas.DataFrame(x)",
            stacklevel=6,
        )


def columns_of(table: Any, names: Sequence[str] = ()) -> list[Cells]:
    """Return a table's columns, in the order of `names` if it has them. None if it is no table."""
    labels = _labels(table)
    if not labels:
        return []
    if isinstance(table, Mapping):
        _warn_if_misaligned(table)
    columns = [
        read_cells(
            title(names, k),
            table[labels[j]] if isinstance(table, Mapping) else column_at(table, labels, j),
        )
        for k, j in enumerate(_places(table, labels, names))
    ]
    shapes = [column.values.shape for column in columns]
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"x must have columns of one length, got shapes {reprlib.repr(shapes)}"
        ) from None
    return [
        replace(
            own,
            values=np.broadcast_to(own.values, shape),
            missing=None if own.missing is None else np.broadcast_to(own.missing, shape),
        )
        for own in columns
    ]


def columns_of_rows(rows: Cells, names: Sequence[str]) -> list[Cells]:
    """Return the columns of an array whose last axis runs over them."""
    return [rows.part(title(names, j), (..., j)) for j in range(rows.values.shape[-1])]
