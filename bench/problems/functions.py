"""Functions that are compressible but not sparse, with Fourier coefficients in closed form."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

import msfft


@dataclass(frozen=True)
class Factor:
    """A function of one variable, its coefficients, and its mean square."""

    value: Callable[[np.ndarray], np.ndarray]
    coefficient: Callable[[np.ndarray], np.ndarray]
    power: float


@dataclass(frozen=True)
class SumOfProducts:
    """A sum of products of factors on disjoint sets of axes."""

    dim: int
    bandwidth: int
    terms: Sequence[dict[int, Factor]]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return sum(math.prod(g.value(x[:, j]) for j, g in term.items()) for term in self.terms)

    def coefficients(self, w: np.ndarray) -> np.ndarray:
        return sum(
            math.prod(g.coefficient(w[:, j]) for j, g in term.items())
            * ~np.delete(w, list(term), axis=1).any(axis=1)
            for term in self.terms
        )

    def means(self) -> np.ndarray:
        zero = np.zeros(1)
        return np.array([math.prod(g.coefficient(zero)[0] for g in t.values()) for t in self.terms])

    def power(self) -> float:
        own = sum(math.prod(g.power for g in term.values()) for term in self.terms)
        return own + abs(self.means().sum()) ** 2 - np.sum(abs(self.means()) ** 2)

    def best_error(self, count: int) -> float:
        """Return the relative L2 error of the best `count` modes in the band."""
        k = np.fft.fftfreq(self.bandwidth, 1 / self.bandwidth)
        powers = [[abs(self.means().sum()) ** 2]]
        for term in self.terms:
            kept = np.ones(1)  # the term's constant comes first, and stays there
            for g in term.values():
                kept = np.outer(kept, abs(g.coefficient(k)) ** 2).ravel()
                kept = np.append(kept[0], np.sort(kept[1:])[-count:])
            powers.append(kept[1:])
        return math.sqrt(1 - np.sort(np.concatenate(powers))[-count:].sum() / self.power())


@dataclass(frozen=True)
class PowerLaw:
    """Modes at random frequencies whose sizes decay with their rank: no mode has a neighbour."""

    dim: int
    bandwidth: int
    signal: msfft.testing.Signal

    def sample_lattices(self, *lattices: np.ndarray) -> np.ndarray:
        return self.signal.sample_lattices(*lattices)

    def coefficients(self, w: np.ndarray) -> np.ndarray:
        known = dict(
            zip(map(bytes, self.signal.frequencies), self.signal.coefficients, strict=True)
        )
        return np.array([known.get(bytes(row), 0) for row in w])

    def power(self) -> float:
        return np.sum(abs(self.signal.coefficients) ** 2)

    def best_error(self, count: int) -> float:
        return math.sqrt(np.sum(abs(self.signal.coefficients[count:]) ** 2) / self.power())


def true_error(f: SumOfProducts | PowerLaw, result: msfft.Result) -> float:
    """Return the relative L2 error of a result, by Parseval's identity."""
    exact = f.coefficients(result.frequencies)
    change = np.sum(abs(result.coefficients - exact) ** 2 - abs(exact) ** 2)
    return math.sqrt(max(0.0, 1 + change / f.power()))


def _spline(order: int, squared_constant: float) -> Factor:
    constant = math.sqrt(squared_constant)

    def value(x: np.ndarray) -> np.ndarray:
        t = order * np.minimum(x, 1 - x)
        pieces = (
            (-1) ** k * math.comb(order, k) * np.maximum(t - k, 0) ** (order - 1)
            for k in range(order // 2)
        )
        return constant * order * sum(pieces) / math.factorial(order - 1)

    return Factor(value, lambda k: constant * (-1.0) ** k * np.sinc(k / order) ** order, 1.0)


def _poisson(radius: float, centre: float) -> Factor:
    return Factor(
        lambda x: (1 - radius**2) / (1 + radius**2 - 2 * radius * np.cos(2 * np.pi * (x - centre))),
        lambda k: radius ** abs(k) * np.exp(-2j * np.pi * k * centre),
        (1 + radius**2) / (1 - radius**2),
    )


def b_spline() -> SumOfProducts:
    """Return the test function of Potts and Volkmer, which decays algebraically."""
    groups = {
        (0, 2, 7): _spline(2, 3 / 4),
        (1, 4, 5, 9): _spline(4, 315 / 604),
        (3, 6, 8): _spline(6, 277200 / 655177),
    }
    return SumOfProducts(10, 33, [dict.fromkeys(axes, g) for axes, g in groups.items()])


def poisson_product() -> SumOfProducts:
    """Return a product of 12 shifted Poisson kernels: all axes interact, with geometric decay."""
    return SumOfProducts(12, 21, [{j: _poisson(0.4 / (j + 1) ** 1.3, 0.37 * j) for j in range(12)}])


def power_law() -> PowerLaw:
    signal = msfft.testing.random_signal(20, 15, 10_000, rng=0)
    signal.coefficients *= np.arange(1, 10_001) ** -1.25
    return PowerLaw(20, 15, signal)


def many_variables() -> SumOfProducts:
    """Return a product over 1,000 axes of quickly falling importance."""
    return SumOfProducts(
        1000, 15, [{j: _poisson(0.4 / (j + 1) ** 2, 0.37 * j) for j in range(1000)}]
    )


FAMILIES = {"B-spline": b_spline, "Poisson kernels": poisson_product, "power law": power_law}
