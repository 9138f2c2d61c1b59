"""What a recovery returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _files
from ._arguments import PathLike, thread_count, wrong_type
from ._files import Status
from ._native import core
from ._plot import plot
from ._sobol import SobolIndices, sobol_indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class RecoveryWarning(UserWarning):
    """A recovery ended without success. Its result holds the modes found so far."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The modes found, and how far to trust them. Call it to evaluate their sum.

    Attributes
    ----------
    frequencies : ndarray of int64, shape (s, dim)
        No row occurs twice.
    coefficients : ndarray of complex128, shape (s,)
        By decreasing magnitude.
    stderr : ndarray of float64, shape (s,)
        The standard error of each coefficient: the RMS of its complex error.
    nfev : int
        The points at which f was evaluated, probes and checks included.
    rounds : int
        The sets of points that had to be evaluated one after the other.
    status : {"converged", "truncated", "budget", "stalled", "stopped", "fitted"}
        How the run ended.
    message : str
        What happened, and what to change.
    residual : float
        The RMS of ``f - result`` at points that the fit did not use; NaN if there were none.
    noise : float
        Sigma: as given if the measurement agrees, else as measured.
    detection_limit : float
        A mode larger than this is unlikely to be missing.
    bandwidth, period : ndarray, shape (dim,)
        Of each axis. On a grid the period is the bandwidth.
    real : bool
        Whether f was real. The modes then come in exact conjugate pairs.
    grid : bool
        Whether f was a function on a grid, or an array.
    dense : bool
        Whether the whole grid was read and transformed.
    nfailed : int
        Of `nfev`, the runs that failed and were left out under ``nan_policy="omit"``.
    r2 : float
        ``1 - residual**2 / variance of f``: the share of the variance that the modes explain.
    """

    frequencies: NDArray[np.int64]
    coefficients: NDArray[np.complex128]
    stderr: NDArray[np.float64]
    nfev: int
    rounds: int
    status: Status
    message: str
    residual: float
    noise: float
    detection_limit: float
    bandwidth: NDArray[np.int64]
    period: NDArray[np.float64]
    real: bool
    grid: bool
    dense: bool
    nfailed: int = 0
    r2: float = math.nan

    @property
    def success(self) -> bool:
        """Whether the status is "converged", "truncated" or "fitted"."""
        return self.status in ("converged", "truncated", "fitted")

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.bandwidth)

    @property
    def mean(self) -> float | complex:
        """The mean of the modes' sum over a period."""
        mean = complex(self.coefficients[~self.frequencies.any(axis=1)].sum())
        return mean.real if self.real else mean

    @property
    def variance(self) -> float:
        """The mean of ``|result(x) - mean|^2`` over a period."""
        return float(np.sum(abs(self.coefficients[self.frequencies.any(axis=1)]) ** 2))

    def __len__(self) -> int:
        return len(self.coefficients)

    def __repr__(self) -> str:
        return (
            f"<msfft.Result {self.status}: {len(self)} modes, dim={self.dim}, nfev={self.nfev}, "
            f"residual={self.residual:.3g}, noise={self.noise:.3g}>"
        )

    def __call__(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """Return the sum of the modes.

        Parameters
        ----------
        x : array_like, shape (..., dim)
            Points, in the units that f takes.
        threads : int, optional
            By default the cores that this process may use.

        Returns
        -------
        ndarray of shape (...), or a scalar for one point
            float64 if f was real, else complex128.
        """
        return self._evaluate(x, threads, gradient=False)

    def gradient(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """Return the derivatives of ``result(x)`` with respect to `x`, in the shape of `x`."""
        return self._evaluate(x, threads, gradient=True)

    def sobol(self) -> SobolIndices:
        """Return the shares of the variance that each variable, and each set of them, explains."""
        return sobol_indices(self.frequencies, self.coefficients)

    def plot(
        self, ax: Any = None, *, kind: Literal["spectrum", "interactions"] | None = None
    ) -> Axes | tuple[Axes, Axes]:
        """Draw the spectrum's decay against the noise floor, and which variables interact.

        Parameters
        ----------
        ax : matplotlib Axes, or a pair of them, optional
            Where to draw; by default in a new figure. One Axes gets the spectrum, with the
            interactions as an inset.
        kind : {"spectrum", "interactions"}, optional
            Draw this panel alone.

        Returns
        -------
        Axes, or a pair of them
            What was passed or made.
        """
        drawn: Axes | tuple[Axes, Axes] = plot(self, ax, kind)
        return drawn

    def to_dense(
        self, norm: Literal["backward", "ortho", "forward"] | None = "backward"
    ) -> NDArray[np.complex128]:
        """Return the spectrum as ``numpy.fft.fftn(a, norm=norm)`` has it, zero off the modes."""
        shape = self.bandwidth.tolist()
        size = math.prod(shape)
        if norm not in (None, "backward", "ortho", "forward"):
            raise ValueError(f"norm must be 'backward', 'ortho' or 'forward', got {norm!r}")
        if 16 * size > core.physical_memory():
            raise MemoryError(
                f"the dense spectrum has about 10^{math.log10(size):.0f} entries, too many for "
                "memory; use frequencies and coefficients instead"
            )
        scale = {"forward": 1.0, "ortho": math.sqrt(size)}.get(norm or "backward", size)
        dense = np.zeros(shape, np.complex128)
        dense[tuple(self.frequencies.T)] = scale * self.coefficients
        return dense

    def save(self, path: PathLike) -> None:
        """Write the result to exactly this path, atomically, as an .npz that `msfft.load` reads."""
        _files.write(self, path)

    def _evaluate(self, x: ArrayLike, threads: int | None, *, gradient: bool) -> Any:
        points = as_points(x, self.dim)
        values = core.evaluate(
            self.frequencies,
            self.coefficients,
            points,
            self.period,
            gradient,
            thread_count(threads),
        ).reshape(points.shape if gradient else points.shape[:-1])
        return (values.real.copy() if self.real else values)[()]


def load(path: PathLike) -> Result:
    """Read a result that `Result.save` wrote. Nothing in the file is unpickled or run.

    Parameters
    ----------
    path : str or os.PathLike
        The file.

    Returns
    -------
    Result
        The result as it was saved.

    Raises
    ------
    ValueError
        If the file is truncated, damaged, foreign, too large for memory or of a newer format.
    """
    return Result(**_files.read(path))


def as_points(x: ArrayLike, dim: int) -> NDArray[Any]:
    """Return finite, real points with `dim` coordinates each."""
    points = np.asarray(x)
    if points.dtype.kind not in "biuf":
        raise wrong_type("x", x, "an array of real numbers")
    if points.shape[-1:] != (dim,):
        raise ValueError(f"x must have shape (n, {dim}) or ({dim},), got shape {points.shape}")
    if points.size and not np.isfinite([points.min(), points.max()]).all():
        raise ValueError(f"x must be finite, got {points[~np.isfinite(points)][0]}")
    return points
