"""The entry point for Shapley values."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack, overload

import numpy as np
from numpy.typing import NDArray

from .. import _keywords
from .._base import arguments
from .._base.arguments import NanPolicy, PathLike, Seed
from .._base.native import core
from .._evaluation.oracle import Values, adapt, design_of
from .._evaluation.progress import Reporter
from .._evaluation.sampler import Sampler
from .._inputs.levels import is_sequence
from .._inputs.settings import Goal, Settings, checked_settings
from .._series.result import Result, result_of
from .._series.results import Results
from . import coalitions
from .coalitions import Masks, Pairs

if TYPE_CHECKING:
    from concurrent.futures import Executor

# The masks of one request have at most so many entries, since a checkpoint stores them together.
_REQUEST = 2**19
_ROUNDING = 1e-13


@overload
def explain(
    f: Callable[[NDArray[np.int64]], Any],
    players: int | Sequence[str],
    *,
    outputs: None = None,
    **options: Unpack[_keywords.Explain],
) -> Result: ...


@overload
def explain(
    f: Callable[[NDArray[np.int64]], Any],
    players: int | Sequence[str],
    *,
    outputs: int,
    **options: Unpack[_keywords.Explain],
) -> Results: ...


def explain(
    f: Callable[[NDArray[np.int64]], Any],
    players: int | Sequence[str],
    *,
    max_samples: int | None = None,
    rng: Seed = None,
    threads: int | None = None,
    vectorized: bool = True,
    outputs: int | None = None,
    workers: int | Executor | Any = 1,
    checkpoint: PathLike | None = None,
    recheck: int | None = None,
    progress: bool = False,
    nan_policy: NanPolicy = "raise",
) -> Result | Results:
    """Fit a series to a game, on the masks that show its Shapley values best.

    ``result.shapley()`` adds up to ``f(all) - f(none)``, and is exact once the budget covers all
    masks. ``result.moebius()`` gives the interactions.

    Parameters
    ----------
    f : callable
        Takes int64 masks of shape ``(n, players)``, in which 1 is present, and returns ``(n,)``.
    players : int or sequence of str
        Their number, or their names.
    max_samples : int, optional
        The masks to evaluate: at least two for each player and 20 in all, or else every mask. By
        default 40 for each player, from 1,024 to 2,000, and at least 10 for each player.
    rng, threads, vectorized, outputs, workers, checkpoint, recheck, progress, nan_policy
        As for `recover`.

    Returns
    -------
    Result or Results
        Its status is "fitted". Its ``residual`` and ``r2`` hold for masks like those that were
        evaluated, which are of all sizes. With `outputs`, there is a result for each.

    Raises
    ------
    TypeError, ValueError
        For a bad argument, or a bad value from `f`. What `f` raises passes through.
    MemoryError
        Before any mask is evaluated, if the fit may not have room.

    Examples
    --------
    >>> import msfft
    >>> result = msfft.explain(lambda m: 3 * m[:, 0] + 2 * m[:, 1] * m[:, 2], ["a", "b", "c"])
    >>> result.shapley().tolist(), result.moebius()
    ([3.0, 1.0, 1.0], {(): 0.0, (0,): 3.0, (1, 2): 2.0})
    """
    count, names = _players(players)
    budget = _budget(max_samples, count)
    settings = checked_settings(
        np.full(count, 2),
        Goal(),
        grid=True,
        names=names,
        outputs=outputs,
        nan_policy=nan_policy,
        rng=rng,
        threads=threads,
    )
    core.validate_given(budget, settings)
    oracle = adapt(f, settings, vectorized=arguments.flag("vectorized", vectorized))
    with ExitStack() as stack:
        reporter = Reporter(progress, None, settings, stack)
        sampler = Sampler(oracle, settings, reporter, stack, workers, checkpoint, recheck)
        masks, values, rounds = _evaluate(sampler, budget)
        found = [replace(own, rounds=rounds) for own in _fit(masks, values, sampler.settings)]
    return found[0] if outputs is None else Results(found)


def _players(players: Any) -> tuple[int, tuple[str, ...]]:
    if not is_sequence(players):
        if isinstance(players, str) or np.iterable(players):
            raise arguments.wrong_type("players", players, "their number, or a list of names")
        return arguments.dimension(arguments.count("players", players)), ()
    # Names may repeat, as the words of a sentence do.
    if not (names := tuple(map(str, players))):
        raise ValueError(f"players must name one at least, got {reprlib.repr(players)}")
    return len(names), names


def _budget(max_samples: Any, players: int) -> int:
    """With fewer masks than the least, not even a sum of main effects is determined."""
    least = min(2**players, max(20, 2 * players))
    if max_samples is None:
        max_samples = max(10 * players, min(max(40 * players, 1024), 2000))
    if arguments.integer("max_samples", max_samples) < least:
        raise ValueError(
            f"max_samples must be at least {least} for {players} players, got {max_samples}; "
            "raise it, or merge players into groups"
        )
    return int(min(int(max_samples), 2**players))


def _missing(stored: Masks, seed: int, room: int) -> Iterator[Masks]:
    """Yield the next masks that are not stored. The empty and the full one come in any case."""
    players = stored.shape[1]
    known = {mask.tobytes() for mask in stored}
    for k, mask in enumerate(coalitions.sequence(players, seed)):
        if k > 1 and room <= 0:
            return
        if mask.tobytes() not in known:
            room -= 1
            yield mask


def _evaluate(sampler: Sampler, budget: int) -> tuple[Masks, Values, int]:
    """Return all masks, stored ones too, with a row of values for each, and the requests made."""
    settings = sampler.settings
    players = len(settings.bandwidth)
    x, y = sampler.stored_samples()
    masks, values = [x.astype(bool)], [y]
    new = np.array(list(_missing(masks[0], settings.seed, budget - len(x))), bool)
    step = max(2, _REQUEST // players)
    for first in range(0, len(new), step):
        masks.append(new[first : first + step])
        values.append(np.empty((len(masks[-1]), *y.shape[1:]), np.complex128))
        sampler(design_of(masks[-1].astype(np.int64), settings.bandwidth), values[-1])
    every = np.concatenate(masks)
    return every, np.concatenate(values).reshape(len(every), -1), -(-len(every) // step)


def _fit(masks: Masks, values: Values, settings: Settings) -> list[Result]:
    players, usable = masks.shape[1], np.isfinite(values)
    for name, rows in (("empty", ~masks.any(axis=1)), ("full", masks.all(axis=1))):
        if not usable[rows].any(axis=0).all():
            raise ValueError(
                f"f must be finite at the {name} mask, since Shapley values add up to f(all) - "
                f"f(none), got {values[rows][0].real}; give it a value there"
            )
    if len(masks) >= 2**players and usable.all():
        cells = masks @ 2 ** np.arange(players)[::-1]
        if len(np.unique(cells)) == 2**players:
            return [result_of(_transformed(cells, own, players), settings) for own in values.T]
    groups = coalitions.pair_numbers(masks)
    fits = core.fit(masks.astype(np.float64), values, replace(settings, groups=groups), None)
    pairs: dict[bytes, Pairs] = {}
    results = []
    for fields, own, rows in zip(fits, values.T, usable.T, strict=True):
        if rows.tobytes() not in pairs:
            pairs = {rows.tobytes(): Pairs(masks[rows])}
        result = result_of(fields, settings)
        errors = np.full(len(masks), np.nan, np.complex128)
        errors[fields["held_out_rows"]] = result.held_out @ [1, -1]
        residual = own[rows] - result(masks[rows], threads=settings.threads)
        results.append(_corrected(result, pairs[rows.tobytes()], residual, errors[rows]))
    return results


def _transformed(cells: NDArray[np.int64], values: Values, players: int) -> dict[str, Any]:
    """Return the fields of the exact series, from values at all masks."""
    table = np.zeros(2**players, np.complex128)
    np.add.at(table, cells, values / np.bincount(cells)[cells])
    spectrum = np.fft.fftn(table.reshape((2,) * players), norm="forward").ravel()
    rounding = 2.0**-52 * float(np.linalg.norm(spectrum))
    kept = np.argsort(-abs(spectrum), kind="stable")[: np.count_nonzero(abs(spectrum) > rounding)]
    return {
        "frequencies": -(kept[:, None] >> np.arange(players)[::-1] & 1),
        "coefficients": spectrum[kept],
        "stderr": np.zeros(len(kept)),
        "shapley_stderr": np.zeros(players),
        "nfev": len(values),
        "status": "fitted",
        "message": f"All {2**players} masks were evaluated. Unless f has noise, that is exact.",
        "residual": 0.0,
        "r2": 1.0,
        "noise": np.nan,
        "detection_limit": rounding,
        "real": not values.imag.any(),
        "dense": True,
        "rounds": 1,
        "basis": (),
    }


def _corrected(result: Result, pairs: Pairs, residual: Values, errors: Values) -> Result:
    """Add the residual's Shapley values as main effects, and meet f at the empty and full mask."""
    size = float(np.linalg.norm(result.coefficients))
    result = replace(result, shapley_stderr=pairs.stderr(errors) + _ROUNDING * size)
    if abs(residual).max() <= _ROUNDING * size:
        return result
    # The constant comes first, and then each player's parity.
    low = np.r_[residual[[pairs.none, pairs.all]].mean(), -pairs.shapley(residual) / 2]
    low_errors = np.r_[result.residual / np.sqrt(result.nfev), result.shapley_stderr / 2]
    own = np.count_nonzero(result.frequencies, axis=1) <= 1
    places = -result.frequencies[own] @ np.arange(1, result.dim + 1)
    low[places] += result.coefficients[own]
    parities = -np.eye(result.dim + 1, result.dim, -1, np.int64)
    coefficients = np.r_[low, result.coefficients[~own]]
    order = np.argsort(-abs(coefficients), kind="stable")
    return replace(
        result,
        frequencies=np.r_[parities, result.frequencies[~own]][order],
        coefficients=coefficients[order],
        stderr=np.r_[low_errors, result.stderr[~own]][order],
    )
