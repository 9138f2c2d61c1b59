"""Points for runs that are made elsewhere."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import arguments
from .._base.arguments import Seed
from .._base.native import core
from .inputs import Inputs, read_inputs


def sample(
    inputs: Inputs,
    n: int,
    *,
    rng: Seed = None,
    skip: int = 0,
    period: float | Sequence[float] | NDArray[np.floating] = 1.0,
) -> NDArray[np.float64]:
    """Return evenly spread points from the inputs' distribution, to run elsewhere and then `fit`.

    They are a scrambled Halton sequence. Any first part of it is evenly spread too, so the points
    may be run in their order until time is up.

    Parameters
    ----------
    inputs : sequence, dict, SALib problem or joint distribution
        As for `recover`.
    n : int
        The number of points.
    rng : int or numpy.random.Generator, optional
        Picks the sequence.
    skip : int
        Leave out so many points first. With the same seed, ``skip=n`` gives the next ones.
    period : float or sequence of float
        Of the axes whose entry is None.

    Returns
    -------
    ndarray of float64, shape (n, dim)
        The points, as `recover` would pass them to a function. A level that is a label stands as
        its index.

    Examples
    --------
    >>> import msfft
    >>> x = msfft.sample({"load": (0, 10), "bolts": msfft.Levels([2, 4]), "g": 9.81}, 8, rng=0)
    >>> x.shape, sorted(set(x[:, 1].tolist())), x[0, 2].item()
    ((8, 3), [2.0, 4.0], 9.81)
    """
    if inputs is None:
        raise arguments.wrong_type("inputs", inputs, "a list or a dict, with an entry an axis")
    entries, _ = read_inputs(inputs, None)
    n, skip = arguments.count("n", n, 0), arguments.count("skip", skip, 0)
    periods = arguments.per_axis("period", period, len(entries), arguments.real)
    if not ((periods > 0) & (periods < math.inf)).all():
        raise ValueError(f"period must be positive and finite, got {period}")
    if skip + n > 2**40:
        raise ValueError(f"skip + n must be at most 2**40, got {skip} + {n}")
    if 8 * n * (len(entries) + 8) > core.physical_memory() / 2:
        raise MemoryError(f"n={n} points do not fit in memory; take them in parts, with skip")
    seed = arguments.seed(rng)
    indices, bases = np.arange(skip, skip + n), _primes()
    points = np.empty((n, len(entries)))
    for j, entry in enumerate(entries if n else []):
        base = 2 if entry and entry.low == entry.high else next(bases)
        shares = _scrambled(indices, base, np.random.default_rng([seed, j]))
        if entry is None:
            points[:, j] = shares * periods[j]
        else:
            points[:, j] = np.clip(entry.quantiles(shares), entry.low, entry.high)
    return points


def _primes() -> Iterator[int]:
    return (k for k in itertools.count(2) if all(k % p for p in range(2, math.isqrt(k) + 1)))


def _scrambled(
    indices: NDArray[np.int64], base: int, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Return van der Corput's sequence, with Owen's scrambling.

    Each digit goes through a random permutation and a shift that depends on the digits before it.
    """
    shares, scale = np.zeros(len(indices)), 1.0
    state: Any = np.full(len(indices), rng.integers(2**63), np.uint64)
    while scale > 2.0**-42:
        indices, digits = np.divmod(indices, base)
        scale /= base
        shifts = (state >> 32).astype(np.int64)
        shares += (rng.permutation(base)[digits] + shifts) % base * scale
        state = (state ^ state >> 29 ^ digits.astype(np.uint64)) * np.uint64(0xBF58476D1CE4E5B9) + 1
    return np.clip(shares, 1e-9, 1 - 1e-9)  # many libraries' quantiles fail further out
