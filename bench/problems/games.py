"""Games whose Shapley values are known."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.special import comb

Game: TypeAlias = Callable[[np.ndarray], np.ndarray]


def all_masks(players: int) -> np.ndarray:
    """Return them so that player j is bit j of a mask's row number."""
    return np.arange(2**players)[:, None] >> np.arange(players) & 1


def by_enumeration(f: Game, players: int) -> np.ndarray:
    """Return the weighted sums of each player's marginal contributions."""
    masks = all_masks(players)
    values, rows = f(masks), np.arange(len(masks))
    weights = 1 / (players * comb(players - 1, np.minimum(masks.sum(axis=1), players - 1)))
    return np.array([(values[rows | 1 << j] - values) @ weights for j in range(players)])


def products(players: int, seed: int) -> tuple[Game, np.ndarray]:
    """Return a sum of three products, and its values by Owen's integral along the diagonal."""
    rng = np.random.default_rng(seed)
    gains = 3 * rng.normal(size=(3, players)) * rng.random(players) ** 2 / players**0.5
    nodes, weights = np.polynomial.legendre.leggauss(40)
    factors = 1 + gains[:, :, None] * (nodes + 1) / 2
    exact = gains * ((factors.prod(axis=1, keepdims=True) / factors) @ weights / 2)
    return lambda masks: sum(np.prod(1 + masks * row, axis=1) for row in gains), exact.sum(axis=0)


def rules(players: int, seed: int) -> tuple[Game, np.ndarray]:
    """Return a game that pays for whole teams of up to six, whose members share that evenly."""
    rng = np.random.default_rng(seed)
    teams = [
        rng.choice(players, rng.integers(1, 7), replace=False) for _ in range(min(players, 60))
    ]
    prizes, exact = rng.normal(size=len(teams)), np.zeros(players)
    for team, prize in zip(teams, prizes, strict=True):
        exact[team] += prize / len(team)
    return lambda masks: np.column_stack([masks[:, t].all(axis=1) for t in teams]) @ prizes, exact
