"""Takes the values and the mask out of each library's arrays, columns and tables.

Those libraries are never imported. Their objects are told by what they offer.
"""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Mask: TypeAlias = NDArray[np.bool_] | None
Unpacked: TypeAlias = tuple[NDArray[Any], Mask]

_SCALARS = (str, bytes, numbers.Number, np.generic, type(None), datetime.date, datetime.timedelta)
_FLOATS = (float, complex, np.inexact)
_JULIAN_DAY_OF_1970 = 2440587.5
# Nanoseconds in an int64 reach a little over so many days.
_DAYS_OF_NANOSECONDS = 100_000


class Ragged(TypeError, ValueError):
    """The rows of a list differ in length. A caller may expect either kind of error for that."""


def _offers(given: Any, *names: str) -> bool:
    """Ask the type, since a table would answer for any column of that name."""
    return all(hasattr(type(given), name) for name in names)


def _type_of(given: Any) -> Any:
    return getattr(given, "dtype", getattr(given, "type", None))


def is_categorical(column: Any) -> bool:
    """Return whether a column's own library calls it categories."""
    return str(_type_of(column)).lower().startswith(("categor", "enum", "dictionary"))


def is_lazy(a: Any) -> bool:
    """Return whether this is an array that reads or computes the pieces that are asked for."""
    if getattr(type(a), "_in_memory", None) is not None and a._in_memory:  # of xarray
        return False
    in_memory = any(_offers(a, name) for name in ("__array_interface__", "__dlpack__", "iloc"))
    if in_memory or not all(hasattr(a, name) for name in ("shape", "dtype", "__getitem__")):
        return False
    if any(_offers(a, name) for name in ("isna", "is_null", "jd1", "toarray", "colnames")):
        return False
    try:
        a[(slice(1),) * len(a.shape)]
    except (IndexError, NotImplementedError, TypeError, ValueError):  # it can only be converted
        return False
    return True


def are_misaligned(a: Any, b: Any) -> bool:
    """Return whether two objects of pandas have the same row labels in different orders."""
    if not all(_offers(own, "reindex_like", "iloc") for own in (a, b)):
        return False
    return not a.index.equals(b.index) and set(a.index) == set(b.index)


def evaluated(given: Any) -> Any:
    """Return what a query gives, the table that a struct of polars holds, or `given` as it is."""
    if _offers(given, "struct", "is_null") and str(given.dtype).startswith("Struct"):
        return given.struct.unnest()
    if _offers(given, "collect", "collect_schema"):
        return given.collect()
    return given.compute() if _offers(given, "compute") else given


def column_labels(table: Any) -> list[Any]:
    """Return those of a table of pandas, polars, pyarrow, astropy or NumPy, or else none."""
    if _offers(table, "collect_schema"):  # a query of polars warns when asked for its columns
        return list(table.collect_schema().names())
    if _offers(table, "column_names"):  # pyarrow keeps an index of pandas in its last columns
        return [name for name in table.column_names if not name.startswith("__index_level_")]
    for attribute in ("colnames", "columns"):
        if _offers(table, attribute):
            return list(getattr(table, attribute))
    return list(getattr(getattr(table, "dtype", None), "names", None) or ())


def column_at(table: Any, labels: Sequence[Any], j: int) -> Any:
    """Return a table's column by its place, since labels may repeat."""
    if _offers(table, "iloc", "dtypes"):
        return table.iloc[:, j]
    return table.column(j) if _offers(table, "column") else table[labels[j]]


def unpack(given: Any) -> Unpacked:
    """Return the values, in place where that can be done, and which the container calls missing."""
    if type(given) is np.ndarray and given.dtype.names is None:
        return given, None
    if isinstance(given, list | tuple):
        return _of_list(given)
    given = evaluated(given)
    if labels := column_labels(given):
        return _of_table(given, labels)
    if _offers(given, "to_index") and given.ndim == 1 and not isinstance(given.dtype, np.dtype):
        given = given.to_index()  # xarray holds a type of pandas
    if _offers(given, "isna", "dtype"):
        return _of_pandas(given)
    if _offers(given, "is_null"):
        return _of_arrow(given)
    if _offers(given, "jd1"):
        return _of_astropy_time(given)
    if _offers(given, "toarray"):  # a sparse matrix
        return given.toarray(), None
    if is_lazy(given):  # converted as a whole, a variable of netCDF4 would lose its mask
        given = given[(slice(None),) * len(given.shape)]
    mask = getattr(given, "mask", None)
    return np.asarray(given), _if_any(mask) if isinstance(mask, np.ndarray | np.bool_) else None


