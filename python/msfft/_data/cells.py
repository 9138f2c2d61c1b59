"""The one reader of a user's data. Whatever holds them, it gives values, gaps and labels."""

from __future__ import annotations

import numbers
import reprlib
from collections import Counter
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import wrong_type
from . import text
from .containers import Mask, Ragged, is_categorical, unpack

Label: TypeAlias = str | bool | int | float

OMIT = 'to leave gaps out, pass nan_policy="omit"'
"""The remedy for a gap, in the calls that have that option."""

# A float64 must keep integers apart to this share of their range.
_RESOLUTION = 1e-6


@dataclass(frozen=True)
class Cells:
    """The entries of an argument or a column, which errors call `name`.

    `missing` marks those that are masked, null, None or NaT, and is None if there are none. A NaN
    or an infinity among numbers is a gap too, but is left unmarked, so that a huge array need not
    be read.
    """

    name: str
    values: NDArray[Any]
    missing: Mask = None
    categorical: bool = False  # its container calls it so

    def part(self, name: str, index: Any) -> Cells:
        """Return some of the entries, under another name."""
        missing = None if self.missing is None else np.asarray(self.missing[index])
        return Cells(name, self.values[index], missing, self.categorical)

    def gaps(self) -> NDArray[np.bool_]:
        """Return which entries have no usable value."""
        gaps = np.zeros(self.values.shape, bool) if self.missing is None else self.missing
        return gaps | ~np.isfinite(self.values) if self.values.dtype.kind in "fc" else gaps

    def describe(self, chosen: NDArray[np.bool_]) -> str:
        """Return the first chosen entry and its place, as an error would give them."""
        at = np.unravel_index(np.argmax(chosen), chosen.shape)
        entry = self.values[at]
        if self.missing is not None and self.missing[at] and not is_missing(entry):
            shown = "a masked or null entry"
        else:
            shown = reprlib.repr(str(entry)) if isinstance(entry, str) else str(entry)
        if len(at) > 1:
            return f"{shown} at {list(map(int, at))}"
        return f"{shown} in row {at[0]}" if at else shown

    def refuse_gaps(self, remedy: str = OMIT, gaps: Mask = None) -> None:
        """Raise if there is a gap, or if one of `gaps` is set."""
        gaps = self.gaps() if gaps is None else gaps
        if count := int(np.count_nonzero(gaps)):
            others = f", and {count - 1} more gap{'s' * (count > 2)}" * (count > 1)
            if count == gaps.size > 1:
                remedy = "it has no value at all, so drop the column"
            raise ValueError(
                f"{self.name} must be finite, with no missing value, got "
                f"{self.describe(gaps)}{others}; {remedy}"
            )

    def numeric(self, kinds: str = "biufc") -> Cells:
        """Return the same entries with a numeric dtype of one of these kinds."""
        values = self._converted() if self.values.dtype.kind in "OSUT" else self.values
        if values.dtype.kind in "mM":
            raise TypeError(
                f"{self.name} must hold numbers, got {values.dtype}; convert it to a number, such "
                "as days, or drop it"
            )
        if values.dtype.kind not in kinds:
            wanted = "complex or real numbers" if "c" in kinds else "real numbers"
            raise wrong_type(self.name, self.values, f"an array of {wanted}")
        return self if values is self.values else Cells(self.name, values, self.missing)

    def numbers(self, kinds: str = "biufc", *, omit: bool = True) -> NDArray[Any]:
        """Return numbers, with NaN for those that are missing. Without `omit` a gap is an error."""
        cells = self.numeric(kinds)
        if not omit:
            self.refuse_gaps(gaps=cells.gaps())
        return (
            cells.values if cells.missing is None else np.where(cells.missing, np.nan, cells.values)
        )

    def coordinates(self) -> NDArray[np.float64]:
        """Return real numbers as float64, unless that would merge them."""
        if self.values.dtype.kind in "iu" and self.missing is None and self.values.size:
            low, high = int(self.values.min()), int(self.values.max())
            if low < high and (high - low) * _RESOLUTION < max(-low, high) // 2**53:
                raise ValueError(
                    f"{self.name} must hold numbers that a float64 can tell apart, got integers "
                    f"from {low} to {high}; subtract {low} from them"
                )
        return np.asarray(self.numbers("biuf"), np.float64)

    def labels(self) -> list[Label | None]:
        """Return the entries in C order as labels, with None for those that are missing."""
        dated = self.values.dtype.kind in "mM"
        entries = self.values.flat if dated else self.values.ravel().tolist()
        gaps = self.gaps().ravel().tolist()
        return [None if gap else as_label(own) for own, gap in zip(entries, gaps, strict=True)]

    def has_labels(self) -> bool:
        """Return whether these are categories, text or truth values, and so have no order."""
        if self.categorical or self.values.dtype.kind in "bSUT":
            return True
        kinds = set(map(type, self.values[~self.gaps()])) if self.values.dtype == object else ()
        return bool(kinds) and any(
            all(issubclass(kind, wanted) for kind in kinds)
            for wanted in (str | bytes, bool | np.bool_)
        )

    def label_counts(self) -> Counter[Any]:
        """Return how often each label occurs."""
        return Counter(label for label in self.labels() if label is not None)

    def _converted(self) -> NDArray[Any]:
        """Return objects or text as numbers, or name the first entry that is none."""
        values = self.values.astype(object)
        if self.missing is not None:
            values[self.missing] = 0
        kinds = set(map(type, values.flat))
        if odd := {kind for kind in kinds if not issubclass(kind, numbers.Number | np.bool_)}:
            raise self._no_numbers(values, odd)
        converted = values.astype(np.complex128)
        return converted if converted.imag.any() else converted.real.copy()

    def _no_numbers(self, values: NDArray[Any], odd: set[type]) -> TypeError:
        # One stray cell makes a reader of files leave the whole column as text.
        oddness = np.array([text.oddness(own) if type(own) in odd else 0 for own in values.flat])
        worst = (oddness == oddness.max()).reshape(values.shape)
        return TypeError(
            f"{self.name} must hold numbers, got {self.describe(worst)}; "
            f"{text.remedy(values[worst][0])}"
        )


