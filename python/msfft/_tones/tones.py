"""The tones of a recording."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base import printing
from .._base.archive import File
from .._base.pickling import restore
from .._base.status import Status
from .._data.cells import read_cells
from .._data.times import as_times, since
from . import files
from .plot import plot_tones

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_PRINTED_ROWS = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tones:
    """``offset + sum_j A_j exp(-decay_j t) cos(2 pi f_j t + phi_j)``. Call it at times.

    Those are ``index / fs``, or like the `t` that it was found with. For a complex record,
    ``exp(i ...)`` takes the place of the cosine. A line that has an envelope follows that instead.
    It prints as a table.

    Attributes
    ----------
    frequencies : ndarray, shape (s,)
        In the unit of `fs`: from 0 to ``fs / 2``, or for a complex record from ``-fs / 2``.
    amplitudes : ndarray, shape (s,)
        At ``t = 0``, the largest first. Of a line that wanders, and under ``steady=True`` of one
        that decays, that of a steady tone of the same power.
    phases : ndarray, shape (s,)
        In radians, at ``t = 0``.
    steady : ndarray of bool, shape (s,)
        Whether each tone is.
    decays : ndarray, shape (s,)
        The rate in ``exp(-decay * t)``; 0 for a tone that does not decay, and under
        ``steady=True``.
    widths : ndarray, shape (s,)
        The RMS width of a line that wanders, whose frequency is the mean of its band; else 0.
    frequency_stderr, amplitude_stderr, decay_stderr : ndarray, shape (s,)
        Standard errors, by the noise around each tone.
    offset : float or complex
        The constant.
    noise : float
        The RMS of what no tone explains.
    r2 : float
        The share of the variance that these tones explain, at the entries read.
    detection_limit : float
        A steady tone larger than this is unlikely to be missing, at any frequency.
    nfev : int
        The entries read.
    status : {"converged", "truncated", "budget", "stalled"}
        How the search ended.
    message : str
        What happened, and what to change.
    real : bool
        Whether the record was real.
    origin : float or numpy.datetime64
        The time that counts as ``t = 0``: 0, or the first of some dates.
    start, duration, fs : float
        The span of the record from the origin on, and its rate.
    envelopes : tuple
        For each line, a carrier and the coefficients of a spline, as docs/formats.md says.
    spectrum : ndarray
        A coarse spectrum of the entries read, in equal bands up to ``fs / 2``.

    Examples
    --------
    >>> import numpy as np, msfft
    >>> t = np.arange(1000) / 100
    >>> tones = msfft.find_tones(3 * np.exp(-2 * t) * np.cos(50 * t), t=t, steady=False)
    >>> tones.amplitudes.round(6), tones.decays.round(6), tones(0.0).round(6).item()
    (array([3.]), array([2.]), 3.0)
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
    steady: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, bool))
    decays: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    decay_stderr: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    widths: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    envelopes: tuple[tuple[float, NDArray[np.complex128]], ...] = ()
    spectrum: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    origin: float | np.datetime64 = 0.0
    start: float = 0.0
    duration: float = math.nan
    fs: float = math.nan

    def __post_init__(self) -> None:
        usual = {
            **{name: np.zeros(len(self)) for name in ("decays", "decay_stderr", "widths")},
            "steady": np.ones(len(self), bool),
            "envelopes": ((0.0, np.empty(0, np.complex128)),) * len(self),
        }
        vars(self).update(
            {n: own for n, own in usual.items() if len(getattr(self, n)) != len(self)}
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore(self, state)
        self.__post_init__()

    @property
    def success(self) -> bool:
        """Whether the status is "converged" or "truncated"."""
        return self.status in ("converged", "truncated")

    def __len__(self) -> int:
        return len(self.amplitudes)

    def __repr__(self) -> str:
        head = (
            f"<msfft.Tones {self.status}: {len(self)} tones, nfev={self.nfev}, r2={self.r2:.4g}, "
            f"noise={self.noise:.3g}>"
        )
        columns = [
            ("frequency", self.frequencies, ".8g"),
            ("stderr", self.frequency_stderr, ".2g"),
            ("amplitude", self.amplitudes, ".5g"),
            ("stderr", self.amplitude_stderr, ".2g"),
            *[("decay", self.decays, ".4g"), ("stderr", self.decay_stderr, ".2g")]
            * bool(self.decays.any()),
            *[("width", self.widths, ".3g")] * bool(self.widths.any()),
            ("steady", np.where(self.steady, "yes", "no"), ""),
        ]
        cells = [
            [name, *(format(v, form) for v in own[:_PRINTED_ROWS])] for name, own, form in columns
        ]
        rows = printing.table(cells) if len(self) else []
        more = len(self) - _PRINTED_ROWS
        return "\n".join([head, *rows, *[f"and {more} smaller ones"] * (more > 0)])

    def __call__(self, t: Any) -> Any:
        """Return the sum at these times, in their shape.

        Beyond the record, an envelope keeps the value that it has at that end.
        """
        times = since(self.origin, as_times(read_cells("t", t)))
        total = np.full(times.shape, self.offset)
        for k, (carrier, spline) in enumerate(self.envelopes):
            if len(spline):
                elapsed = times - self.start
                line = _spline_at(spline, elapsed / self.duration)
                line = line * np.exp(2j * np.pi * (carrier * elapsed % 1))
                total += line.real if self.real else line
                continue
            angles = 2 * np.pi * (self.frequencies[k] * times % 1) + self.phases[k]
            size = self.amplitudes[k] * (np.exp(-self.decays[k] * times) if self.decays[k] else 1)
            total += size * (np.cos(angles) if self.real else np.exp(1j * angles))
        return total[()]

    def save(self, path: File) -> None:
        """Write an .npz that `msfft.load` reads, to a binary file or atomically to a path."""
        files.write(self, path)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the lines over the spectrum that was read, in these Axes or in a new figure."""
        drawn: Axes = plot_tones(self, ax)
        return drawn


def _spline_at(coefficients: NDArray[np.complex128], shares: Any) -> Any:
    """Return a cubic spline of equal stretches at these shares of its span."""
    stretches = len(coefficients) - 3
    places = np.clip(shares, 0, 1) * stretches
    first = np.minimum(np.nan_to_num(places), stretches - 1).astype(int)
    u, v = places - first, first + 1 - places
    basis = v**3 / 6, 2 / 3 - u**2 * (1 - u / 2), 2 / 3 - v**2 * (1 - v / 2), u**3 / 6
    return sum(b * coefficients[first + k] for k, b in enumerate(basis))
