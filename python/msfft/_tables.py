"""Reads the arrays, lists and DataFrames in which users hold points and values."""

from __future__ import annotations

import numbers
import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arguments import wrong_type


def as_array(given: Any, demand: str) -> NDArray[Any]:
    """Return an array with NaN where it is masked. `demand` is the error for ragged rows."""
    if np.ma.is_masked(given):
        given = np.where(given.mask, np.nan, given.data)
    try:
        return np.asarray(given)
    except ValueError:
        raise ValueError(f"{demand}, got {reprlib.repr(given)}") from None


def as_numbers(name: str, given: Any, kinds: str = "biufc") -> NDArray[Any]:
    """Return numbers as an array, with NaN for those that are masked or missing."""
    array = as_array(given, f"{name} must have rows of one length")
    if array.dtype == object and (array.ndim or isinstance(given, np.ndarray)):
        entries = [np.nan if is_missing(entry) else entry for entry in array.flat]
        for entry in entries:
            if not isinstance(entry, numbers.Number | np.bool_):
                raise wrong_type(f"each entry of {name}", entry, "a number; encode it")
        array = np.array([complex(entry) for entry in entries]).reshape(array.shape)
        array = array if array.imag.any() else array.real
    if array.dtype.kind not in kinds:
        wanted = "complex or real numbers" if "c" in kinds else "real numbers"
        raise wrong_type(name, given, f"an array of {wanted}")
    return array


def is_missing(entry: object) -> bool:
    """Return whether an entry is None, NaN, or one of pandas' own marks."""
    if isinstance(entry, float | np.floating):
        return bool(np.isnan(entry))
    return entry is None or type(entry).__name__ in ("NAType", "NaTType")


class Column(NamedTuple):
    """The values of one variable, and whether its table calls them categories."""

    values: NDArray[Any]
    categorical: bool = False


def _labels(table: Any) -> list[Any] | None:
    """Return the column labels of a dict or a table of pandas, polars, pyarrow or NumPy."""
    if isinstance(table, Mapping):
        return list(table)
    for owner, attribute in ((table, "column_names"), (table, "columns"), (_type(table), "names")):
        labels = getattr(owner, attribute, None) if hasattr(type(owner), attribute) else None
        if labels is not None:
            return list(labels)
    return None


def _type(column: Any) -> Any:
    return getattr(column, "dtype", getattr(column, "type", None))


def column_names(table: Any) -> tuple[str, ...]:
    """Return the labels of a table or a dict, if they are distinct strings."""
    labels = tuple(_labels(table) or ())
    named = all(isinstance(label, str) for label in labels) and len(set(labels)) == len(labels)
    return labels if named else ()


def _column(given: Any) -> Column:
    kind = str(_type(given)).lower()
    if isinstance(given, list | tuple) and any(isinstance(entry, str) for entry in given):
        given = np.array(given, object)  # NumPy would turn the other entries into strings
    values = as_array(given, "each column of x must be flat")
    return Column(values, kind.startswith(("categor", "enum", "dictionary")))


def _chosen(table: Any, names: tuple[str, ...]) -> tuple[str, ...]:
    """Return these names if the table has them all, or none to read it by position."""
    labels = column_names(table)
    missing = [name for name in names if name not in labels]
    misplaced = any(
        label in names and label != name for label, name in zip(labels, names, strict=False)
    )
    if missing and labels and (misplaced or isinstance(table, Mapping)):
        raise ValueError(
            f"x must have a column for each of the axes {reprlib.repr(names)}, got none for "
            f"{missing[0]!r}; rename its columns, or pass an array"
        )
    return () if missing else names


def columns_of(table: Any, names: tuple[str, ...] = ()) -> list[Column] | None:
    """Return a table's columns, in the order of `names` if it has them. None if it is no table."""
    labels = _labels(table)
    if not labels:
        return None
    chosen = _chosen(table, names)
    if not chosen and hasattr(table, "iloc"):  # its labels may repeat
        return [_column(table.iloc[:, j]) for j in range(len(labels))]
    columns = [_column(table[label]) for label in chosen or labels]
    try:
        values = np.broadcast_arrays(*(column.values for column in columns))
    except ValueError:
        shapes = [column.values.shape for column in columns]
        raise ValueError(
            f"x must have columns of one length, got shapes {reprlib.repr(shapes)}"
        ) from None
    return [column._replace(values=own) for column, own in zip(columns, values, strict=True)]


def as_rows(given: Any) -> NDArray[Any]:
    """Return an array of rows that may hold labels beside numbers."""
    array = as_array(given, "x must have rows of one length")
    mixed = array.dtype.kind in "SU" and not isinstance(given, np.ndarray)
    return np.array(given, object) if mixed else array
