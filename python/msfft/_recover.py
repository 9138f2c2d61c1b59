"""The entry points that choose their own samples."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Unpack, overload

import numpy as np

from . import _keywords
from ._base import arguments
from ._base.arguments import Bandwidth, NanPolicy, PathLike, Period, Seed
from ._base.native import core
from ._data.arrays import Array
from ._evaluation.oracle import adapt
from ._evaluation.progress import Reporter
from ._evaluation.sampler import Sampler
from ._inputs.inputs import Inputs, bandwidths, read_inputs
from ._inputs.settings import PaperMethod, checked_goal, checked_settings
from ._series.modes import expected_rows
from ._series.result import Result
from ._series.results import Results, results_of, warn_unless_successful

if TYPE_CHECKING:
    from concurrent.futures import Executor


@overload
def recover(
    f: Any,
    dim: int | None = None,
    bandwidth: Bandwidth = None,
    *,
    outputs: None = None,
    **options: Unpack[_keywords.Recover],
) -> Result: ...


@overload
def recover(
    f: Any,
    dim: int | None = None,
    bandwidth: Bandwidth = None,
    *,
    outputs: int,
    **options: Unpack[_keywords.Recover],
) -> Results: ...


def recover(
    f: Any,
    dim: int | None = None,
    bandwidth: Bandwidth = None,
    *,
    sparsity: int | None = None,
    noise: float | None = None,
    min_amplitude: float | None = None,
    period: Period = 1.0,
    vectorized: bool = True,
    method: Literal["adaptive", "paper"] | PaperMethod = "adaptive",
    max_samples: int | None = None,
    rng: Seed = None,
    threads: int | None = None,
    tol: float | None = None,
    max_order: int | None = None,
    grid: bool = False,
    workers: int | Executor | Any = 1,
    checkpoint: PathLike | None = None,
    progress: bool = False,
    callback: Callable[[Any], object] | None = None,
    nan_policy: NanPolicy = "raise",
    r2: float | None = None,
    cost: float | None = None,
    inputs: Inputs | None = None,
    outputs: int | None = None,
    recheck: int | None = None,
    frequencies: Any = None,
) -> Result | Results:
    """Find the modes of ``f(x) = sum_j a_j exp(2 pi i w_j . (x / period)) + noise``.

    On an axis that has a range or a distribution in `inputs`, a mode's factor is a polynomial.

    Parameters
    ----------
    f : callable or lattice oracle
        Takes float64 points of shape ``(n, dim)`` in ``[0, period)``, at most 8 MB of them, and
        returns ``(n,)`` or ``(n, 1)`` real or complex values. It may keep or overwrite the array
        that it gets, and reuse the one that it returns. An object with a method
        ``sample_lattices(generator, size, shifts)`` is asked for whole lattices instead.
    dim : int
        The number of variables. With `inputs` it may be left out.
    bandwidth : int or sequence of int
        N, for all axes or for each. Frequencies are the integers in ``[-N/2, N/2)``, so those from
        -k to k need ``N = 2 k + 1``. The degree on an input stays under N, by default 128.
    sparsity : int, optional
        Return at most this many modes, the largest. For a real `f`, a conjugate pair that this
        would split is left out.
    noise : float, optional
        Sigma, with ``E|n|^2 = sigma^2``. The adaptive method measures it in any case, and reports
        yours if the two agree within a factor of 1.5.
    min_amplitude : float, optional
        The smallest mode worth finding. By default a quarter of the noise, or rounding error; for
        the paper's method, 1. A smaller constant term is returned too, if it is certain.
    period : float or sequence of float
        The period of all axes, or of each.
    vectorized : bool
        If false, `f` takes one point of shape ``(dim,)`` and returns a number.
    method : {"adaptive", "paper"} or PaperMethod
        The paper's method needs `sparsity` and `noise`, and takes no `tol`, `r2`, `max_order`,
        `grid`, `inputs` or `frequencies`.
    max_samples : int, optional
        A hard cap on ``nfev``, unless a checkpoint holds more samples already. By default
        ``(bits + 64) * max(65536, 32 * sparsity)``, where ``bits`` is the sum of
        ``log2(bandwidth)`` over the axes. With `inputs` the default is 20,000 if there is a goal,
        and otherwise 100 for each axis, from 400 to 2,000.
    rng : int or numpy.random.Generator, optional
        The same seed gives the same result, at any number of threads.
    threads : int, optional
        Threads for the engine; by default, or with -1, the cores that this process may use, within
        the CPU quota of its control group. `f` is called from the calling thread only.
    tol : float, optional
        Stop once the relative L2 error at fresh points is at most this.
    max_order : int, optional
        Expect no mode with more nonzero entries. Samples then grow with ``log(dim)``. It has no
        effect above a bandwidth of 65,536.
    grid : bool
        Call `f` only at int64 points in ``[0, bandwidth)``, which stand for ``x / bandwidth``.
    workers : int, concurrent.futures.Executor or dask.distributed.Client
        Where to evaluate `f`. An int starts that many processes, and -1 one for each core.
    checkpoint : path, optional
        Record every batch in this file. If it exists, all its samples are used first, whatever goal
        and budget they were taken for.
    progress : bool
        Show a progress bar.
    callback : callable, optional
        Gets the partial result after each round, and may raise `StopIteration` to end the run.
    nan_policy : {"raise", "omit"}
        With "omit", a NaN, an infinity or a masked value marks a failed run. It counts in ``nfev``
        and ``nfailed``, and is left out of the fit.
    r2 : float, optional
        Stop once this share of the variance is explained. Unlike `tol`, it ignores the mean.
    cost : float, optional
        The seconds that one evaluation takes. The higher it is, the more arithmetic is spent to
        save samples. That goes by a count of operations, never by a clock. By default 0 for a
        lattice oracle, else 1e-4. If `max_samples` is set, any cost above 0 gets the full effort,
        and 0 gets a quick fit of up to 200 unknowns. It has no effect with `inputs`.
    inputs : sequence, dict, SALib problem or joint distribution, optional
        For each axis ``(low, high)``; a frozen distribution of SciPy, chaospy or OpenTURNS;
        `Levels`, or any other sequence of values; a fixed number; or None if it is periodic or on
        the grid. A dict's keys name the axes. They are independent, and `f` gets float64 points in
        their units, with the index of a level that is a label.
    outputs : int, optional
        `f` returns shape ``(n, outputs)``, or a tuple of so many arrays. They share their samples,
        and goals hold for each.
    recheck : int, optional
        The stored points that a resumed run evaluates again, to catch a changed `f`. By default at
        most 12, a tenth of them, and a fifth of what the last call got through if it was cut short.
    frequencies : array_like of int, shape (s, dim), or Series, optional
        Modes that are expected, such as those of an earlier result. They are solved for first.
        Those that are absent are dropped, and whatever else `f` holds is still sought.

    Returns
    -------
    Result or Results
        The modes found, whatever the status. With `outputs`, there is a result for each.

    Raises
    ------
    TypeError, ValueError
        For a bad argument, or a bad value from `f`. What `f` raises passes through.
    MemoryError
        Before any sample is taken, if `sparsity` cannot fit in half the memory, within `ulimit` and
        control groups.

    Warns
    -----
    RecoveryWarning
        If the result is not a success, unless `max_samples` was the only goal for `inputs`.

    Examples
    --------
    >>> import numpy as np, msfft
    >>> result = msfft.recover(lambda x: np.exp(2j * np.pi * (3 * x[:, 0] - x[:, 2])), 3, 8)
    >>> result.frequencies.tolist()
    [[3, 0, -1]]
    """
    dim = None if dim is None and inputs is not None else arguments.dimension(dim)
    entries, names = read_inputs(inputs, dim)
    goal = checked_goal(
        sparsity=sparsity,
        noise=noise,
        min_amplitude=min_amplitude,
        tol=tol,
        r2=r2,
        max_order=max_order,
        max_samples=max_samples,
    )
    settings = checked_settings(
        bandwidths(bandwidth, entries, dim or len(entries)),
        goal,
        inputs=entries,
        names=names,
        frequencies=expected_rows(frequencies, dim or len(entries), names),
        outputs=outputs,
        period=period,
        grid=grid,
        method=method,
        nan_policy=nan_policy,
        rng=rng,
        threads=threads,
        cost=cost,
    )
    core.validate(settings)
    oracle = adapt(f, settings, vectorized=arguments.flag("vectorized", vectorized))
    if cost is None:
        settings = replace(settings, cost=oracle.usual_cost)
    with ExitStack() as stack:
        reporter = Reporter(progress, callback, settings, stack)
        sampler = Sampler(oracle, settings, reporter, stack, workers, checkpoint, recheck)
        found = core.recover(sampler, sampler.resumed(), reporter or None)
        reporter.finish(found)
    results = results_of(found, settings)
    warn_unless_successful(results, budget_is_goal=settings.budget_is_goal)
    return results


@overload
def recover_array(
    a: Any, *, axis: None = None, **options: Unpack[_keywords.RecoverArray]
) -> Result: ...


@overload
def recover_array(
    a: Any, *, axis: int | tuple[int, ...], **options: Unpack[_keywords.RecoverArray]
) -> Result | Results: ...


def recover_array(
    a: Any,
    *,
    sparsity: int | None = None,
    noise: float | None = None,
    min_amplitude: float | None = None,
    max_samples: int | None = None,
    rng: Seed = None,
    threads: int | None = None,
    tol: float | None = None,
    max_order: int | None = None,
    progress: bool = False,
    callback: Callable[[Result], object] | None = None,
    axis: int | tuple[int, ...] | None = None,
    nan_policy: NanPolicy = "raise",
    r2: float | None = None,
) -> Result | Results:
    """Find the large entries of ``numpy.fft.fftn(a, norm="forward")`` from a few entries of `a`.

    Where the array is small or its spectrum not sparse, this takes the dense FFT, and
    ``result.dense`` is true. Otherwise it cannot see a spike in an entry that it did not read.

    Parameters
    ----------
    a : array_like
        Numbers of any shape, dtype, byte order and layout. NumPy, masked, h5py, zarr, netCDF4,
        Dask and xarray arrays are read in place.
    sparsity, min_amplitude, max_samples, rng, threads, tol, r2, max_order, progress, callback
        As for `recover`. ``nfev`` and `max_samples` count the entries read, in each channel. The
        default `max_samples` leaves room for the dense FFT, if that fits in half the memory.
    noise : float, optional
        Sigma. By default a white floor under the peaks counts as noise; with 0, all of the
        spectrum above rounding error counts as modes.
    axis : int or tuple of int, optional
        The axes to transform; by default all. The others are channels.
    nan_policy : {"raise", "omit"}
        With "omit", a NaN, an infinity or a masked value is a gap, and is left out.

    Returns
    -------
    Result or Results
        Its frequencies index the transform: ``spectrum[tuple(result.frequencies.T)]``. With
        channels, there is a result for each, in C order.

    Raises
    ------
    TypeError, ValueError
        For a bad argument; an empty or non-numeric array; or a gap that is not to be omitted.

    Warns
    -----
    RecoveryWarning
        If the result is not a success.
    """
    array = Array(a, omit=arguments.omits(nan_policy))
    axes = tuple(range(len(array.shape))) if axis is None else array.axes(axis)
    goal = checked_goal(
        sparsity=sparsity,
        noise=noise,
        min_amplitude=min_amplitude,
        tol=tol,
        r2=r2,
        max_order=max_order,
        max_samples=max_samples,
    )
    shape = np.array([array.shape[j] for j in axes], np.int64)
    settings = checked_settings(
        shape, goal, grid=True, nan_policy=nan_policy, rng=rng, threads=threads
    )
    with ExitStack() as stack:
        reporter = Reporter(progress, callback, settings, stack)
        found = [
            core.recover_array(own, settings, reporter or None)[0] for own in array.channels(axes)
        ]
        reporter.finish(found)
    if len(axes) < len(array.shape):
        settings = replace(settings, outputs=len(found))
    warn_unless_successful(results := results_of(found, settings))
    return results
