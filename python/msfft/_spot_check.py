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


def _stored_pairs(store: Checkpoint, request: dict[str, Any]) -> tuple[Values, NDArray[np.uint64]]:
    """Return two values for each of some points, and those in turns.

    The first request holds each of its points twice, unless the budget had none to spare.
    """
    arrays, dim = request["design"], store.problem["dim"]
    values = store.values(*request["stored"])[0]
    if len(values) % 2 == 0 and len(arrays["offsets"]) == len(values) * dim:
        twins = arrays["offsets"].reshape(-1, 2, dim)
        if (twins[:, 0] == twins[:, 1]).all():
            return values.reshape(-1, 2), twins[:, 0]
    chosen = np.unique(np.linspace(0, len(values) - 1, sum(_CALLS)).astype(int))
    x = np.concatenate([core.Design(arrays).points(i, i + 1, np.ones(dim)) for i in chosen])
    turns = x / arrays["grid"] if len(arrays["grid"]) else x
    return np.repeat(values[chosen, None], 2, axis=1), (turns * 2.0**64).astype(np.uint64)


def spot_check(store: Checkpoint, request: dict[str, Any], runner: Runner) -> None:
    """Raise if f has changed since this request, the first."""
    arrays, dim = request["design"], store.problem["dim"]
    pairs, points = _stored_pairs(store, request)

    def evaluate(chosen: NDArray[np.intp]) -> Values:
        rows = {
            "generators": np.zeros(dim, np.int64),
            "sizes": np.ones(1, np.int64),
            "base": np.zeros(dim, np.uint64),
            "starts": np.arange(len(chosen) + 1) * dim,
            "axes": np.tile(np.arange(dim), len(chosen)),
            "offsets": points[chosen].ravel(),
        }
        values = np.zeros(len(chosen), np.complex128)
        runner.run(core.Design(arrays | rows), [(0, len(values))], values, lambda begin, end: None)
        return np.where(np.isfinite(values), values, np.nan)

    def distance(new: Any, chosen: Any) -> Any:  # one of a stored pair may be an outlier
        return np.nan_to_num(np.fmin(*abs(pairs[chosen].T - new)))

    usable = np.flatnonzero(np.isfinite(pairs).any(axis=1))
    if not len(usable):
        return
    differences = abs(np.diff(pairs[np.isfinite(pairs).all(axis=1)])).ravel() / 2**0.5
    differences = differences if len(differences) > 5 else np.zeros(1)
    noise, usual = np.sqrt(np.mean(differences**2)), np.median(differences)
    rounding = 1e-5 * np.nanstd(pairs) + 1e-6 * np.nanmax(abs(pairs))
    for chosen in np.split(usable, np.cumsum(_CALLS))[:2]:
        distances = distance(first := evaluate(chosen), chosen) if len(chosen) else np.zeros(1)
        if distances.max() <= _DEVIATIONS[0] * usual + rounding:
            continue
        # Noise may be common to a whole call, and then only other calls show it.
        at = chosen[[distances.argmax()]]
        again = np.concatenate(
            [first[[distances.argmax()]], *(evaluate(at) for _ in range(_CALLS[1]))]
        )
        again = again[np.isfinite(again)]
        scatter = np.sqrt(
            max(0, np.var(again) * len(again) / max(1, len(again) - 1) - 4 * usual**2)
        )
        limit = max(_DEVIATIONS[0] * noise, _DEVIATIONS[1] * scatter) + rounding
        if len(again) > 1 and distance(again.mean(), at)[0] > limit:
            raise ValueError(
                f"f has changed since checkpoint={str(store.path)!r} was written: a value of "
                f"{np.nanmean(pairs[at]):.6g} is now {again.mean():.6g}. Use another path, or "
                "restore f."
            )
        return
