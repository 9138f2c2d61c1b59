"""Turns dates, durations and their text into NumPy's."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import Cells

_ZONE = r"(?:\s*(?P<zone>Z|UTC|GMT)?\s*(?P<shift>[+-]\d\d(?::?\d\d)?)?)"
_CLOCK = r"(?P<H>\d\d?)(?::(?P<M>\d\d)(?::(?P<S>\d\d)(?:[.,](?P<part>\d*))?)?)?"
# Digits alone are a date only with a year from 1500 to 2299, since they may be any number.
_YEAR = r"(?P<y>(?:1[5-9]|2[0-2])\d\d)"
_FORMS = [
    re.compile(form)
    for form in (
        rf"(?P<y>-?\d{{4,}})(?P<mark>[-/.])(?P<m>\d\d?)(?P=mark)(?P<d>\d\d?)"
        rf"(?:(?:T|,?\s+){_CLOCK}\s*(?P<half>[AaPp][Mm])?{_ZONE})?",
        r"(?P<y>\d{4})[-/](?P<m>\d\d?)",
        rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)(?:[T ]?(?P<H>\d\d)(?P<M>\d\d)(?P<S>\d\d)?{_ZONE})?",
        _YEAR,
    )
]
_EPOCH = {"year": 1970, "month": 1, "day": 1, "hour": 0, "minute": 0, "second": 0, "microsecond": 0}


def _parsed(entry: str) -> tuple[np.datetime64, bool] | None:
    """Return a date whose year comes first, in UTC, and whether it had a zone."""
    found = next(filter(None, (form.fullmatch(entry.strip()) for form in _FORMS)), None)
    if found is None:
        return None
    parts = {name: value for name, value in found.groupdict().items() if value}
    hour = int(parts.get("H", 0))
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
    day = f"{parts['y']}-{int(parts.get('m', 1)):02}-{int(parts.get('d', 1)):02}"
    # Nanoseconds reach from 1678 to 2261 only.
    digits = 9 if 1678 <= int(parts["y"]) <= 2261 else 6
    fraction = f".{parts['part'][:digits]}" if "part" in parts else ""
    try:
        date = np.datetime64(f"{day}T00:{parts.get('M', '00')}:{parts.get('S', '00')}{fraction}")
    except ValueError:
        return None
    shift = parts.get("shift", "+00").replace(":", "")
    minutes = 60 * hour - int(shift[0] + "1") * (60 * int(shift[1:3]) + int(shift[3:] or 0))
    zoned = "zone" in parts or "shift" in parts
    return (date + np.timedelta64(minutes, "m"), zoned) if hour <= 24 else None


def moment(entry: Any) -> tuple[Any, bool] | None:
    """Return a date in UTC or a duration, and whether it had a zone. None if it is neither."""
    if isinstance(entry, str | bytes):
        return _parsed(entry if isinstance(entry, str) else entry.decode(errors="replace"))
    if isinstance(entry, np.datetime64 | np.timedelta64):
        return entry, False
    if hasattr(entry, "to_timestamp"):  # a period
        entry = entry.to_timestamp()
    if hasattr(entry, "calendar"):  # of cftime, whose years may have 360 days
        return np.datetime64(0, "us") + np.timedelta64(entry - entry.replace(**_EPOCH)), False
    shift = entry.utcoffset() if isinstance(entry, datetime.datetime) else None
    if hasattr(entry, "asm8"):  # of pandas, in UTC and to the nanosecond
        return entry.asm8, shift is not None
    if shift is not None:
        return np.datetime64(entry.replace(tzinfo=None)) - np.timedelta64(shift), True
    if isinstance(entry, datetime.date):
        return np.datetime64(entry), False
    return (np.timedelta64(entry), False) if isinstance(entry, datetime.timedelta) else None


def as_dates(cells: Cells) -> NDArray[Any] | None:
    """Return text or objects as dates or durations, with NaT for gaps. None if they are numbers."""
    present = ~cells.gaps()
    entries = cells.values[present].tolist()
    found = list(map(moment, entries))
    if not any(found) and not any(isinstance(entry, str | bytes) for entry in entries):
        return None

    def refuse(odd: list[bool], reason: str) -> None:
        if any(odd):
            chosen = np.zeros_like(present)
            chosen[present] = odd
            raise TypeError(
                f"{cells.name} must be numbers, durations, or dates such as '1998-01-31 12:00', "
                f"got {cells.describe(chosen)}; {reason}"
            )

    refuse(
        [own is None for own in found],
        "convert numbers with astype(float), parse other dates with pandas.to_datetime and their "
        "format, and drop rows that hold no time",
    )
    times, zoned = zip(*filter(None, found), strict=True)
    refuse([own != zoned[0] for own in zoned], "give all dates a time zone, or none")
    refuse([type(own) is not type(times[0]) for own in times], "do not mix dates and durations")
    dates = np.full(present.shape, "NaT", _common_type(times))
    dates[present] = times
    return dates


def _common_type(times: tuple[Any, ...]) -> np.dtype[Any]:
    """Return the finest of their units that holds them all, and seconds at least."""
    kind = times[0].dtype.kind
    finest = np.result_type(f"{kind}8[s]", *{own.dtype for own in times})
    seconds = np.array(times, f"{kind}8[s]").astype(np.int64)
    ticks = np.timedelta64(1, "s").astype(finest.str.replace("M", "m")).astype(np.int64)
    return finest if abs(seconds).max() * float(ticks) < 2.0**63 else np.dtype(f"{kind}8[us]")


def refuse_dates_as_numbers(cells: Cells, times: NDArray[np.float64]) -> None:
    """Raise for numbers such as 20240131, whose steps are not those of the dates they spell."""
    ordered = np.unique(times[np.isfinite(times)])
    if len(ordered) < 3 or (ordered % 1).any() or not 1e5 < ordered[0] < ordered[-1] < 1e14:
        return
    width = len(str(int(ordered[0])))
    dates = []
    for number in ordered.tolist():
        digits = str(int(number)) + {6: "01", 10: "00"}.get(width, "")
        if len(str(int(number))) != width or (found := _parsed(digits)) is None:
            return
        dates.append(found[0])
    # Within one month, say, the digits do count the time.
    rates = np.diff(ordered) / np.diff(np.array(dates, "M8[s]")).astype(float).clip(1)
    if rates.max() > 2 * rates.min():
        form = "%Y%m%d%H%M%S"[: width - 2]
        raise ValueError(
            f"{cells.name} must count time evenly, got dates as numbers, such as "
            f"{int(ordered[0])}; convert them with pandas.to_datetime(t, format={form!r})"
        )
