"""What a recovery returns."""

from __future__ import annotations

import functools
import math
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import printing
from .._base.archive import File
from .._base.arguments import flag, thread_count
from .._base.native import core
from .._base.pickling import restore
from .._base.status import Status
from .._data.cells import Label
from .._data.containers import evaluated
from .._data.tables import by_name, column_names
from .._inputs.columns import read_points
from .._inputs.settings import Settings
from . import files
from .games import moebius_coefficients, shapley_errors, shapley_values
from .plot import Kind, plot
from .sobol import Groups, SobolIndices, sobol_indices

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The modes found, and how far to trust them. Call it to evaluate their sum.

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
        two. Calling the result, `shapley` and `moebius` include them.
    directions : ndarray of float64, shape (k, dim)
        The oblique directions that the fit follows: none, one or two. Each row has unit length,
        for the inputs scaled to unit variance.
    from_table : bool
        Whether the axes are the columns of a table without `inputs`.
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
    names: tuple[str, ...] = ()
    basis: tuple[str, ...] = ()
    transforms: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 6)))
    recurrences: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0, 2)))
    held_out: NDArray[np.complex128] = field(default_factory=lambda: np.empty((0, 2), complex))
    levels: tuple[tuple[Label, ...], ...] = ()
    undetermined: float = 0.0
    shapley_stderr: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    directions: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0)))
    from_table: bool = False
    jumps: NDArray[np.complex128] = field(default_factory=lambda: np.empty(0, complex))

    def __post_init__(self) -> None:
        for name, usual in (
            ("names", _numbered(self.dim)),
            ("basis", ("fourier",) * self.dim),
            ("levels", ((),) * self.dim),
        ):
            if len(getattr(self, name)) != self.dim:
                object.__setattr__(self, name, usual)
        if not len(self.directions):
            object.__setattr__(self, "directions", np.empty((0, self.dim)))
        if any("column" in basis for basis in set(self.basis)):  # older files do not say so
            object.__setattr__(self, "from_table", True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore(self, state)
        self.__post_init__()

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
        """The mean of the modes' sum, over a period and under the inputs' distribution."""
        mean = complex(self.coefficients[~self.frequencies.any(axis=1)].sum())
        return mean.real if self.real else mean

    @property
    def variance(self) -> float:
        """The mean of ``|result(x) - mean|^2``, in the same sense."""
        return float(np.sum(abs(self.coefficients[self.frequencies.any(axis=1)]) ** 2))

    def __len__(self) -> int:
        return len(self.coefficients)

    def __repr__(self) -> str:
        return (
            f"<msfft.Result {self.status}: {len(self)} modes, dim={self.dim}, nfev={self.nfev}, "
            f"residual={self.residual:.3g}, noise={self.noise:.3g}>"
        )

    def __str__(self) -> str:
        return printing.summary(self)

    def __call__(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """Return the sum of the modes.

        Parameters
        ----------
        x : array_like, shape (..., dim)
            Points, in the units that f takes. Of one variable, any array of its values will do. A
            table, one of its rows or a dict with the columns `names` is read by name, and refused
            if it has other names. An axis with `levels` takes their labels or indices. A number
            that could be either, as 1 among "1", "2" and "3", is refused. But for the levels of
            `inputs`, a float is always an index, as f gets it.
        threads : int, optional
            By default the cores that this process may use.

        Returns
        -------
        ndarray of shape (...), or a scalar for one point
            float64 if f was real, else complex128.

        Warns
        -----
        UserWarning
            If a point lies outside the range of an input.
        """
        return self._sum(self._points(x), threads, gradient=False)

    def gradient(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """Return the derivatives of ``result(x)`` with respect to `x`, in the shape of `x`."""
        slopes = self._sum(self._points(x), threads, gradient=True)
        return slopes[..., 0][()] if self.dim == 1 and np.shape(x)[-1:] != (1,) else slopes

    def sobol(self, groups: Groups | None = None) -> SobolIndices:
        """Return the shares of the variance that each variable, and each set of them, explains.

        Parameters
        ----------
        groups : dict or list of str, optional
            Maps a name to a list of variables, by name or position; or names the group of each
            variable, as ``problem["groups"]`` of SALib does. The indices are then those of
            the groups, in this order. A group's first order includes the interactions within it.
        """
        return sobol_indices(self, groups)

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

    def moebius(self, max_order: int | None = None) -> dict[tuple[int, ...], Any]:
        """Return a function of masks as a sum over the sets of players that are all present.

        The dict maps each sorted tuple of positions, of up to `max_order`, to its Moebius
        coefficient. The empty tuple has the value of the empty mask. Other sets whose coefficient
        is zero are left out. `jumps` would touch every set, so the single players share them.
        """
        return moebius_coefficients(self, max_order)

    def plot(self, ax: Any = None, *, kind: Kind | None = None) -> Axes | tuple[Axes, Axes]:
        """Draw two panels: the spectrum and the interactions, or with inputs the last two kinds.

        Parameters
        ----------
        ax : matplotlib Axes, or a pair of them, optional
            Where to draw; by default in a new figure. One Axes gets the first panel, with the
            second as an inset.
        kind : {"spectrum", "interactions", "sobol", "validation", "shapley"}, optional
            Draw one panel alone: the modes' decay against the noise floor, which variables
            interact, the Sobol indices with error bars, predicted against held-out values, or the
            Shapley values with error bars.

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
        if len(self.transforms):
            raise ValueError(
                f"to_dense() needs periodic axes, got basis={self.basis}; use frequencies and "
                "coefficients instead"
            )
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

    def save(self, path: File) -> None:
        """Write an .npz that `msfft.load` reads, to a binary file or atomically to a path."""
        files.write([self], path, several=False)

    def _points(self, x: Any) -> NDArray[Any]:
        x, names = self._with_names(x)
        remedy = "drop those points"
        points = read_points(x, names, self.levels, remedy=remedy, from_table=self.from_table)
        if self.dim == 1 and points.shape[-1:] != (1,):
            points = np.expand_dims(points, -1)
        check_points(points, self.dim)
        if len(self.transforms) and points.size:
            self._warn_outside(points.reshape(-1, self.dim))
        return points

    def _with_names(self, x: Any) -> tuple[Any, tuple[str, ...]]:
        """Return points as a table if they have names, and the names to pick its columns by."""
        if type(x) is np.ndarray and x.dtype.names is None:
            return x, self.names
        table = by_name(x := evaluated(x), self.names)
        found = set(self.names) <= set(column_names(table))
        # Axes that were given no names cannot tell whether a table's are the wrong ones.
        named = self.names != _numbered(self.dim)
        if found or isinstance(x, dict) or (self.dim > 1 and named):
            return table, self.names
        return x, self.names if named else ()

    def _warn_outside(self, points: NDArray[Any]) -> None:
        low, high = self.transforms[:, :2].T
        least, most = points.min(axis=0), points.max(axis=0)
        below, above = least < low - 1e-12 * abs(low), most > high + 1e-12 * abs(high)
        # A column is tame out there, and levels have been checked already.
        held = [basis.endswith(("column polynomial", "levels")) for basis in self.basis]
        for j in np.flatnonzero((below | above) & ~np.array(held))[:1]:
            warnings.warn(
                f"x has {self.names[j]}={least[j] if below[j] else most[j]}, outside its range "
                f"from {low[j]} to {high[j]}; the result extrapolates there, and may be far off",
                stacklevel=4,
            )

    def _sum(self, points: NDArray[Any], threads: int | None, *, gradient: bool) -> Any:
        values = core.evaluate(
            self.frequencies,
            self.coefficients,
            points,
            self.period,
            (self.basis, self.transforms, self.recurrences) if len(self.transforms) else None,
            gradient,
            thread_count(threads),
        ).reshape(points.shape if gradient else points.shape[:-1])
        if len(self.jumps) and not gradient:
            values += (points == 0).all(-1) * self.jumps[0] + (points == 1).all(-1) * self.jumps[1]
        return (values.real.copy() if self.real else values)[()]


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


@functools.lru_cache(maxsize=4)
def _numbered(dim: int) -> tuple[str, ...]:
    return tuple(f"x{j}" for j in range(dim))


def check_points(points: NDArray[Any], dim: int) -> None:
    """Raise unless the points have `dim` coordinates each."""
    if points.shape[-1:] != (dim,):
        raise ValueError(f"x must have shape (n, {dim}) or ({dim},), got shape {points.shape}")
