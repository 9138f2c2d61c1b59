"""Reads a series on masks as a game: its Shapley values and its Moebius coefficients."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import arguments
from .terms import output_of

_MOST_SETS = 2**21


def _players(result: Any, method: str) -> NDArray[np.bool_]:
    """Return the players of each mode, which is their parity."""
    if not result.grid or (result.bandwidth != 2).any() or set(result.basis) != {"fourier"}:
        raise ValueError(
            f"{method}() needs a set function, with grid=True and bandwidth=2, got "
            f"grid={result.grid} and bandwidth={np.array2string(result.bandwidth, threshold=8)}; "
            "use msfft.explain, or sobol() instead"
        )
    players: NDArray[np.bool_] = result.frequencies != 0
    return players


def _shares(players: NDArray[np.bool_]) -> Any:
    # A parity treats its players alike, and an odd number of them change it by -2 together.
    order = players.sum(axis=1)
    return -2 * (order % 2) / np.maximum(order, 1)


def _share_of_jumps(result: Any) -> complex:
    """Return what each player gets of the jumps at the ends, which treat all players alike."""
    return complex(np.diff(result.jumps).sum()) / int(result.dim)


def shapley_values(result: Any) -> NDArray[Any]:
    """Return those of a series on masks."""
    if result.coefficients.ndim == 2:
        outputs = range(result.coefficients.shape[1])
        return np.array([shapley_values(output_of(result, k)) for k in outputs])
    players = _players(result, "shapley")
    values: NDArray[Any] = (_shares(players) * result.coefficients) @ players
    values += _share_of_jumps(result)
    return values.real.copy() if result.real else values


def shapley_errors(result: Any) -> NDArray[np.float64]:
    """Return their standard errors. Only `explain` has measured them."""
    if len(result.shapley_stderr):
        return np.array(result.shapley_stderr)
    players = _players(result, "shapley")
    # What the modes leave unexplained counts as if it were main effects, shared by all players.
    left = np.maximum(result.residual**2 - np.nan_to_num(result.noise) ** 2, 0.0)
    variances = (_shares(players) * result.stderr) ** 2 @ players + 4 * left / result.dim
    return np.asarray(np.sqrt(variances), np.float64)


def moebius_coefficients(result: Any, max_order: Any) -> dict[tuple[int, ...], Any]:
    """Return those of a series on masks, the lowest orders first."""
    players = _players(result, "moebius")
    if result.coefficients.ndim == 2:
        raise ValueError(f"moebius() needs one output, got {result.coefficients.shape[1]}")
    most = result.dim if max_order is None else arguments.count("max_order", max_order, 0)
    coefficients = result.coefficients.real if result.real else result.coefficients
    # A parity is the product of 1 - 2 x over its players, which is multiplied out player by
    # player. Sets are the bits of an int, and those from bit j on are still parities.
    sets = [int.from_bytes(row, "little") for row in np.packbits(players, 1, "little")]
    terms = dict(zip(sets, coefficients.tolist(), strict=True))
    for j in np.flatnonzero(players.any(axis=0)).tolist():
        bit = 1 << j
        expanded: dict[int, Any] = defaultdict(float)
        for members, value in terms.items():
            expanded[members & ~bit] += value
            if members & bit and (members & (bit - 1)).bit_count() < most:
                expanded[members] -= 2 * value
        if len(terms := expanded) > _MOST_SETS:
            raise MemoryError(
                f"max_order={max_order} gives over {_MOST_SETS} Moebius coefficients, since the "
                f"modes reach order {players.sum(axis=1).max()}; pass a lower max_order"
            )
    if len(result.jumps):
        terms, kind = defaultdict(float, terms), np.real if result.real else complex
        terms[0] += kind(complex(result.jumps[0]))
        for j in range(result.dim if most else 0):
            terms[1 << j] += kind(_share_of_jumps(result))
    rounding = 1e-14 * np.linalg.norm(coefficients)
    found = {(): terms.get(0, 0.0)} | {
        _positions(members): value
        for members, value in terms.items()
        if abs(value) > rounding * 2.0 ** members.bit_count()
    }
    return dict(sorted(found.items(), key=lambda item: (len(item[0]), item[0])))


def _positions(members: int) -> tuple[int, ...]:
    found = []
    while members:
        found.append((members & -members).bit_length() - 1)
        members &= members - 1
    return tuple(found)
