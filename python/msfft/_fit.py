"""The entry point for samples that are already there."""

from __future__ import annotations

import numbers
import reprlib
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments
from ._arguments import Seed
from ._native import core
from ._progress import Reporter
from ._result import Result


def fit(
    x: ArrayLike,
    y: ArrayLike,
    bandwidth: int | Sequence[int] | NDArray[np.integer] | None = None,
    *,
    period: float | Sequence[float] | NDArray[np.floating] = 1.0,
    grid: bool = False,
    sparsity: int | None = None,
    noise: float | None = None,
    tol: float | None = None,
    r2: float | None = None,
    max_order: int | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = False,
) -> Result:
    """Fit modes to given points and values, and test the fit on points that it has not seen.

    The points may lie anywhere, repeat, or be fewer than the variables. ``residual`` and ``r2``
    hold where they lie. A fit has at most 10,000 real unknowns.

    Parameters
    ----------
    x : array_like, shape (n, dim)
        The points: an array, a list of rows or a DataFrame. Shape ``(n,)`` is one variable.
    y : array_like, shape (n,) or (n, 1)
        Their real or complex values.
    bandwidth : int or sequence of int
        N, for all axes or for each. Frequencies are the integers in ``[-N/2, N/2)``.
    period : float or sequence of float
        The period of all axes, or of each.
    grid : bool
        The points are integers in ``[0, bandwidth)``, such as masks or letters.
    sparsity : int, optional
        Return at most this many modes, the largest, fitted without the others.
    noise : float, optional
        Sigma, if it is known. By default repeated points measure it.
    tol, r2 : float, optional
        The relative L2 error, or the share of the variance, that makes the fit a success. They do
        not change the fit.
    max_order : int, optional
        Use no mode with more nonzero entries.
    nan_policy : {"raise", "omit"}
        With "omit", a NaN, an infinity or a masked value in `y` marks a failed run, which is left
        out.
    rng : int or numpy.random.Generator, optional
        Picks the points to hold out. The same seed gives the same result at any number of threads.
    threads : int, optional
        By default the cores that this process may use.
    progress : bool
        Show the modes and the error as they change.

    Returns
    -------
    Result
        Its status is "fitted" if no goal was set, and "budget" if the points do not meet the goal.

    Raises
    ------
    TypeError, ValueError
        For a bad argument, shapes that do not match, a NaN, or a point off the grid.
    MemoryError
        At once, if the fit may not have room.

    Warns
    -----
    RecoveryWarning
        If the result is not a success.

    Examples
    --------
    >>> import numpy as np, msfft
    >>> x = np.random.default_rng(0).integers(2, size=(60, 20))
    >>> result = msfft.fit(x, 3 * x[:, 0] * x[:, 7], 2, grid=True, rng=0)
    >>> result.status, len(result), round(result.mean, 9)
    ('fitted', 4, 0.75)
    """
    points, values = _table("x", x, "biuf"), _table("y", y, "biufc")
    if points.ndim not in (1, 2) or points.size == 0:
        raise ValueError(f"x must have shape (n, dim) and not be empty, got shape {points.shape}")
    if values.shape not in ((len(points),), (len(points), 1)):
        turned = "; transpose x" if points.shape[1:] == values.shape[:1] else ""
        raise ValueError(
            f"y must have shape {(len(points),)}, one value for each row of x of shape "
            f"{points.shape}, got shape {values.shape}{turned}"
        )
    if bandwidth is None:
        raise TypeError(
            "bandwidth must be given, got None; pass 2 k + 1 for the frequencies from -k to k, or "
            "with grid=True the number of values that a variable takes"
        )
    dim = _arguments.dimension(points.size // len(points))
    settings = _arguments.engine_settings(
        _arguments.per_axis("bandwidth", bandwidth, dim, _arguments.integer),
        period=period,
        grid=grid,
        nan_policy=nan_policy,
        rng=rng,
        threads=threads,
        sparsity=sparsity,
        noise=noise,
        tol=tol,
        r2=r2,
        max_order=max_order,
    )
    core.validate_given(len(points), settings)  # before the copies below
    with ExitStack() as stack:
        reporter = Reporter(progress, None, settings, stack)
        points = np.ascontiguousarray(points, np.float64)
        values = np.ascontiguousarray(values, np.complex128)
        return reporter.finish(core.fit(points, values, settings, reporter or None))


def _table(name: str, given: Any, kinds: str) -> NDArray[Any]:
    """Return numbers as an array, with NaN for those that are masked or missing."""
    wanted = "complex or real numbers" if "c" in kinds else "real numbers"
    if np.ma.is_masked(given):
        given = np.where(given.mask, np.nan, given.data)
    try:
        array = np.asarray(given)
    except ValueError:
        raise ValueError(
            f"{name} must have rows of one length, got {reprlib.repr(given)}"
        ) from None
    if array.dtype == object and array.ndim:  # as a DataFrame with columns of several types gives
        entries = [np.nan if _is_missing(entry) else entry for entry in array.flat]
        for entry in entries:
            if not isinstance(entry, numbers.Number | np.bool_):
                raise _arguments.wrong_type(f"each entry of {name}", entry, "a number; encode it")
        array = np.array([complex(entry) for entry in entries]).reshape(array.shape)
        array = array if array.imag.any() else array.real
    if array.dtype.kind not in kinds:
        raise _arguments.wrong_type(name, given, f"an array of {wanted}")
    return array


def _is_missing(entry: object) -> bool:
    return entry is None or type(entry).__name__ == "NAType"  # pandas.NA, without importing it
