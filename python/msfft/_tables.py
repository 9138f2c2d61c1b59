"""Reads the arrays, lists and DataFrames in which users hold points and values."""

from __future__ import annotations

import numbers
import reprlib
from collections.abc import Mapping
from typing import Any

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
    if array.dtype == object and array.ndim:  # as a DataFrame with columns of several types gives
        entries = [np.nan if _is_missing(entry) else entry for entry in array.flat]
        for entry in entries:
            if not isinstance(entry, numbers.Number | np.bool_):
                raise wrong_type(f"each entry of {name}", entry, "a number; encode it")
        array = np.array([complex(entry) for entry in entries]).reshape(array.shape)
        array = array if array.imag.any() else array.real
    if array.dtype.kind not in kinds:
        wanted = "complex or real numbers" if "c" in kinds else "real numbers"
        raise wrong_type(name, given, f"an array of {wanted}")
    return array


def _is_missing(entry: object) -> bool:
    return entry is None or type(entry).__name__ == "NAType"  # pandas.NA, without importing it


def column_names(table: Any) -> tuple[str, ...]:
    """Return the labels of a DataFrame or a dict, if they are distinct strings."""
    labels = tuple(table if isinstance(table, Mapping) else getattr(table, "columns", ()))
    named = all(isinstance(label, str) for label in labels) and len(set(labels)) == len(labels)
    return labels if named else ()


def in_order(table: Any, names: tuple[str, ...]) -> Any:
    """Return a table's columns in the order of these names, if it has them all."""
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
    if not labels or missing:
        return table
    if isinstance(table, Mapping):
        return np.stack(np.broadcast_arrays(*(table[name] for name in names or labels)), axis=-1)
    return table[list(names)] if names else table
