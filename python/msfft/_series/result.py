"""What a recovery returns."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import printing
from .._base.archive import File
from .._base.arguments import flag
from .._base.status import Status
from .._inputs.settings import Settings
from . import files
from .games import shapley_errors, shapley_values
from .series import Series
from .sobol import Groups, SobolIndices, sobol_indices, warn_of_jumps
from .sums import plain_value, points_of, values_at
from .terms import changed

# Beyond a column's range by this share of it, the folds' disagreement says little of the error.
_FAR_OUTSIDE = 0.1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Series):
    """A `Series` with the report of the run that found it. Call it to evaluate its sum.

    ``print`` shows the status and the largest modes. There ``x:3`` is the frequency 3 on the axis
    ``x``, ``x^2`` its polynomial of degree 2, and ``x[b]`` the contrast of its level ``b`` with the
    earlier ones. It has a ``len``, and can be pickled.

    Attributes
    ----------
    frequencies : ndarray of int64, shape (s, dim)
        No row occurs twice. On an input, an entry is the degree of a polynomial.
    coefficients : ndarray of complex128, shape (s,)
        By decreasing magnitude.
    stderr : ndarray of float64, shape (s,)
        The standard error of each coefficient: the RMS of its complex error. About 98% of errors
        are under twice that.
    nfev : int
        The points at which f was evaluated, probes and checks included.
    rounds : int
        The sets of points that had to be evaluated one after the other.
    status : {"converged", "truncated", "budget", "stalled", "stopped", "fitted"}
        How the run ended.
    message : str
        What happened, and what to change.
    residual : float
        The RMS of ``f - result`` at points that the fit did not use; NaN if there were none. Where
        all samples together show more, it is their RMS.
    noise : float
        Sigma: as given if the measurement agrees, else as measured; NaN if neither.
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
        It is 1 for a constant.
    names, basis : tuple of str
        Of each axis. The basis is "fourier", "legendre", "levels", or a kind of polynomial that
        docs/formats.md lists.
    levels : tuple of tuples
        For each axis, the labels of its unordered levels: in the order given, or from a table the
        commonest first. Empty if it has none.
    transforms, recurrences : ndarray
        They define the polynomials, as docs/formats.md says, and are empty if there are none.
    held_out : ndarray of complex128, shape (m, 2)
        With inputs and from `fit`: up to 500 values of f, each beside what a fit without it
        predicted.
    undetermined : float
        About the share of the variance that lies where the points do not reach, if the variables
        vary independently. It is 0 for a fair sample, and widens the errors of `sobol`.
    shapley_stderr : ndarray of float64, shape (dim,) or (0,)
        From `explain`: the standard errors that `shapley` returns.
    jumps : ndarray of complex128, shape (2,) or (0,)
        From `explain`, if f jumps at the empty or the full mask: what it adds to the modes at those
        two. Only `coefficient`, `to_dataframe` and `sobol` leave them out.
    directions : ndarray of float64, shape (k, dim)
        The oblique directions that the fit follows: none, one or two. Each row has unit length,
        for the inputs scaled to unit variance.
    spread_frequencies, spread_coefficients, spread_floor : ndarray, ndarray, float
        How the error varies from point to point, for `return_std`. docs/formats.md defines them.
    from_table : bool
        Whether the axes are the columns of a table without `inputs`.
    """

    stderr: NDArray[np.float64]
    nfev: int
    rounds: int
    status: Status
    message: str
    residual: float
    noise: float
    detection_limit: float
    dense: bool
    nfailed: int = 0
    r2: float = math.nan
    held_out: NDArray[np.complex128] = field(default_factory=lambda: np.empty((0, 2), complex))
    undetermined: float = 0.0
    shapley_stderr: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    directions: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0)))
    spread_frequencies: NDArray[np.int64] = field(default_factory=lambda: np.empty((0, 0), int))
    spread_coefficients: NDArray[np.complex64] = field(
        default_factory=lambda: np.empty((0, 0), "F")
    )
    spread_floor: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not len(self.directions):
            object.__setattr__(self, "directions", np.empty((0, self.dim)))
        if not len(self.spread_frequencies):
            object.__setattr__(self, "spread_frequencies", np.empty((0, self.dim), np.int64))

    @property
    def success(self) -> bool:
        """Whether the status is "converged", "truncated" or "fitted"."""
        return self.status in ("converged", "truncated", "fitted")

    def __repr__(self) -> str:
        return (
            f"<msfft.Result {self.status}: {len(self)} modes, dim={self.dim}, nfev={self.nfev}, "
            f"residual={self.residual:.3g}, noise={self.noise:.3g}>"
        )

    def __str__(self) -> str:
        return printing.summary(self)

    def __call__(
        self, x: ArrayLike, *, threads: int | None = None, return_std: bool = False
    ) -> Any:
        """Return the sum of the modes, as `Series` does.

        With `return_std`, return the values and the standard deviation of ``f(x) - result(x)`` at
        each point, noise included. After a fit to scattered points that is larger where the fits of
        cross-validation disagree. Otherwise it is `residual` everywhere.
        """
        if return_std is False and (value := plain_value(self, x, threads)) is not None:
            return value
        points = points_of(self, x)
        values = values_at(self, points, threads)
        return (
            (values, deviations_at(self, points, threads))
            if flag("return_std", return_std)
            else values
        )

    @overload
    def shapley(self, return_stderr: Literal[False] = False) -> NDArray[Any]: ...

    @overload
    def shapley(self, return_stderr: Literal[True]) -> tuple[NDArray[Any], NDArray[Any]]: ...

    def shapley(self, return_stderr: bool = False) -> Any:
        """Return the Shapley value of each variable of a function of masks, where 1 is present.

        With `return_stderr`, return the values and their standard errors.
        """
        values = shapley_values(self)
        return (values, shapley_errors(self)) if flag("return_stderr", return_stderr) else values

    def sobol(self, groups: Groups | None = None) -> SobolIndices:
        """Return the shares of the variance as `Series` does, with their standard errors."""
        warn_of_jumps(self)
        return sobol_indices(self, groups)

    def to_dataframe(self) -> Any:
        """Return a row for each mode as `Series` does, and its ``stderr``."""
        frame = super().to_dataframe()
        frame.insert(frame.shape[1], "stderr", self.stderr, allow_duplicates=True)
        return frame

    def save(self, path: File) -> None:
        """Write an .npz that `msfft.load` reads, to a binary file or atomically to a path."""
        files.write([self], path, several=False)


def deviations_at(result: Result, points: NDArray[Any], threads: int | None) -> Any:
    """Return the standard deviation of a result's error at each point."""
    _warn_far_outside(result, points.reshape(-1, result.dim))
    powers = np.full(points.shape[:-1], result.spread_floor)
    if len(result.spread_frequencies):
        spread = changed(
            result,
            frequencies=result.spread_frequencies,
            coefficients=result.spread_coefficients.astype(np.complex128),
            real=False,
            jumps=np.empty(0, complex),
        )
        powers += np.sum(abs(values_at(spread, points, threads)) ** 2, axis=-1)
    return (result.residual * np.sqrt(powers))[()]


