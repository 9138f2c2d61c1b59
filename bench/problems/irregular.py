"""Random functions that no few modes describe, judged by their error at independent points."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

import msfft
from problems.planted import log_uniform

Function = Callable[[np.ndarray], np.ndarray]


@dataclass
class Domain:
    dim: int
    bandwidth: int
    grid: bool

    def points(self, rng: Generator, count: int) -> np.ndarray:
        shape = count, self.dim
        return rng.integers(self.bandwidth, size=shape) if self.grid else rng.random(shape)

    def score(self, rng: Generator) -> Function:
        """Return a sum of waves along a few axes, with a variance near one."""
        axes = rng.choice(self.dim, rng.integers(1, min(self.dim, 12) + 1), replace=False)
        weights = rng.uniform(0.2, 1, len(axes))
        weights *= np.sqrt(2 / np.sum(weights**2))
        shifts, period = rng.uniform(-0.2, 0.2, len(axes)), self.bandwidth if self.grid else 1
        return lambda x: np.cos(2 * np.pi * (x[:, axes] / period + shifts)) @ weights

    def box(self, rng: Generator, share: float) -> Function:
        """Return the indicator of a random box, which covers about this share or one cell."""
        order = min(
            self.dim, max(int(rng.integers(1, 5)), int(np.log(share) / -np.log(self.bandwidth)))
        )
        axes, start = rng.choice(self.dim, order, replace=False), rng.random(order)
        period = self.bandwidth if self.grid else 1
        side = max(share ** (1 / order), 1 / self.bandwidth if self.grid else 0)
        return lambda x: ((x[:, axes] / period - start) % 1 < min(side, 0.5)).all(axis=1)


def draw_domain(rng: Generator) -> Domain:
    kind = rng.integers(3)
    if kind == 0:
        return Domain(int(rng.integers(14, 50)), 2, True)
    if kind == 1:
        return Domain(int(rng.integers(6, 12)), int(rng.integers(3, 9)), True)
    return Domain(int(rng.integers(1, 9)), int(rng.integers(7, 34)), False)


def clipped(rng: Generator, domain: Domain) -> Function:
    score = domain.score(rng)
    level = np.quantile(score(domain.points(rng, 4000)), 1 - 10 ** rng.uniform(-3.3, -0.5))
    return lambda x: np.minimum(score(x), level)


def penalised(rng: Generator, domain: Domain) -> Function:
    score, constraint = domain.score(rng), domain.score(rng)
    level = np.quantile(constraint(domain.points(rng, 4000)), 1 - 10 ** rng.uniform(-3.3, -1))
    weight, power = 10 ** rng.uniform(0, 2), rng.integers(1, 3)
    return lambda x: score(x) + weight * np.maximum(constraint(x) - level, 0) ** power


def rare_event(rng: Generator, domain: Domain) -> Function:
    score, event = domain.score(rng), domain.box(rng, 10 ** rng.uniform(-4, -1.5))
    size = 10 ** rng.uniform(-0.5, 1.5)
    return lambda x: score(x) + size * event(x)


def tree_like(rng: Generator, domain: Domain) -> Function:
    boxes = [domain.box(rng, 2.0 ** -rng.uniform(1, 8)) for _ in range(log_uniform(rng, 1, 12))]
    leaves = rng.normal(0, 3, len(boxes))
    leaves = np.ceil(leaves) if rng.random() < 0.3 else leaves
    return lambda x: sum(leaf * box(x) for leaf, box in zip(leaves, boxes, strict=True))


def offset(rng: Generator, domain: Domain) -> Function:
    def smooth(rng: Generator, domain: Domain) -> Function:
        score = domain.score(rng)
        return lambda x: np.tanh(score(x) / 2)

    base = rng.choice([smooth, smooth, clipped, rare_event, tree_like])(rng, domain)
    constant = rng.choice([-1, 1]) * 10 ** rng.uniform(0, 6)
    return lambda x: base(x) + constant


KINDS = {kind.__name__: kind for kind in (clipped, penalised, rare_event, tree_like, offset)}


@dataclass
class Run:
    f: Function  # without its noise
    domain: Domain
    noise: float
    options: dict[str, Any]
    x: np.ndarray
    result: msfft.Result


def solve(kind: str, seed: int, cost: float = 0) -> Run:
    """Half of the problems have a tol, of 2% to 30% of the deviation. The rest have no goal.

    With a `cost` the budget is from 200 to 1,500. Without, it is 12,000, mostly for lattice rounds.
    """
    rng = np.random.default_rng([seed, *kind.encode()])
    domain = draw_domain(rng)
    f = KINDS[kind](rng, domain)
    y = f(domain.points(rng, 2000))
    options: dict[str, Any] = {"grid": domain.grid, "max_samples": 12_000, "cost": 0, "threads": 1}
    if cost:
        options |= {"max_samples": log_uniform(rng, 200, 1500), "cost": cost}
    noise = 0.0
    if rng.random() < 0.5 and y.std() > 0:
        options["tol"] = 10 ** rng.uniform(-1.7, -0.5) * y.std() / np.sqrt(np.mean(y**2))
    elif rng.random() < 0.3:
        noise = 0.03
    taken = []

    def sampled(x: np.ndarray) -> np.ndarray:
        taken.append(x)
        return f(x) + rng.normal(0, noise, len(x))

    with warnings.catch_warnings(action="ignore", category=msfft.RecoveryWarning):
        result = msfft.recover(sampled, domain.dim, domain.bandwidth, rng=seed, **options)
    return Run(f, domain, noise, options, np.concatenate(taken), result)


def outcome(run: Run) -> str:
    """Return "refused", "true", "hidden" (wrong where no sample fell), "refuted" or "missed"."""
    result, tol = run.result, run.options.get("tol")
    if not result.success:
        return "refused"
    y = run.f(run.x)
    worst, size = abs(y - result(run.x, threads=1)).max(), np.sqrt(np.mean(y**2))
    if tol is None:  # the claim is that noise or rounding is left, as `residual` gives it
        allowed = 20 * result.residual if run.noise else 1e-9 * size
    else:  # one sample of n must not alone exceed the error
        allowed = 1.1 * tol * size * np.sqrt(len(y))
    if worst > allowed:
        return "refuted"
    rng = np.random.default_rng(0)
    for count in (5_000, 200_000):  # a closer look before it is called a miss
        y = run.f(x := run.domain.points(rng, count))
        errors = abs(y - result(x, threads=1))
        limit = tol * np.sqrt(np.mean(y**2)) if tol else max(result.residual, allowed / 20)
        if np.sqrt(np.mean(errors**2)) <= (0.9 if count < 10_000 else 1.1) * limit:
            return "true"
    # A feature that no sample fell on has errors beyond any at the samples.
    seen = np.where(errors <= 1.5 * worst, errors, 0)
    return "hidden" if np.sqrt(np.mean(seen**2)) <= 1.1 * limit else "missed"


def judge(kind: str, seed: int, cost: float = 0) -> str:
    return outcome(solve(kind, seed, cost))
