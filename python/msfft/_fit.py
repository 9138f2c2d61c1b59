"""The entry point for samples that are already there."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _keywords
from ._base import arguments
from ._base.arguments import Bandwidth, NanPolicy, Period, Seed
from ._base.native import core
from ._data.cells import OMIT, Cells, read_cells
from ._data.containers import evaluated
from ._data.doubts import notes_on_reading
from ._data.tables import by_name, column_names
from ._evaluation.progress import Reporter
from ._inputs.columns import (
    check_shape,
    group_numbers,
    read_columns,
    read_points,
    table_columns,
)
from ._inputs.inputs import Input, Inputs, bandwidths, check_count, labels_of, read_inputs
from ._inputs.settings import checked_goal, checked_settings
from ._series.modes import expected_rows
from ._series.result import Result
from ._series.results import Results, results_of, warn_unless_successful


@overload
def fit(
    x: Any,
    y: ArrayLike,
    bandwidth: Bandwidth = None,
    *,
    outputs: None = None,
    **options: Unpack[_keywords.Fit],
) -> Result: ...


@overload
def fit(
    x: Any,
    y: ArrayLike,
    bandwidth: Bandwidth = None,
    *,
    outputs: int,
    **options: Unpack[_keywords.Fit],
) -> Results: ...


def fit(
    x: Any,
    y: ArrayLike,
    bandwidth: Bandwidth = None,
    *,
    period: Period = 1.0,
    grid: bool = False,
    sparsity: int | None = None,
    noise: float | None = None,
    tol: float | None = None,
    r2: float | None = None,
    max_order: int | None = None,
    nan_policy: NanPolicy = "raise",
    rng: Seed = None,
    threads: int | None = None,
    progress: bool = False,
    inputs: Inputs | None = None,
    groups: ArrayLike | None = None,
    outputs: int | None = None,
    frequencies: Any = None,
) -> Result | Results:
    """Fit modes to given points and values, and test the fit on points that it has not seen.

    The points may lie anywhere, repeat, or be fewer than the variables. With neither `bandwidth`
    nor `inputs`, each column is an input that is distributed as its values are. Strings, booleans
    and categories are then unordered levels, and a constant column is ignored.

    ``residual`` and ``r2`` hold where the points lie, or with `inputs` over their distribution.

    Parameters
    ----------
    x : array_like, shape (n, dim)
        The points: an array, a list of rows, a dict of columns, or a table of pandas, polars or
        pyarrow. Shape ``(n,)`` is one variable. If both the columns and `inputs` have names, they
        are matched by name.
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
        out. So is a row with a missing value in `x` or `groups`.
    rng : int or numpy.random.Generator, optional
        Picks the points to hold out. The same seed gives the same result at any number of threads.
    threads : int, optional
        By default the cores that this process may use.
    progress : bool
        Show the modes and the error as they change.
    inputs : sequence or dict, optional
        The range, the distribution or the levels of each variable, as for `recover`. `sample`
        gives points for them.
    groups : array_like, shape (n,), optional
        A label for each row. Rows with one label are held out together, so the error is that for a
        new label. Rows that nearly repeat each other are held out together in any case.
    outputs : int, optional
        The number of columns that `y` must have. The call then returns `Results`, even for one. A
        type checker cannot see the shape of `y`, and without this expects one `Result`.
    frequencies : array_like of int, shape (s, dim), or Series, optional
        Modes that are expected, such as those of an earlier result. They are solved for first.
        Those that are absent are dropped, and whatever else `y` holds is still sought.

    Returns
    -------
    Result or Results
        Its status is "fitted" if no goal was set, and "budget" if the points do not meet the goal.
        If `y` has several columns, there is a result for each.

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
    UserWarning
        If a column of text looks like numbers, or the last row like a total.

    Examples
    --------
    >>> import numpy as np, msfft
    >>> x = np.random.default_rng(0).integers(2, size=(60, 20))
    >>> result = msfft.fit(x, 3 * x[:, 0] * x[:, 7], 2, grid=True, rng=0)
    >>> result.status, len(result), round(result.mean, 9)
    ('fitted', 4, 0.75)
    """
    omit = arguments.omits(nan_policy)
    entries: Sequence[Input | None]
    entries, names = read_inputs(inputs, None)
    table = evaluated(x)
    if isinstance(x, list | tuple) or getattr(table, "ndim", 1) > 1:  # a Series is one variable
        table = by_name(table, names)
    names = names or column_names(table)
    columns = []
    if bandwidth is None and inputs is None and not _is_periodic(period, grid):
        columns = table_columns(table, names)
        points, entries = read_columns(columns, omit=omit)
    else:
        points = read_points(table, names, labels_of(entries), remedy=None)
        check_shape(points.shape)
    dim = arguments.dimension(points.size // len(points))
    check_count(inputs, len(entries) or dim, dim)
    y_cells = read_cells("y", y)
    values, outputs = _values(y_cells, points.shape, outputs)
    labels = None if groups is None else read_cells("groups", groups)
    settings = checked_settings(
        bandwidths(bandwidth, entries, dim),
        checked_goal(sparsity=sparsity, noise=noise, tol=tol, r2=r2, max_order=max_order),
        inputs=entries,
        names=names,
        groups=() if labels is None else group_numbers(labels, len(points)),
        frequencies=expected_rows(frequencies, dim, names),
        outputs=outputs,
        period=period,
        grid=grid,
        nan_policy=nan_policy,
        rng=rng,
        threads=threads,
    )
    core.validate_given(len(points), settings)  # before anything reads every entry
    if not omit:
        if not np.isfinite(points).all():  # read again, to name the cell as the caller has it
            read_points(table, names, labels_of(entries), remedy=OMIT)
        y_cells.refuse_gaps(gaps=~np.isfinite(values).reshape(y_cells.values.shape))
    with ExitStack() as stack:
        reporter = Reporter(progress, None, settings, stack)
        points = np.ascontiguousarray(points, np.float64).reshape(len(points), dim)
        values = np.ascontiguousarray(values, np.complex128)
        if omit:
            points, values = _without_gaps(points, values, labels)
        elif labels:
            labels.refuse_gaps(f"give that row a label of its own, or {OMIT}")
        notes = notes_on_reading(columns, values, x, y=y, groups=groups)
        found = core.fit(points, values, settings, reporter or None)
        reporter.finish(found)
    for fields in found:
        fields["message"] = " ".join([fields["message"], *notes])
    warn_unless_successful(results := results_of(found, settings))
    return results


def _is_periodic(period: Any, grid: Any) -> bool:
    """Return whether the caller has spoken of axes that need a bandwidth."""
    return arguments.flag("grid", grid) or not (np.isscalar(period) and period == 1)


def _values(cells: Cells, shape: tuple[int, ...], outputs: Any) -> tuple[NDArray[Any], int | None]:
    """Return a row of values for each point, and the number of outputs if the call has some."""
    values, rows = cells.numbers(), shape[0]
    if values.shape[:1] != (rows,) or values.ndim > 2 or not values.size:
        turned = "; transpose x" if shape[1:] == values.shape[:1] else ""
        raise ValueError(
            f"y must have shape {(rows,)} or ({rows}, outputs), one row for each of x of shape "
            f"{shape}, got shape {values.shape}{turned}"
        )
    columns = values.size // rows
    if outputs is not None and arguments.count("outputs", outputs) != columns:
        raise ValueError(f"outputs must be {columns}, the number of columns of y, got {outputs}")
    return values.reshape(rows, columns), columns if columns > 1 else outputs


def _without_gaps(
    points: NDArray[Any], values: NDArray[Any], labels: Cells | None
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Turn each row that lacks a coordinate or its label into a failed run, at a whole point."""
    gaps = ~np.isfinite(points).all(axis=1, keepdims=True)
    if labels:
        gaps |= labels.gaps()[:, None]
    if gaps.all():
        raise ValueError("x must have a row without a missing value, got none; drop some columns")
    if not gaps.any():
        return points, values
    return np.where(gaps, points[gaps.argmin()], points), np.where(gaps, np.nan, values)
