"""Random smooth functions on the designs of real tables, with Sobol indices in closed form."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

import msfft

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(60)


class Effects:
    """Main effects and a few products of two, of curves with mean 0 and variance 1 on (0, 1)."""

    def __init__(self, rng: Generator, dim: int) -> None:
        self.rates, self.phases = rng.uniform(0.5, 4, dim), rng.uniform(0, 2 * np.pi, dim)
        curves = np.sin(np.outer((_NODES + 1) / 2, self.rates) + self.phases)
        self.means = _WEIGHTS @ curves / 2
        self.deviations = np.sqrt(_WEIGHTS @ (curves - self.means) ** 2 / 2)
        self.mains = rng.normal(size=dim)
        self.pairs = np.triu(rng.normal(0, 0.5, (dim, dim)) * (rng.random((dim, dim)) < 2 / dim), 1)
        self.variance = np.sum(self.mains**2) + np.sum(self.pairs**2)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        curves = (np.sin(x * self.rates + self.phases) - self.means) / self.deviations
        return curves @ self.mains + np.sum(curves @ self.pairs * curves, axis=1)

    def indices(self) -> np.ndarray:
        """Return a row of first order indices and one of total order."""
        shared = np.sum((self.pairs + self.pairs.T) ** 2, axis=1)
        return np.array([self.mains**2, self.mains**2 + shared]) / self.variance


def fair(rng: Generator, count: int, dim: int) -> np.ndarray:
    return rng.random((count, dim))


def factorial(rng: Generator, count: int, dim: int) -> np.ndarray:
    levels = rng.integers(2, 7, dim)
    return rng.integers(levels, size=(count, dim)) / (levels - 1)


def clustered(rng: Generator, count: int, dim: int) -> np.ndarray:
    centres, width = rng.random((rng.integers(3, 12), dim)), rng.uniform(0.03, 0.3)
    return (1 - width) * rng.choice(centres, count) + width * rng.random((count, dim))


def collinear(rng: Generator, count: int, dim: int) -> np.ndarray:
    mixing = rng.dirichlet(np.full(rng.integers(1, dim), 0.5), dim)
    own = 10 ** rng.uniform(-4, -0.5)
    return (1 - own) * rng.random((count, mixing.shape[1])) @ mixing.T + own * fair(rng, count, dim)


def replicated(rng: Generator, count: int, dim: int) -> np.ndarray:
    # Copies lie side by side, so further rows are new points.
    copies, jitter = rng.integers(2, 5), rng.choice([0, 1e-6, 1e-4])
    points = np.repeat(fair(rng, count, dim), copies, axis=0)[:count]
    return (1 - jitter) * points + jitter * fair(rng, count, dim)


KINDS = {kind.__name__: kind for kind in (fair, factorial, clustered, collinear, replicated)}


@dataclass
class Outcome:
    over_line: float  # the RMS error at further rows, over that of a least squares line
    claimed: float  # 1 - r2 over its true value, for the inputs' whole distribution
    misses: np.ndarray  # of the Sobol indices
    errors: np.ndarray  # their standard errors


def measure(kind: str, seed: int) -> Outcome:
    """Fit 10 to 50 rows for each of 2 to 6 inputs. Two tables of three have noise."""
    rng = np.random.default_rng([seed, *kind.encode()])
    dim = int(rng.integers(2, 7))
    count, f = dim * int(rng.integers(10, 51)), Effects(rng, dim)
    noise = rng.choice([0, 0.05, 0.3]) * np.sqrt(f.variance)
    x = KINDS[kind](rng, count + 2000, dim)
    y, fitted, held = f(x) + rng.normal(0, noise, len(x)), slice(count), slice(count, None)
    with warnings.catch_warnings(action="ignore", category=msfft.RecoveryWarning):
        result = msfft.fit(x[fitted], y[fitted], inputs=[(0, 1)] * dim, rng=seed, threads=1)
    design = np.column_stack([np.ones(len(x)), x])
    line = design[held] @ np.linalg.lstsq(design[fitted], y[fitted])[0]
    own, rival = (np.mean((z - y[held]) ** 2) + 1e-20 for z in (result(x[held], threads=1), line))
    z = fair(rng, 2000, dim)
    unexplained = np.mean((result(z, threads=1) - f(z)) ** 2) + noise**2 + 1e-20
    found = result.sobol()
    return Outcome(
        np.sqrt(own / rival),
        (1 - result.r2) * (f.variance + noise**2) / unexplained,
        abs(np.array([found.first_order, found.total_order]) - f.indices()).ravel(),
        np.ravel([found.first_order_stderr, found.total_order_stderr]),
    )
