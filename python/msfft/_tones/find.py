"""The entry point for recordings."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import NDArray

from .. import _keywords
from .._base import arguments
from .._base.arguments import NanPolicy, Seed
from .._base.native import core
from .._base.status import RecoveryWarning
from .._data.arrays import Array
from .._data.cells import Cells, read_cells
from .._data.dates import refuse_dates_as_numbers
from .._data.times import Grid, as_times, grid_of, since, warn_if_uneven
from .tones import Tones


@dataclass(frozen=True, kw_only=True)
class ToneSettings:
    """The fields of the engine's options for tones."""

    fs: float
    max_tones: int | None
    min_amplitude: float | None
    max_samples: int | None
    steady: bool
    omit: bool
    threads: int
    seed: int


@overload
def find_tones(a: Any, *, axis: None = None, **options: Unpack[_keywords.FindTones]) -> Tones: ...


@overload
def find_tones(
    a: Any, *, axis: int, **options: Unpack[_keywords.FindTones]
) -> Tones | list[Tones]: ...


def find_tones(
    a: Any,
    *,
    fs: float = 1.0,
    axis: int | None = None,
    max_tones: int | None = None,
    min_amplitude: float | None = None,
    nan_policy: NanPolicy = "raise",
    max_samples: int | None = None,
    rng: Seed = None,
    threads: int | None = None,
    steady: bool = True,
    t: Any = None,
) -> Tones | list[Tones]:
    """Measure the tones of a recording, at any frequencies, from a few of its entries.

    A short record is read whole. In a long one, a burst between the entries read goes unseen.

    Parameters
    ----------
    a : array_like
        Real, complex or integer values at even times, or at the times `t`. NumPy, masked, h5py,
        zarr, netCDF4, Dask and xarray arrays are read in place.
    fs : float
        The entries for each unit of time.
    axis : int, optional
        The axis of time, which is needed if several are longer than 1. The others are channels.
    max_tones : int, optional
        Return at most this many, the largest. By default a fit holds 250 to 1,000, the fewer the
        more entries it has.
    min_amplitude : float, optional
        The smallest tone worth finding. By default a quarter of the noise; any smaller one that is
        certain is returned too.
    nan_policy : {"raise", "omit"}
        With "omit", a NaN, an infinity or a masked value is a gap, and is left out. So is an entry
        whose time is missing.
    max_samples : int, optional
        A hard cap on the entries read, in each channel.
    rng : int or numpy.random.Generator, optional
        Picks the entries. The same seed gives the same result.
    threads : int, optional
        For long transforms; by default the cores that this process may use.
    steady : bool
        If false, lines may decay or wander, and measuring them so is a success. Otherwise such
        lines are returned too, but the search stalls if they hold over 1% of the variance.
    t : array_like, optional
        The entries' times, in place of `fs`: numbers, dates or durations, of which the last two
        give hertz. They must lie near an even grid, of which any part may be missing.

    Returns
    -------
    Tones or list of Tones
        A list if `axis` leaves other axes, with an entry for each channel in C order.

    Raises
    ------
    TypeError, ValueError
        For a bad argument; an empty or non-numeric array; or a gap that is not to be omitted.

    Warns
    -----
    RecoveryWarning
        If a result is not a success.

    Examples
    --------
    >>> import numpy as np, msfft
    >>> t = np.arange(48_000) / 48_000
    >>> tones = msfft.find_tones(0.3 * np.sin(2 * np.pi * 440.25 * t), fs=48_000)
    >>> tones.frequencies.round(6).tolist(), tones.amplitudes.round(6).tolist()
    ([440.25], [0.3])
    """
    settings = ToneSettings(
        fs=arguments.real("fs", fs),
        max_tones=arguments.optional("max_tones", max_tones, arguments.integer),
        min_amplitude=arguments.optional("min_amplitude", min_amplitude, arguments.real),
        max_samples=arguments.optional("max_samples", max_samples, arguments.integer),
        steady=arguments.flag("steady", steady),
        omit=arguments.omits(nan_policy),
        threads=arguments.thread_count(threads),
        seed=arguments.seed(rng),
    )
    array = Array(a, omit=settings.omit)
    if axis is None and sum(n > 1 for n in array.shape) > 1:
        raise ValueError(
            f"axis must name the axis of time, since a has shape {array.shape}, got None; the "
            f"longest is axis={np.argmax(array.shape)}"
        )
    time = np.argmax(array.shape) if axis is None else arguments.integer("axis", axis)
    axes, omit = array.axes(time), settings.omit
    if t is None:
        warn_if_uneven(a, axes[0])
        found = [_search(channel, settings) for channel in array.channels(axes)]
    else:
        origin, grid, timed = _grid(t, settings, array.shape[axes[0]])
        has_gaps = bool(grid.places.max() >= len(grid.places))
        settings = replace(settings, fs=1 / grid.step, omit=omit or has_gaps)
        channels = (_on_grid(channel, grid, timed, omit=omit) for channel in array.channels(axes))
        found = [_delayed(_search(own, settings), origin, grid.first) for own in channels]
    several = axis is not None and len(array.shape) > 1
    for k in [k for k, tones in enumerate(found) if not tones.success][:1]:
        text = f"{f'channel {k}: ' if several else ''}{found[k].status}: {found[k].message}"
        warnings.warn(text, RecoveryWarning, stacklevel=2)
    return found if several else found[0]