def _warn_far_outside(result: Result, points: NDArray[Any]) -> None:
    """Other axes have warned already, whatever was asked for."""
    for j in np.flatnonzero(result.frequencies.any(axis=0)).tolist():
        if "column" not in result.basis[j]:
            continue
        low, high = result.transforms[j, :2]
        beyond = np.maximum(low - points[:, j], points[:, j] - high)
        if beyond.max(initial=0) > _FAR_OUTSIDE * (high - low):
            warnings.warn(
                f"x has {result.names[j]}={points[beyond.argmax(), j]}, far outside the table's "
                f"range from {low} to {high}; the error there may be far beyond its deviation",
                stacklevel=4,
            )
            return


def result_of(found: dict[str, Any], settings: Settings) -> Result:
    """Return the Result for what the engine found under these settings."""
    bandwidth = settings.bandwidth
    levels = tuple(
        entry.levels() if entry and basis == "levels" else ()
        for entry, basis in zip(settings.inputs, found["basis"], strict=False)
    )
    return Result(
        **{name: value for name, value in found.items() if name != "held_out_rows"},
        bandwidth=bandwidth.copy(),
        period=bandwidth.astype(np.float64) if settings.grid else settings.period.copy(),
        grid=settings.grid,
        names=settings.names,
        levels=levels,
        from_table=any(entry and entry.is_column for entry in settings.inputs),
    )
