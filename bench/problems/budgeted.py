"""Functions that users bring with a small budget: smooth ones, models on masks, and landscapes."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from problems.functions import b_spline, poisson_product

Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Case:
    """A function, and whether its error is taken over its norm rather than its deviation."""

    f: Function
    dim: int
    bandwidth: int
    grid: bool = False
    over_norm: bool = False

    def points(self, rng: Generator, count: int) -> np.ndarray:
        shape = count, self.dim
        return rng.integers(self.bandwidth, size=shape) if self.grid else rng.random(shape)

    def _fresh(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        x = self.points(np.random.default_rng(12345), count)
        return x, self.f(x)

    def variance(self, count: int = 20_000) -> float:
        return self._fresh(count)[1].var()

    def scale(self, count: int = 20_000) -> float:
        y = self._fresh(count)[1]
        return np.sqrt(np.mean(y**2)) if self.over_norm else y.std()

    def error(self, model: Function, count: int = 20_000) -> float:
        """Return a model's relative RMS error at fresh points."""
        x, y = self._fresh(count)
        return np.sqrt(np.mean(abs(model(x) - y) ** 2)) / self.scale(count)


def _shifted(f: Function, dim: int, seed: int) -> Function:
    """Return f moved at random, so that no symmetry about the origin can help."""
    shift = np.random.default_rng([seed, dim]).random(dim)
    return lambda x: f((x + shift) % 1)


def spline(seed: int) -> Case:
    return Case(_shifted(b_spline(), 10, seed), 10, 33, over_norm=True)


def sobol_g(seed: int) -> Case:
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return Case(_shifted(lambda x: ((abs(4 * x - 2) + a) / (1 + a)).prod(axis=1), 8, seed), 8, 65)


def kernels(seed: int) -> Case:
    return Case(_shifted(poisson_product(), 12, seed), 12, 21)


def landscape(seed: int) -> Case:
    """Return a sigmoid of an additive score on four sites of 20 letters."""
    scores = np.random.default_rng([seed, 20]).normal(size=(4, 20))
    return Case(lambda x: 1 / (1 + np.exp(-scores[np.arange(4), x].sum(axis=1))), 4, 20, grid=True)


def qaoa(angles: np.ndarray) -> np.ndarray:
    """Return the expected cut of a ring of 8 nodes with 4 chords, after three layers."""
    bits = np.arange(256)[:, None] >> np.arange(8) & 1
    cut = sum(
        bits[:, j] ^ bits[:, (j + step) % 8] for step in (1, 4) for j in range(8 // min(step, 2))
    )
    state = np.full((len(angles), 256), 1 / 16, complex)
    for gamma, beta in angles.reshape(-1, 3, 2).transpose(1, 2, 0)[..., None]:
        state *= np.exp(-1j * gamma * cut)
        for j in range(8):
            state = np.cos(beta) * state - 1j * np.sin(beta) * state[:, np.arange(256) ^ 1 << j]
    return abs(state) ** 2 @ cut


@functools.cache
def masked(data: str, kind: str) -> Case:
    """Return a scikit-learn model's prediction for one row, by which of its features are present.

    An absent feature takes its mean.
    """
    from sklearn import datasets, ensemble, exceptions, neural_network

    digits = data == "digits"
    table, labels = (datasets.load_digits if digits else datasets.load_breast_cancer)(
        return_X_y=True
    )
    table = table / 16 if digits else (table - table.mean(axis=0)) / (table.std(axis=0) + 1e-9)
    row, absent = table[3 if digits else 5], table.mean(axis=0)
    model = {
        "boosting": ensemble.GradientBoostingRegressor(max_depth=4, random_state=0),
        "forest": ensemble.RandomForestRegressor(50, max_features="sqrt", random_state=0),
        "mlp": neural_network.MLPClassifier((64,), max_iter=150, random_state=0),
    }[kind]
    with warnings.catch_warnings(action="ignore", category=exceptions.ConvergenceWarning):
        model.fit(table, labels)
    label = model.predict([row])[0]

    def predict(mask: np.ndarray) -> np.ndarray:
        rows = np.where(mask, row, absent)
        return model.predict_proba(rows)[:, label] if kind == "mlp" else model.predict(rows)

    return Case(predict, len(row), 2, grid=True)