def _if_any(mask: Any) -> Mask:
    return np.asarray(mask) if np.any(mask) else None


def _of_list(entries: Sequence[Any]) -> Unpacked:
    kinds = set(map(type, entries))
    if not all(issubclass(kind, _SCALARS) for kind in kinds):
        return _stacked([unpack(entry) for entry in entries], axis=0)
    # NumPy would turn 1 into 1.0 or "1" to suit its neighbours, and those are other labels.
    alike = len(kinds) == 1 or all(issubclass(kind, _FLOATS) for kind in kinds)
    return np.array(entries, None if alike else object), None


def _stacked(parts: Sequence[Unpacked], axis: int) -> Unpacked:
    arrays = [values for values, _ in parts]
    if len({array.shape for array in arrays}) > 1:
        raise Ragged
    kinds = {array.dtype.kind for array in arrays}
    mixed = len(kinds) > 1 and not kinds <= set("biufc")
    values = np.stack([_as_objects(array) for array in arrays] if mixed else arrays, axis)
    if all(mask is None for _, mask in parts):
        return values, None
    masks = [np.zeros(own.shape, bool) if mask is None else mask for own, mask in parts]
    return values, np.stack(masks, axis)


def _as_objects(array: NDArray[Any]) -> NDArray[Any]:
    """Unlike `astype`, this keeps dates in nanoseconds from turning into integers."""
    if array.dtype.kind not in "mM":
        return array.astype(object)
    return np.fromiter(array.flat, object, array.size).reshape(array.shape)


def _of_table(table: Any, labels: Sequence[Any]) -> Unpacked:
    if _offers(table, "iloc", "dtypes"):
        types = set(table.dtypes)
        if len(types) == 1 and isinstance(types.pop(), np.dtype):
            return np.asarray(table), None
    return _stacked([unpack(column_at(table, labels, j)) for j in range(len(labels))], axis=-1)


def _of_pandas(column: Any) -> Unpacked:
    kind = column.dtype
    if isinstance(kind, np.dtype):
        return np.asarray(column), None
    array, mask = getattr(column, "array", column), _if_any(np.asarray(column.isna()))
    if _offers(array, "categories", "codes") and len(array.categories):
        return unpack(array.categories)[0][array.codes], mask
    if _offers(array, "to_timestamp"):  # periods
        return np.asarray(array.to_timestamp()), mask
    if getattr(kind, "tz", None) is not None:
        return np.asarray(array.tz_convert(None)), mask
    if (plain := getattr(kind, "numpy_dtype", np.dtype(object))).kind in "biuf":
        return array.to_numpy(plain, na_value=plain.type(0)), mask
    return np.asarray(array), mask


def _of_arrow(column: Any) -> Unpacked:
    """Of pyarrow or polars. Converted directly, a dictionary's nulls would turn into labels."""
    if _offers(_type_of(column), "index_type"):
        column = column.cast(column.type.value_type)
    return np.asarray(column), _if_any(np.asarray(column.is_null()))


def _of_astropy_time(time: Any) -> Unpacked:
    """Return dates on the time's own scale, or durations."""
    (days, mask), (fraction, _) = unpack(time.jd1), unpack(time.jd2)
    is_duration = hasattr(time, "sec")
    days = np.where(False if mask is None else mask, _JULIAN_DAY_OF_1970, days)
    days = days - (0 if is_duration else _JULIAN_DAY_OF_1970)
    fine = abs(days).max(initial=0) < _DAYS_OF_NANOSECONDS
    ticks, unit = (86_400 * 10**9, "ns") if fine else (86_400 * 10**6, "us")
    whole = np.floor(days)
    rest = np.rint(np.nan_to_num(days - whole + fraction) * ticks)
    counts = np.asarray(whole.astype(np.int64) * ticks + rest.astype(np.int64))
    return counts.view(f"{'m' if is_duration else 'M'}8[{unit}]"), mask
