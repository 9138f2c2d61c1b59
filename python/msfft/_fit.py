"""The entry point for samples that are already there."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _arguments, _inputs
from ._arguments import Seed
from ._inputs import Inputs
from ._native import core
from ._progress import Reporter
from ._tables import as_numbers, column_names, in_order


def fit(
    x: ArrayLike,
    y: ArrayLike,
    bandwidth: int | Sequence[int | None] | NDArray[np.integer] | None = None,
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
    inputs: Inputs | None = None,
) -> Any:
    """Fit modes to given points and values, and test the fit on points that it has not seen.

    The points may lie anywhere, repeat, or be fewer than the variables. ``residual`` and ``r2``
    hold where they lie. A fit has at most 10,000 real unknowns.

    Parameters
    ----------
    x : array_like, shape (n, dim)
        The points: an array, a list of rows or a DataFrame. Shape ``(n,)`` is one variable.
        Columns that bear the names of `inputs` are taken by name.
    y : array_like, shape (n,) or (n, k)
        Their real or complex values, for one output or for k.
    bandwidth : int or sequence of int
        N, for all axes or for each. Frequencies are the integers in ``[-N/2, N/2)``. The degree on
        an input stays under N, by default 128.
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
    inputs : sequence or dict, optional
        The range or the distribution of each variable, as for `recover`.

    Returns
    -------
    Result, or Results if `y` has several columns
        Its status is "fitted" if no goal was set, and "budget" if the points do not meet the goal.

    Raises
    ------
    TypeError, ValueError
        For a bad argument, shapes that do not match, a NaN, or a point off the grid or outside its
        input.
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
    names = column_names(inputs) or column_names(x)
    points, values = as_numbers("x", in_order(x, names), "biuf"), as_numbers("y", y)
    if points.ndim not in (1, 2) or points.size == 0:
        raise ValueError(f"x must have shape (n, dim) and not be empty, got shape {points.shape}")
    if values.shape[:1] != (len(points),) or values.ndim > 2 or not values.size:
        turned = "; transpose x" if points.shape[1:] == values.shape[:1] else ""
        raise ValueError(
            f"y must have shape {(len(points),)} or ({len(points)}, outputs), one row for each "
            f"of x of shape {points.shape}, got shape {values.shape}{turned}"
        )
    values = values.reshape(len(points), -1)
    dim = _arguments.dimension(points.size // len(points))
    entries, keys = _inputs.read(inputs, dim)
    settings = _arguments.engine_settings(
        _inputs.bandwidths(bandwidth, entries, dim),
        inputs=entries,
        names=keys or names,
        outputs=values.shape[1] if values.shape[1] > 1 else None,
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
