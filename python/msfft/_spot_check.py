"""Evaluates a few stored points again, to catch an f that has changed since its checkpoint."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._batches import Runner
from ._checkpoint import Checkpoint
from ._native import core
from ._oracle import Values

# The points of the first call, and of the second. If one in the first differs, the second gives way
# to as many calls at that point.
_CALLS = 8, 4
# A value has changed if it is off by so many times the noise that the stored pairs show, and by so
# many times the scatter of a few calls. The second measure is rough, and needs the wider margin.
_DEVIATIONS = 5, 12


def _stored_pairs(store: Checkpoint, request: dict[str, Any]) -> tuple[Values, NDArray[Any]]:
    """Return two values of each output for each of some points, and those as a design holds them.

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
    known = np.flatnonzero(np.isfinite(values).any(axis=1))
    chosen = known[:: max(1, len(known) // sum(_CALLS))][: sum(_CALLS)]
    x = np.reshape([core.Design(arrays).points(i, i + 1, np.ones(dim)) for i in chosen], (-1, dim))
    if not store.problem["inputs"]:
        x = ((x / arrays["grid"] if len(arrays["grid"]) else x) * 2.0**64).astype(np.uint64)
    return np.repeat(values[chosen, None], 2, axis=1), x


def _design_of(points: NDArray[Any], like: dict[str, Any]) -> core.Design:
    count, dim = points.shape
    rows = {
        "generators": np.zeros(dim, int),
        "sizes": np.ones(1, int),
        "base": np.zeros(dim, np.uint64),
    }
    if points.dtype == np.float64:
        return core.Design(
            like | {"starts": np.zeros(count + 1, int), "coordinates": points.ravel()}
        )
    shifts = {"starts": np.arange(count + 1) * dim, "axes": np.tile(np.arange(dim), count)}
    return core.Design(like | rows | shifts | {"offsets": points.ravel()})


def spot_check(store: Checkpoint, request: dict[str, Any], runner: Runner) -> None:
    """Raise if f has changed since this request, the first."""
    pairs, points = _stored_pairs(store, request)
    usable = np.flatnonzero(np.isfinite(pairs).any(axis=(1, 2)))

    def evaluate(chosen: NDArray[np.intp]) -> Values:
        values = np.zeros((len(chosen), *store.each), np.complex128)
        design = _design_of(points[chosen], request["design"])
        runner.run(design, [(0, len(values))], values, lambda begin, end: None)
        return np.where(np.isfinite(values), values, np.nan).reshape(len(chosen), -1)

    outputs = [_Output(own) for own in np.moveaxis(pairs, -1, 0)]
    for chosen in filter(len, np.split(usable, np.cumsum(_CALLS))[:2]):
        first = evaluate(chosen)
        excess = np.array([own.excess(first[:, k], chosen) for k, own in enumerate(outputs)])
        if excess.max() <= 1:
            continue
        # Noise may be common to a whole call, and then only other calls show it.
        row = excess.max(axis=0).argmax()
        at = chosen[[row]]
        again = np.concatenate([first[[row]], *(evaluate(at) for _ in range(_CALLS[1]))])
        for k in np.flatnonzero(excess[:, row] > 1):
            if outputs[k].has_changed(again[:, k], at, len(outputs)):
                raise ValueError(
                    f"f has changed since checkpoint={str(store.path)!r} was written: a value of "
                    f"{np.nanmean(pairs[at, :, k]):.6g} is now {np.nanmean(again[:, k]):.6g}. "
                    "Use another path, or restore f."
                )
        return


class _Output:
    """The stored pairs of one output, and how far a new value may lie from them."""

    def __init__(self, pairs: Values) -> None:
        self._pairs = pairs
        differences = abs(np.diff(pairs[np.isfinite(pairs).all(axis=1)])).ravel() / 2**0.5
        differences = differences if len(differences) > 5 else np.zeros(1)
        self._noise, self._usual = np.sqrt(np.mean(differences**2)), np.median(differences)
        finite = pairs[np.isfinite(pairs)]
        self._rounding = 1e-5 * finite.std() + 1e-6 * abs(finite).max() if len(finite) else 0.0

    def excess(self, new: Values, chosen: NDArray[np.intp]) -> Any:
        """Return the distances of new values, over the largest that needs no second look."""
        return self._distance(new, chosen) / (
            _DEVIATIONS[0] * self._usual + self._rounding + 1e-150
        )

    def has_changed(self, again: Values, at: NDArray[np.intp], outputs: int) -> bool:
        """Judge by several calls at one point. Among many outputs, chance goes further."""
        again = again[np.isfinite(again)]
        if len(again) < 2:
            return False
        scatter = np.sqrt(max(0, np.var(again, ddof=1) - 4 * self._usual**2))
        limit = max(_DEVIATIONS[0] * self._noise, _DEVIATIONS[1] * scatter) * outputs**0.25
        return bool(self._distance(again.mean(), at)[0] > limit + self._rounding)

    def _distance(self, new: Any, chosen: NDArray[np.intp]) -> Any:
        # One of a stored pair may be an outlier.
        return np.nan_to_num(np.fmin(*abs(self._pairs[chosen].T - new)))
