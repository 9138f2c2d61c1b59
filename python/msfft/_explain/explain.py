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
from .._inputs.settings import Goal, checked_settings
from .._series.result import Result
from .._series.results import Results, warn_unless_successful
from . import coalitions
from .coalitions import Masks
from .series import fit_games

if TYPE_CHECKING:
    from concurrent.futures import Executor

# The masks of one request have at most so many entries, since a checkpoint stores them together.
_REQUEST = 2**19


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
        Its status is "fitted", or "stalled" if failed masks leave the values unknown. Its
        ``residual`` and ``r2`` hold for masks like those that were evaluated, which are of all
        sizes. With `outputs`, there is a result for each.

    Raises
    ------
    TypeError, ValueError
        For a bad argument, or a bad value from `f`. What `f` raises passes through.
    MemoryError
        Before any mask is evaluated, if the fit may not have room.

    Warns
    -----
    RecoveryWarning
        If the result is not a success.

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
        found = [replace(own, rounds=rounds) for own in fit_games(masks, values, sampler.settings)]
    warn_unless_successful(results := found[0] if outputs is None else Results(found))
    return results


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
