"""Which masks show Shapley values best, and what they say of a fit's residual.

Shapley values weigh every size of coalition alike, and depend only on how a game differs between a
mask and its complement. So the masks come in such pairs, of all sizes, and as unlike each other as
can be.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Masks: TypeAlias = NDArray[np.bool_]

# The pairs of one size are listed and shuffled if they are so few, and else drawn until one is new.
_FEW = 4096
# A mask is kept apart from so many before it.
_MEMORY = 4096
# Fewer pairs than this say nothing of their scatter.
_LEAST_PAIRS = 3


def _choices(players: int) -> int:
    """Return how many masks each one is picked from."""
    return min(256, max(1, 2**17 // players**2))


def _pairs_of_size(players: int, size: int) -> int:
    return math.comb(players, size) // (2 if 2 * size == players else 1)


def _of_size(players: int, size: int, rng: np.random.Generator) -> Iterator[Masks]:
    """Yield one mask of each pair, in a random order."""
    count = _pairs_of_size(players, size)
    if count <= _FEW:
        sets = list(itertools.islice(itertools.combinations(range(players), size), count))
        yield from (np.isin(np.arange(players), sets[k]) for k in rng.permutation(count))
        return
    seen: set[bytes] = set()
    while len(seen) < count:
        mask = rng.permutation(players) < size
        if (key := np.packbits(mask ^ mask[0]).tobytes()) not in seen:
            seen.add(key)
            yield mask


class _Stratum:
    """The masks of one size, of which it keeps some at hand to choose from."""

    def __init__(self, players: int, size: int, seed: int) -> None:
        self._rest = _of_size(players, size, np.random.default_rng([seed, size]))
        self._choices = _choices(players)
        self._signs, self._likeness = np.empty((0, players)), np.empty(0)
        self._compared = 0  # the masks that `_likeness` allows for

    def take(self, taken: NDArray[np.float64]) -> Masks | None:
        """Return the mask that is least like those taken, which are written in signs."""
        if self._choices == 1:
            return next(self._rest, None)
        fresh = list(itertools.islice(self._rest, self._choices - len(self._signs)))
        signs = 2.0 * np.reshape(fresh, (-1, taken.shape[1])) - 1
        if len(taken) < self._compared:
            self._likeness[:], self._compared = 0, 0
        old = self._likeness + _likeness(self._signs, taken[self._compared :])
        likeness, signs = np.r_[old, _likeness(signs, taken)], np.r_[self._signs, signs]
        if not len(signs):
            return None
        best, self._compared = likeness.argmin(), len(taken)
        self._likeness, self._signs = np.delete(likeness, best), np.delete(signs, best, axis=0)
        mask: Masks = signs[best] > 0
        return mask


def _likeness(signs: NDArray[Any], others: NDArray[np.float64]) -> Any:
    """Return the sums of the sixth powers of the inner products.

    Where that is low, parities of up to three players are nearly orthogonal on the masks.
    """
    squares = (signs @ others.T) ** 2
    return (squares * squares * squares).sum(axis=1)


def sequence(players: int, seed: int) -> Iterator[Masks]:
    """Yield all masks, each followed by its complement, from the empty one on.

    Size k comes in proportion to the root of its weight in KernelSHAP, ``1 / (k (players - k))``.
    """
    strata = [_Stratum(players, size, seed) for size in range(players // 2 + 1)]
    waits = [math.sqrt(k * (players - k)) * (1 + (2 * k == players)) for k in range(len(strata))]
    queue = [(0.0, size) for size in range(len(strata))]
    taken, count = np.empty((_MEMORY, players)), 0
    while queue:
        due, size = heapq.heappop(queue)
        if (mask := strata[size].take(taken[:count])) is not None:
            yield from (mask, ~mask)
            taken[count], count = 2.0 * mask - 1, (count + 1) % _MEMORY
            heapq.heappush(queue, (due + waits[size], size))


def pair_numbers(masks: Masks) -> NDArray[np.int64]:
    """Return a number for each mask, which it shares with its complement and its copies."""
    keys = np.packbits(masks ^ masks[:, :1], axis=1)
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(key.tobytes(), len(numbers)) for key in keys], np.int64)


class Pairs:
    """The complete pairs among some masks, and KernelSHAP's regression on them.

    The empty and the full mask must be among them.
    """

    def __init__(self, masks: Masks) -> None:
        self._players = players = masks.shape[1]
        numbers = pair_numbers(masks)
        rows = np.full((numbers.max() + 1, 2), -1)
        rows[numbers, masks[:, 0].astype(int)] = np.arange(len(masks))
        rows = rows[(rows >= 0).all(axis=1)]
        present = masks[rows[:, 0]].sum(axis=1)
        ((self.none, self.all),) = rows[present == 0]
        self._rows, self._present = rows[present > 0], present[present > 0]
        self._sizes = sizes = np.minimum(self._present, players - self._present)

        taken = np.bincount(sizes)
        self._untaken = np.array(
            [1 - n / _pairs_of_size(players, size) for size, n in enumerate(taken.tolist())]
        )[sizes]
        weights = np.where(2 * sizes == players, 1, 2) / (sizes * (players - sizes) * taken[sizes])
        design = masks[self._rows[:, 0]] - self._present[:, None] / players
        # What depends on a mask's size alone favours no player. Its slope is fitted apart.
        tilt = self._present / players - 0.5
        if (spread := tilt**2 @ weights) > 0:
            design = design - np.outer(tilt, (tilt * weights) @ design / spread)
        gram = (design.T * weights) @ design
        # The ridge tames a design that has hardly more pairs than players.
        self._shrinkage = 2 * (players / (len(sizes) + 1)) ** 2
        ridge = self._shrinkage * (np.trace(gram) or 1) / players
        self._solver = np.linalg.solve(gram + ridge * np.eye(players), design.T * weights)

    def _odd_part(self, values: NDArray[Any]) -> Any:
        return (values[self._rows[:, 0]] - values[self._rows[:, 1]]) / 2

    def shapley(self, values: NDArray[Any]) -> Any:
        """Return Shapley values of the game that has these values, which add up exactly."""
        gap = values[self.all] - values[self.none]
        found = self._solver @ self._odd_part(values)
        return found + (gap - found.sum()) / self._players

    def stderr(self, errors: NDArray[Any], rms: float) -> Any:
        """Return their standard errors, from a fit's errors at masks that it had not seen.

        Those are NaN where it was not tested. Pairs of a similar size then stand in, or else the
        fit's `rms` error. Too few pairs give NaN.
        """
        powers = abs(self._odd_part(errors)) ** 2
        if len(powers) < _LEAST_PAIRS:
            return np.full(self._players, np.nan)
        if np.isnan(powers).all():
            powers[:] = rms**2
        tested = ~np.isnan(powers)
        octaves = np.log2(self._sizes).astype(int)
        sums = np.bincount(octaves, np.nan_to_num(powers)) + np.sum(powers[tested]) / max(
            1, tested.sum()
        )
        usual = (sums / (np.bincount(octaves, tested) + 1))[octaves]
        variances = self._solver**2 @ (np.where(tested, powers, usual) * self._untaken)
        # The final fit beats those that were tested, the more so the better its masks were picked.
        gain = 0.8 - 0.11 * _choices(self._players) / 256
        return gain * (1 + self._shrinkage) * np.sqrt(variances)