def read_cells(name: str, given: Any) -> Cells:
    """Read a number, nested lists, or any library's array, column or table."""
    _refuse_unsplit(name, given)
    try:
        values, missing = unpack(given)
    except Ragged:
        raise Ragged(f"{name} must have rows of one length, got {reprlib.repr(given)}") from None
    if values.dtype.kind in "OTmM":
        if values.dtype.kind in "mM":
            marked = np.isnat(values)
        else:
            marked = np.fromiter(map(is_missing, values.flat), bool).reshape(values.shape)
        if marked.any():
            missing = np.asarray(marked if missing is None else marked | missing)
    return Cells(name, values, missing, type(given) is not np.ndarray and is_categorical(given))


def _refuse_unsplit(name: str, given: Any) -> None:
    """Raise for a Series whose file has semicolons, and was split at its decimal commas."""
    is_series = hasattr(type(given), "iloc") and hasattr(type(given), "name")
    if is_series and ";" in str(given.name) and ";" in str(given.index[:1].tolist()):
        raise ValueError(
            f"{name} must be one column, got {given.name!r} with the row label "
            f"{given.index[0]!r}; read the file with sep=';' and decimal=','"
        )


def is_missing(entry: Any) -> bool:
    """Return whether an entry is None, NaN, NaT, or one of NumPy's or pandas' own marks."""
    if isinstance(entry, numbers.Number | np.datetime64):
        return bool(entry != entry)
    return entry is None or type(entry).__name__ in ("NAType", "NaTType", "MaskedConstant")


def as_label(entry: Any) -> Label:
    """Return what a file can hold of an entry."""
    if isinstance(entry, np.datetime64 | np.timedelta64):
        return str(entry)
    plain = entry.item() if isinstance(entry, np.number | np.bool_ | np.str_) else entry
    return plain if type(plain) in (str, bool, int, float) else str(entry)
