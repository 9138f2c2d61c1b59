"""Reads the times of a recording, and finds the even grid that they lie near."""

from __future__ import annotations

import reprlib
import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cells import Cells, read_cells
from .dates import as_dates

# A time may lie this share of a step off the grid.
_JITTER = 0.25
# The grid may have so many places for each time, or so many in all.
_MOST_PLACES = 100, 2**24


class Grid(NamedTuple):
    """Time k is about ``first + step * places[k]``."""

    first: float
    step: float
    places: NDArray[np.int64]


def as_times(cells: Cells) -> NDArray[Any]:
    """Return numbers, datetime64 in UTC, or timedelta64, with NaN or NaT for the gaps."""
    values = cells.values
    if values.dtype.kind in "mM":
        return (
            values
            if cells.missing is None
            else np.where(cells.missing, values.dtype.type("NaT"), values)
        )
    dates = as_dates(cells) if values.dtype.kind in "OSUT" else None
    return cells.coordinates() if dates is None else dates


def since(origin: Any, times: NDArray[Any]) -> NDArray[np.float64]:
    """Return the times from an origin. Dates and durations give seconds."""
    dated = isinstance(origin, np.datetime64)
    if times.dtype.kind == "M" and not dated:
        raise TypeError(
            f"t must be numbers, got the dates {reprlib.repr(times)}; pass dates to find_tones too"
        )
    second = np.timedelta64(1, "s")
    if times.dtype.kind == "M":
        # Whole seconds apart from the rest, since a difference of nanoseconds wraps at 292 years.
        whole, start = times.astype("M8[s]"), origin.astype("M8[s]")
        rest = (times - whole) / second - (origin - start) / second
        return np.asarray((whole - start) / second + rest, np.float64)
    if times.dtype.kind == "m":
        calendar = np.datetime_data(times.dtype)[0] in (
            "Y",
            "M",
        )  # these count by their mean length
        times = (times.astype("m8[s]") if calendar else times) / second
    return np.asarray(times, np.float64) - (0 if dated else origin)


def _far_from_even(reason: str) -> ValueError:
    return ValueError(
        f"t must lie near an even grid, of which any part may be missing, got {reason}; for uneven "
        "times use the Lomb-Scargle periodogram, as in scipy.signal.lombscargle"
    )


def _step(gaps: NDArray[np.float64]) -> float:
    """Return the step that all gaps are about multiples of. The short ones measure it first."""
    shortest = np.quantile(gaps, 0.02, method="lower")
    step = float(np.median(gaps[gaps < 1.9 * shortest]))
    for most in (1, 1, 1, 4, 16, 64, 1024, np.inf):
        counts = np.maximum(np.rint(gaps / step), 1)
        step = gaps[counts <= most].sum() / counts[counts <= most].sum()
    return step


def grid_of(times: NDArray[np.float64], rows: NDArray[np.intp]) -> Grid:
    """Return the even grid that the times of these rows lie near, in any order."""
    order = np.argsort(times, kind="stable")
    gaps = np.diff(rising := times[order])
    if not len(gaps):
        return Grid(rising[0], 1.0, order)
    if not gaps.all():
        twins = rows[order[gaps.argmin() :][:2]].tolist()
        raise ValueError(
            f"t must not repeat, got one time in the entries {twins}; drop or average them"
        )
    counts = np.maximum(np.rint(gaps / _step(gaps)), 1)
    if counts.sum() > max(_MOST_PLACES[0] * len(times), _MOST_PLACES[1]):
        raise _far_from_even(f"{len(times)} times that fill a grid of {counts.sum():.3g} places")
    ranks = np.r_[0, counts.cumsum()]
    centred, elapsed = ranks - ranks.mean(), rising - rising[0]
    step = centred @ (elapsed - elapsed.mean()) / (centred @ centred)
    misses = elapsed - step * ranks
    if (worst := np.ptp(misses) / 2 / step) > _JITTER:
        raise _far_from_even(f"times up to {worst:.2g} of a step off the nearest one")
    places = np.empty(len(times), np.int64)
    places[order] = ranks
    return Grid(rising[0] + misses.mean(), step, places)


def warn_if_uneven(a: Any, axis: int) -> None:
    """Warn if a Series, a DataFrame or an array of xarray has times that are not evenly spaced."""
    index = getattr(a, "index", None) if hasattr(a, "iloc") and axis == 0 else None
    if hasattr(a, "isel") and hasattr(a, "indexes"):
        index = a.indexes.get(a.dims[axis])
    if index is None or len(index) < 3 or hasattr(index, "step") or index.dtype.kind not in "iufmM":
        return
    times = as_times(read_cells("the index of a", index))
    gaps = np.diff(since(times[0] if times.dtype.kind == "M" else 0, times))
    if not np.ptp(gaps) <= 2 * _JITTER * abs(np.median(gaps)):
        warnings.warn(
            "a has an index that is not evenly spaced, and its entries are read as if it were; if "
            "those are its times, pass them as t=",
            stacklevel=3,
        )
