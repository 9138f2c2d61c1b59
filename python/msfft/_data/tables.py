"""Reads the arrays, lists and DataFrames in which users hold points and values."""

from __future__ import annotations

import numbers
import reprlib
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import wrong_type


def with_masks(given: Any) -> Any:
    """Return a list of masked arrays as one. NumPy would drop their masks."""
    if not isinstance(given, list | tuple) or set(map(type, given)) <= {float, int, str}:
        return given
    parts = [with_masks(part) for part in given]
    return np.ma.stack(parts) if any(map(np.ma.isMaskedArray, parts)) else given


def as_array(given: Any, demand: str) -> NDArray[Any]:
    """Return an array with NaN where it is masked. `demand` is the error for ragged rows."""
    try:
        given = with_masks(given)
        if np.ma.is_masked(given):
            values = given.data.astype(object) if given.dtype.kind in "SU" else given.data
            return np.where(given.mask, np.nan, values)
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


def by_name(given: Any) -> Any:
    """Return rows whose entries bear names as a dict of columns, and anything else as it is.

    Those are a Series, a named tuple, a list of those or of dicts, and an array of xarray.
    """
    if hasattr(given, "_asdict"):
        return given._asdict()
    if hasattr(given, "iloc") and given.ndim == 1:
        return given.to_dict() if column_names(dict.fromkeys(given.index)) else given
    if (
        hasattr(given, "isel")
        and hasattr(given, "ndim")
        and given.ndim
        and given.dims[-1] in given.coords
    ):
        labels = given.coords[given.dims[-1]].values.tolist()
        columns = dict(zip(labels, np.moveaxis(given.values, -1, 0), strict=True))
        return columns if column_names(columns) else given
    return _from_records(given) if isinstance(given, list | tuple) and given else given


def _from_records(rows: Any) -> Any:
    if not isinstance(first := by_name(rows[0]), Mapping):
        return rows
    records = [by_name(row) for row in rows]
    if not all(isinstance(record, Mapping) and record.keys() == first.keys() for record in records):
        raise ValueError(f"x must have the names {reprlib.repr(list(first))} in every row")
    return {name: [record[name] for record in records] for name in first}


def _chosen(table: Any, names: tuple[str, ...]) -> list[Any]:
    """Return the table's labels for these names, or none if it has no names to be read by."""
    labels = _labels(table) or []
    texts = [str(label) for label in labels]
    counts = Counter(texts)
    missing = [name for name in names if counts[name] != 1]
    if not missing:
        return list(map(dict(zip(texts, labels, strict=True)).get, names))
    if isinstance(table, Mapping) or any(isinstance(label, str) for label in labels):
        raise ValueError(
            f"x must have one column for each of the axes {reprlib.repr(names)}, got "
            f"{counts[missing[0]] or 'none'} for {missing[0]!r} among {reprlib.repr(labels)}; "
            "rename its columns, or pass an array to have it read by position"
        )
    return []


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