def _search(channel: Any, settings: ToneSettings) -> Tones:
    fields = core.find_tones(channel, settings)
    fields["steady"] = np.array(fields["steady"], bool)
    return Tones(**fields | ({"offset": fields["offset"].real} if fields["real"] else {}))


def _grid(t: Any, settings: ToneSettings, length: int) -> tuple[Any, Grid, NDArray[np.bool_]]:
    """Return the origin of these times, their grid from there, and which entries have a time."""
    if settings.fs != 1:
        raise ValueError(f"fs must be left out where t is given, got {settings.fs}")
    times = as_times(cells := read_cells("t", t))
    if times.shape != (length,):
        raise ValueError(
            f"t must have shape ({length},), a time for each entry of a, got shape {times.shape}"
        )
    timed = np.isfinite(times)
    if not timed.any():
        cells.refuse_gaps("pass fs instead", ~timed)
    if not settings.omit:
        cells.refuse_gaps(gaps=~timed)
    times, origin = times[timed], 0.0
    if times.dtype.kind == "M":
        origin = times.min().astype(np.promote_types(times.dtype, "M8[s]"))
    elif times.dtype.kind == "f":
        refuse_dates_as_numbers(cells, times)
    return origin, grid_of(since(origin, times), np.flatnonzero(timed)), timed


def _on_grid(channel: Any, grid: Grid, timed: NDArray[np.bool_], *, omit: bool) -> Any:
    """Return a channel's entries at their places, with gaps between them."""
    count = len(timed)
    if np.array_equal(grid.places, np.arange(count)):
        return channel
    values = channel
    if not isinstance(channel, np.ndarray):
        channel.gather(np.arange(count), values := np.empty(count, np.complex128))
        values = values if values.imag.any() else values.real
    spread = np.full(grid.places.max() + 1, np.nan, np.result_type(values, np.float16))
    spread[grid.places] = Cells("a", values).numbers(omit=omit)[timed]
    return spread


def _delayed(tones: Tones, origin: Any, first: float) -> Tones:
    """Refer the tones of a record to a clock on which it starts at `first`."""
    if abs(first) * tones.decays.max(initial=0) > 300:  # no number holds the amplitude at zero
        note = f" Amplitudes and phases are those at origin={first}, where the record starts."
        return replace(tones, origin=first, message=tones.message + note)
    gains = np.exp(tones.decays * first)
    turns = tones.phases / (2 * np.pi) - tones.frequencies * first % 1
    return replace(
        tones,
        origin=origin,
        start=tones.start + first,
        phases=2 * np.pi * (turns - np.rint(turns)),
        amplitudes=gains * tones.amplitudes,
        amplitude_stderr=gains * tones.amplitude_stderr,
    )
