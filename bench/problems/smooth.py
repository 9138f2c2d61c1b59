"""Random smooth functions of ranges and distributions, and whether a success on them is true."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
import scipy.stats

import msfft
from problems.simulators import Simulator

LAWS = (
    (-1.5, 1.5),
    scipy.stats.norm(),
    scipy.stats.norm(),
    scipy.stats.lognorm(0.4, loc=-1),
    scipy.stats.gumbel_r(0, 0.5),
    scipy.stats.triang(0.3, -2, 4),
)
KINDS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "saturating": np.tanh,
    "softplus": lambda t: np.logaddexp(0, 1.5 * t),
    "peaked": lambda t: 1 / (1 + t**2 / 2),
    "waving": lambda t: np.sin(1.5 * t + 1),
    "growing": lambda t: np.exp(t / 2),
}


def make(kind: str, rng: np.random.Generator) -> Simulator:
    """Return a ridge on up to three inputs, plus a slope on one more."""
    count = int(rng.integers(1, 4))
    weights = rng.uniform(0.3, 1, count) / np.arange(1, count + 1)
    shift, slope = rng.uniform(-0.5, 0.5), rng.uniform(0, 1)

    def f(x: np.ndarray) -> np.ndarray:
        return KINDS[kind](x[:, :count] @ weights + shift) + slope * x[:, count]

    return Simulator(f, [LAWS[k] for k in rng.integers(len(LAWS), size=count + 1)])


def judge(kind: str, seed: int) -> str:
    """Ask for an r2 from 1 - 1e-3 to 1 - 1e-6 within 800 runs. Return how that went."""
    rng = np.random.default_rng([seed, *kind.encode()])
    simulator, allowed = make(kind, rng), 10 ** rng.uniform(-6, -3)
    options = {"r2": 1 - allowed, "max_samples": 800, "threads": 1, "rng": seed}
    with warnings.catch_warnings(action="ignore"):
        result = msfft.recover(
            simulator.f, len(simulator.inputs), inputs=simulator.inputs, **options
        )
        if not result.success:
            return "refused"
        error = simulator.error(lambda x: result(x, threads=1), 200_000)
    return "true" if error <= 1.1 * np.sqrt(allowed) else "missed"
