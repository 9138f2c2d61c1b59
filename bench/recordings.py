"""Recordings with planted tones."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def recording(
    length: int,
    bins: ArrayLike,
    amplitudes: ArrayLike,
    noise: float = 0,
    seed: int = 0,
    *,
    real: bool = True,
) -> np.ndarray:
    """Return tones of random phases at these frequencies, in cycles for the whole record."""
    rng = np.random.default_rng(seed)
    bins, amplitudes = np.broadcast_arrays(np.atleast_1d(bins), amplitudes)
    phases = rng.random(len(bins))
    # The phasors of a stretch, times those of each stretch's start.
    stretch = int(np.sqrt(length)) + 1
    within = np.exp(2j * np.pi * np.outer(bins / length, np.arange(stretch)))
    starts = np.exp(
        2j * np.pi * (np.outer(np.arange(0, length, stretch), bins / length) % 1 + phases)
    )
    clean = ((starts * amplitudes) @ within).ravel()[:length]
    if real:
        return clean.real + rng.normal(0, noise, length)
    return clean + rng.normal(0, noise / np.sqrt(2), 2 * length).view(complex)
