"""The entry point for recordings, and what it returns."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments
from ._arguments import Seed
from ._arrays import Array
from ._files import Status
from ._native import core
from ._plot import plot_tones
from ._result import RecoveryWarning
from ._tables import as_numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tones:
    """``offset + sum_j A_j cos(2 pi f_j t + phi_j)``. Call it at times ``t = index / fs``.

    For a complex record, ``exp(i ...)`` takes the place of the cosine.

    Attributes
    ----------
    frequencies : ndarray, shape (s,)
        In the unit of `fs`: from 0 to ``fs / 2``, or for a complex record from ``-fs / 2``.
    amplitudes : ndarray, shape (s,)
        The largest first.
    phases : ndarray, shape (s,)
        In radians, at ``t = 0``.
    frequency_stderr, amplitude_stderr : ndarray, shape (s,)
        Standard errors, by the noise around each tone.
    offset : float or complex
        The constant.
    noise : float
        The RMS of what no tone explains.
    r2 : float
        The share of the variance that these tones explain, at the entries read.
    detection_limit : float
        A steady tone larger than this is unlikely to be missing, unless noise crowds around it.
    nfev : int
        The entries read.
    status : {"converged", "truncated", "budget", "stalled"}
        How the search ended. It has stalled if a tone is not steady.
    message : str
        What happened, and what to change.
    real : bool
        Whether the record was real.
    """

    frequencies: NDArray[np.float64]
    amplitudes: NDArray[np.float64]
    phases: NDArray[np.float64]
    frequency_stderr: NDArray[np.float64]
    amplitude_stderr: NDArray[np.float64]
    offset: float | complex
    noise: float
    r2: float
    detection_limit: float
    nfev: int
    status: Status
    message: str
    real: bool

    @property
    def success(self) -> bool:
        """Whether the status is "converged" or "truncated"."""
        return self.status in ("converged", "truncated")

    def __len__(self) -> int:
        return len(self.amplitudes)

    def __repr__(self) -> str:
        return (
            f"<msfft.Tones {self.status}: {len(self)} tones, nfev={self.nfev}, r2={self.r2:.4g}, "
            f"noise={self.noise:.3g}>"
        )

    def __call__(self, t: ArrayLike) -> Any:
        """Return the sum at these times, in their shape."""
        times = as_numbers("t", t, "biuf").astype(np.float64)
        total = np.full(times.shape, self.offset)
        for f, amplitude, phase in zip(self.frequencies, self.amplitudes, self.phases, strict=True):
            angles = 2 * np.pi * (f * times % 1) + phase
            total += amplitude * (np.cos(angles) if self.real else np.exp(1j * angles))
        return total[()]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the amplitudes against the frequencies, in these Axes or in a new figure."""
        drawn: Axes = plot_tones(self, ax)
        return drawn


def find_tones(
    a: Any,
    *,
    fs: float = 1.0,
    axis: int | None = None,
    max_tones: int | None = None,
    min_amplitude: float | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    max_samples: int | None = None,
    rng: Seed = None,
    threads: int | None = None,
) -> Any:
    """Measure the steady tones of a recording, at any frequencies, from a few of its entries.

    A short record is read whole. In a long one, a burst between the entries read goes unseen.

    Parameters
    ----------
    a : array_like
        Real, complex or integer values at even times. NumPy, masked, h5py, zarr, netCDF4, Dask and
        xarray arrays are read in place.
    fs : float
        The entries for each unit of time.
    axis : int, optional
        The axis of time, which is needed if several are longer than 1. The others are channels.
    max_tones : int, optional
        Return at most this many, the largest.
    min_amplitude : float, optional
        The smallest tone worth finding. By default a quarter of the noise; any smaller one that is
        certain is returned too.
    nan_policy : {"raise", "omit"}
        With "omit", a NaN, an infinity or a masked value is a gap, and is left out.
    max_samples : int, optional
        A hard cap on the entries read, in each channel.
    rng : int or numpy.random.Generator, optional
        Picks the entries. The same seed gives the same result.
    threads : int, optional
        For long transforms; by default the cores that this process may use.

    Returns
    -------
    Tones, or if `axis` leaves other axes a list with one for each channel, in C order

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
    settings = _arguments.tone_settings(
        fs,
        nan_policy,
        rng,
        threads,
        max_tones=max_tones,
        min_amplitude=min_amplitude,
        max_samples=max_samples,
    )
    array = Array(a, omit=settings["omit"])
    if axis is None and sum(n > 1 for n in array.shape) > 1:
        raise ValueError(
            f"axis must name the axis of time, since a has shape {array.shape}, got None; the "
            f"longest is axis={np.argmax(array.shape)}"
        )
    time = np.argmax(array.shape) if axis is None else _arguments.integer("axis", axis)
    found = []
    for channel in array.channels(array.axes(time)):
        fields = core.find_tones(channel, settings)
        found.append(
            Tones(**fields | ({"offset": fields["offset"].real} if fields["real"] else {}))
        )
    several = axis is not None and len(array.shape) > 1
    for k in [k for k, tones in enumerate(found) if not tones.success][:1]:
        text = f"{f'channel {k}: ' if several else ''}{found[k].status}: {found[k].message}"
        warnings.warn(text, RecoveryWarning, stacklevel=2)
    return found if several else found[0]
