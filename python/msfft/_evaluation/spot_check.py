"""Evaluates a few stored points again, to catch an f that has changed since its checkpoint."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.native import core
from .batches import Runner
from .checkpoint import Checkpoint
from .oracle import Values, design_of

_MOST_POINTS = 12
# The last so many points give way to as many calls at one earlier point, if that differs.
_REPEATS = 4
# A value has changed if it is off by so many times the noise that the stored pairs show, and by so
# many times the scatter of the repeats. The second measure is rough, and needs the wider margin.
_DEVIATIONS = 5, 12


def _stored_pairs(
    store: Checkpoint, request: dict[str, Any], count: int
) -> tuple[Values, NDArray[Any]]:
    """Return two values of each output for each of some points, and those points.

    The first request holds each of its points twice, unless it has inputs or the budget had none
    to spare.
    """
    arrays, dim = request["design"], store.problem["dim"]
    values = store.values(*request["stored"])[0]
    values = values.reshape(len(values), -1)
    if len(values) % 2 == 0 and len(arrays["offsets"]) == len(values) * dim:
        twins = arrays["offsets"].reshape(-1, 2, dim)
        if (twins[:, 0] == twins[:, 1]).all():
            return values.reshape(len(twins), 2, -1), twins[:, 0]
    known, design = np.flatnonzero(np.isfinite(values).any(axis=1)), core.Design(arrays)
    chosen = known[:: max(1, len(known) // count)][:count]
    x = np.reshape([design.points(i, i + 1, np.ones(dim)) for i in chosen], (-1, dim))
    return np.repeat(values[chosen, None], 2, axis=1), x


def _usual_count(store: Checkpoint) -> int:
    """Return a number that leaves most of a short job's time for new runs."""
    affordable: int = max(1, store.problem.get("cut_short_after", 5 * _MOST_POINTS) // 5)
    return min(_MOST_POINTS, store.count() // 10, affordable)


def spot_check(store: Checkpoint, runner: Runner, count: int | None) -> None:
    """Raise if f has changed at any of `count` points of the first request."""
    count = _usual_count(store) if count is None else count
    if not count or not (requests := store.requests()):
        return
    pairs, points = _stored_pairs(store, requests[0], count)
    usable = np.flatnonzero(np.isfinite(pairs).any(axis=(1, 2)))[:count]
    stored = store.values(*requests[0]["stored"])[0].reshape(-1, pairs.shape[-1])
    outputs = [_Output(pairs[..., k], own) for k, own in enumerate(stored.T)]
    start = time.monotonic()

    def excess_of(values: Values, chosen: NDArray[np.intp]) -> NDArray[np.float64]:
        values = np.where(np.isfinite(values), values, np.nan).reshape(len(chosen), -1)
        return np.array([own.excess(values[:, k], chosen) for k, own in enumerate(outputs)])

    def evaluate(chosen: NDArray[np.intp]) -> Values:
        values = np.zeros((len(chosen), *store.each), np.complex128)

        def finished(begin: int, end: int) -> None:
            # The file of a changed f is left as it is, unless a job could end before the checks do.
            agree = excess_of(values[begin:end], chosen[begin:end]).max() <= 1
            if agree or time.monotonic() > start + 1:
                store.note_checks(end - begin)

        weights = np.ones(len(chosen)) if store.problem["inputs"] else None
        design = design_of(points[chosen], requests[0]["design"]["grid"], weights)
        runner.run(design, [(0, len(values))], values, finished)
        return np.where(np.isfinite(values), values, np.nan).reshape(len(chosen), -1)

    repeats = min(_REPEATS, max(1, count // 2))
    for chosen in filter(len, np.split(usable, [max(1, count - repeats)])):
        first = evaluate(chosen)
        if (excess := excess_of(first, chosen)).max() <= 1:
            continue
        # Noise may be common to a whole call, and then only other calls show it.
        row = excess.max(axis=0).argmax()
        at = chosen[[row]]
        again = np.concatenate([first[[row]], *(evaluate(at) for _ in range(repeats))])
        for k in np.flatnonzero(excess[:, row] > 1):
            if outputs[k].has_changed(again[:, k], at, len(outputs), excess[k] > 1):
                raise ValueError(
                    f"f has changed since checkpoint={str(store.path)!r} was written: a value of "
                    f"{np.nanmean(pairs[at, :, k]):.6g} is now {np.nanmean(again[:, k]):.6g}. "
                    "Use another path, or restore f. To go on all the same, pass recheck=0."
                )
        return


class _Output:
    """The stored pairs of one output, and how far a new value may lie from them."""

    def __init__(self, pairs: Values, stored: Values) -> None:
        self._pairs, self._stored = pairs, stored
        differences = abs(np.diff(pairs[np.isfinite(pairs).all(axis=1)])).ravel() / 2**0.5
        differences = differences if len(differences) > 5 else np.zeros(1)
        self._paired = len(stored) == pairs.size and len(differences) > 5
        self._noise, self._usual = np.sqrt(np.mean(differences**2)), np.median(differences)
        finite = pairs[np.isfinite(pairs)]
        self._rounding = 1e-5 * finite.std() + 1e-6 * abs(finite).max() if len(finite) else 0.0

    def excess(self, new: Values, chosen: NDArray[np.intp]) -> Any:
        """Return the distances of new values, over the largest that needs no second look."""
        return self._distance(new, chosen) / (
            _DEVIATIONS[0] * self._usual + self._rounding + 1e-150
        )

    def has_changed(
        self, again: Values, at: NDArray[np.intp], outputs: int, differ: NDArray[np.bool_]
    ) -> bool:
        """Judge by several calls at one point, and by which of the others `differ`."""
        again = again[np.isfinite(again)]
        if len(again) < 2:
            return False
        # Random outcomes such as 0 and 1 repeat by chance, and only a change of nearly all is rare.
        if (
            not self._paired
            and np.isin(again, self._stored).any()
            and (len(again) < 4 or differ.sum() < max(6, 0.85 * len(differ)))
        ):
            return False
        scatter = np.sqrt(max(0, np.var(again, ddof=1) - 4 * self._usual**2))
        margin = _DEVIATIONS[1] ** (_REPEATS / (len(again) - 1))
        # Among many outputs, chance goes further.
        limit = max(_DEVIATIONS[0] * self._noise, margin * scatter) * outputs**0.25
        return bool(self._distance(again.mean(), at)[0] > limit + self._rounding)

    def _distance(self, new: Any, chosen: NDArray[np.intp]) -> Any:
        # One of a stored pair may be an outlier.
        return np.nan_to_num(np.fmin(*abs(self._pairs[chosen].T - new)))
