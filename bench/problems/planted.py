"""Random problems of every kind that msfft claims to handle, each with its planted truth."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.random import Generator

import msfft
from msfft.testing import Signal, random_signal


@dataclass
class Problem:
    """An oracle and its modes. If it `fits` the model, they must be found."""

    f: Any
    bandwidth: np.ndarray
    frequencies: np.ndarray
    coefficients: np.ndarray
    options: dict[str, Any] = field(default_factory=dict)
    fits: bool = True

    def solve(self, rng: int, **options: Any) -> msfft.Result:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", msfft.RecoveryWarning)
            dim = len(self.bandwidth)
            return msfft.recover(self.f, dim, self.bandwidth, rng=rng, **self.options | options)


def as_dict(modes: Any) -> dict[tuple[int, ...], complex]:
    return dict(zip(map(tuple, modes.frequencies.tolist()), modes.coefficients, strict=True))


def same_support(found: Any, truth: Any) -> bool:
    return as_dict(found).keys() == as_dict(truth).keys()


def is_exact(result: msfft.Result, truth: Any) -> bool:
    """Return whether the support is the true one, and every coefficient near its true value."""
    found, planted = as_dict(result), as_dict(truth)
    return found.keys() == planted.keys() and all(
        abs(a - planted[w]) <= min(0.3 * abs(planted[w]), 30 * error + 1e-6 * abs(planted[w]))
        for (w, a), error in zip(found.items(), result.stderr, strict=True)
    )


def direct_sum(frequencies: np.ndarray, coefficients: np.ndarray) -> Callable[[np.ndarray], Any]:
    return lambda x: np.exp(2j * np.pi * (x @ frequencies.T)) @ coefficients


def phases(rng: Generator, count: int) -> np.ndarray:
    return np.exp(2j * np.pi * rng.random(count))


def log_uniform(rng: Generator, low: float, high: float) -> int:
    return int(math.exp(rng.uniform(math.log(low), math.log(high + 1))))


def some_noise(rng: Generator) -> float:
    return float(rng.choice([0, 0.001, 0.1, 0.5, 2]))


def planted(rng: Generator, bandwidth: Any, w: np.ndarray, a: np.ndarray, noise: float) -> Problem:
    bandwidth = np.broadcast_to(bandwidth, w.shape[1:])
    return Problem(Signal(w, a, noise=noise, rng=rng, bandwidth=bandwidth), bandwidth, w, a)


def draw(
    rng: Generator, dim: int = 60, modes: int = 200, odd: bool = False
) -> tuple[np.ndarray, ...]:
    """Return a bandwidth, frequencies and unit coefficients, of random sizes up to these."""
    dim = log_uniform(rng, 1, dim)
    bandwidth = (
        rng.integers(2, 64, size=dim) if rng.random() < 0.3 else np.full(dim, rng.integers(2, 64))
    )
    bandwidth |= odd
    count = min(log_uniform(rng, 1, modes), math.prod(bandwidth.tolist()))
    signal = random_signal(dim, bandwidth, count, rng=rng)
    return bandwidth, signal.frequencies, signal.coefficients


def conjugate_pairs(w: np.ndarray, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    modes = {}
    for row, value in zip(w, a, strict=True):
        modes[tuple(row)] = value if row.any() else 1.0
        modes[tuple(-row)] = np.conj(modes[tuple(row)])
    return np.array(list(modes)), np.array(list(modes.values()), complex)


def plain(rng: Generator) -> Problem:
    return planted(rng, *draw(rng), some_noise(rng))


def all_given(rng: Generator) -> Problem:
    problem = plain(rng)
    given = {"sparsity": len(problem.coefficients), "noise": problem.f.noise, "min_amplitude": 1}
    return replace(problem, options=given)


def paper_method(rng: Generator) -> Problem:
    problem = all_given(rng)
    return replace(problem, options=problem.options | {"method": "paper"})


def understated(rng: Generator) -> Problem:
    bandwidth, w, a = draw(rng)
    a = a * np.linspace(3, 1, len(a))
    keep = int(rng.integers(1, len(a) + 1))
    a[keep:] *= 0.95
    problem = planted(rng, bandwidth, w, a, float(rng.choice([0, 0.01])))
    return replace(problem, frequencies=w[:keep], coefficients=a[:keep], options={"sparsity": keep})


def six_decades(rng: Generator) -> Problem:
    bandwidth, w, a = draw(rng)
    return planted(rng, bandwidth, w, a * 10 ** rng.uniform(-6, 0, len(a)), 0)


def weak_modes(rng: Generator) -> Problem:
    bandwidth, w, a = draw(rng)
    noise = float(rng.choice([0.01, 0.5, 4]))
    size = (noise / 4) ** rng.random(len(a))
    size[: 1 + len(a) // 10] = noise / 4
    return planted(rng, bandwidth, w, a * size, noise)


def scaled(rng: Generator) -> Problem:
    bandwidth, w, a = draw(rng)
    scale = float(rng.choice([1e-12, 1e12]))
    return planted(rng, bandwidth, w, scale * a, scale * some_noise(rng))


def large_constant(rng: Generator) -> Problem:
    bandwidth, w, a = draw(rng)
    varies = w.any(axis=1)
    w, a = np.vstack([0 * w[:1], w[varies]]), np.append(1e6, a[varies])
    return planted(rng, bandwidth, w, a, some_noise(rng))


def pointwise(rng: Generator, spoil: Callable[..., Any], *, real: bool = False) -> Problem:
    """Return a direct sum whose values pass through ``spoil(values, x)``."""
    bandwidth, w, a = draw(rng, 30, 60, odd=real)
    if real:
        w, a = conjugate_pairs(w, a)
    exact = direct_sum(w, a)
    return Problem(lambda x: spoil(exact(x).real if real else exact(x), x), bandwidth, w, a)


def real_valued(rng: Generator) -> Problem:
    noise = some_noise(rng)
    return pointwise(rng, lambda y, _: y + rng.normal(0, noise, len(y)), real=True)


def single_precision(rng: Generator) -> Problem:
    bandwidth, w, a = draw(rng, 30, 60)
    narrow = direct_sum(w.astype(np.float32), a.astype(np.complex64))
    options = {"noise": 0} if rng.random() < 0.5 else {}
    return Problem(lambda x: narrow(x.astype(np.float32)), bandwidth, w, a, options)


def rounded(rng: Generator) -> Problem:
    decimals = int(rng.integers(1, 10))
    problem = pointwise(rng, lambda y, _: np.round(y, decimals), real=rng.random() < 0.5)
    if not problem.frequencies.any():  # a rounded constant is just another constant
        problem.coefficients = np.round(problem.coefficients, decimals)

    return replace(problem, options={"noise": 0} if rng.random() < 0.5 else {})


def uniform_noise(rng: Generator) -> Problem:
    return pointwise(rng, lambda y, _: y + rng.uniform(-1, 1, len(y)), real=rng.random() < 0.5)


def heavy_tails(rng: Generator) -> Problem:
    return pointwise(rng, lambda y, _: y + 0.3 * rng.standard_t(3, len(y)), real=rng.random() < 0.5)


def shot_noise(rng: Generator) -> Problem:
    problem = pointwise(rng, lambda y, _: y, real=True)
    bound, shots, exact = abs(problem.coefficients).sum(), log_uniform(rng, 1000, 10**5), problem.f

    def measure(x: np.ndarray) -> np.ndarray:
        hits = rng.binomial(shots, np.clip((1 + exact(x) / bound) / 2, 0, 1))
        return bound * (2 * hits / shots - 1)

    return replace(problem, f=measure)


def frozen_noise(rng: Generator) -> Problem:
    def spoil(y: np.ndarray, x: np.ndarray) -> np.ndarray:
        key = (x.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)).sum(axis=1)
        key = (key ^ key >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
        return y + 0.5 * (key * 2.0**-64 - 0.5)

    # Values that repeat are no noise unless there are modes beside them.
    problem = pointwise(rng, spoil)
    return replace(problem, fits=bool(problem.frequencies.any()))


def wrong_noise(rng: Generator) -> Problem:
    problem = planted(rng, *draw(rng), float(rng.choice([0.01, 0.5, 2])))
    return replace(problem, options={"noise": problem.f.noise * float(rng.choice([0.1, 10]))})


def wide_band(rng: Generator) -> Problem:
    dim, width = int(rng.integers(1, 4)), log_uniform(rng, 2**10, 2**40)
    signal = random_signal(dim, width, log_uniform(rng, 1, 100), rng=rng)
    problem = planted(rng, width, signal.frequencies, signal.coefficients, some_noise(rng))
    return replace(problem, f=problem.f.__call__) if rng.random() < 0.5 else problem


def full_band(rng: Generator) -> Problem:
    bandwidth = rng.integers(1, 7, size=rng.integers(1, 5))
    signal = random_signal(len(bandwidth), bandwidth, int(bandwidth.prod()), rng=rng)
    return planted(rng, bandwidth, signal.frequencies, signal.coefficients, some_noise(rng))


def structured_support(
    shape: str, rng: Generator, dim: int, bandwidth: int, count: int
) -> np.ndarray:
    """Return about `count` frequencies, as far as the band allows."""
    low, high = -(bandwidth // 2), (bandwidth - 1) // 2
    anywhere = rng.integers(low, high + 1, size=dim)
    if shape == "harmonics":
        step = rng.choice([-1, 1], dim)
        return np.arange(-min(high, count // 2), min(high, count // 2) + 1)[:, None] * step
    if shape == "corners":
        return np.unique(rng.choice([low, high], (count, dim)), axis=0)
    if shape == "one entry":
        w = np.tile(anywhere, (count, 1))
        w[np.arange(count), rng.integers(dim, size=count)] = rng.integers(low, high + 1, size=count)
        return np.unique(w, axis=0)
    if shape == "cube":
        core = np.array(
            list(itertools.product((-1, 0, 1), repeat=min(dim, max(1, round(math.log(count, 3))))))
        )
    else:
        core = np.array(
            list(itertools.product(range(-min(high, 8), min(high, 8) + 1), repeat=min(dim, 3)))
        )
        size = np.maximum(abs(core), 1).prod(axis=1)
        core = core[size <= np.sort(size)[min(count, len(core)) - 1]]
    w = np.zeros((len(core), dim), np.int64)
    w[:, rng.choice(dim, core.shape[1], replace=False)] = core
    return w


SHAPES = ("cube", "cross", "harmonics", "one entry", "corners")


def structured(rng: Generator) -> Problem:
    dim, bandwidth = log_uniform(rng, 1, 60), log_uniform(rng, 3, 300)
    w = structured_support(str(rng.choice(SHAPES)), rng, dim, bandwidth, log_uniform(rng, 2, 250))
    a = phases(rng, len(w)) if rng.random() < 0.7 else np.ones(len(w), complex)
    return planted(rng, bandwidth, w, a, some_noise(rng))


def low_order_support(
    rng: Generator, dim: int, bandwidth: int, count: int, order: int
) -> np.ndarray:
    """Return `count` distinct frequencies with 1 to `order` nonzero entries, or all there are."""
    entries = [k for k in range(-(bandwidth // 2), (bandwidth + 1) // 2) if k]
    w = np.zeros((2 * count, dim), np.int64)
    for row in w:
        axes = rng.choice(dim, rng.integers(1, min(order, dim) + 1), replace=False)
        row[axes] = rng.choice(entries, len(axes))
    return rng.permutation(np.unique(w, axis=0))[:count]


def low_order(rng: Generator) -> Problem:
    dim, bandwidth, order = (
        log_uniform(rng, 2, 400),
        int(rng.integers(2, 13)),
        int(rng.integers(1, 5)),
    )
    w = low_order_support(
        rng, dim, bandwidth, log_uniform(rng, 1, 100), order + (rng.random() < 0.2)
    )
    problem = planted(rng, bandwidth, w, phases(rng, len(w)), some_noise(rng))
    return replace(problem, options={"max_order": order, "grid": bool(rng.random() < 0.4)})


def on_grid(rng: Generator) -> Problem:
    base = rng.choice([plain, plain, structured, weak_modes, six_decades])
    return replace(base(rng), options={"grid": True})


def large_grid(rng: Generator) -> Problem:
    """Return enough noisy modes, on enough axes, for joint decoding."""
    dim, count = log_uniform(rng, 20, 120), log_uniform(rng, 16, 250)
    bandwidth = int(rng.choice([2, 3, 4, 5, 8, 12, 20, 32, 64]))
    w = random_signal(dim, bandwidth, count, rng=rng).frequencies
    if rng.random() < 0.4:
        w = structured_support(str(rng.choice(SHAPES[1:])), rng, dim, max(bandwidth, 3), count)
        w = np.unique((w + bandwidth // 2) % bandwidth - bandwidth // 2, axis=0)
    a = phases(rng, len(w)) if rng.random() < 0.7 else rng.choice([-1.0 + 0j, 1], len(w))
    a *= 10 ** rng.uniform(0, rng.choice([0, 1]), len(w))
    return replace(planted(rng, bandwidth, w, a, rng.uniform(0.05, 1)), options={"grid": True})


def outside_band(rng: Generator) -> Problem:
    bandwidth, w, a = draw(rng)
    w, axis = w.copy(), rng.integers(w.shape[1])
    moved = rng.random(len(w)) < rng.random() ** 3
    moved[0] = True
    w[moved, axis] += bandwidth[axis] * log_uniform(rng, 1, 1000)
    return replace(planted(rng, bandwidth, w, a, some_noise(rng)), fits=False)


def non_integer(rng: Generator) -> Problem:
    bandwidth, w, a = draw(rng, 30, 30)
    noise, shifted = float(rng.choice([0, 0.01, 0.3])), w.astype(float)
    shifted[0, rng.integers(w.shape[1])] += rng.uniform(0.2, 0.8)
    exact = direct_sum(shifted, a)
    return Problem(
        lambda x: exact(x) + rng.normal(0, noise, len(x)), bandwidth, shifted, a, fits=False
    )


def wrong_period(rng: Generator) -> Problem:
    bandwidth, w, a = draw(rng, 30, 30)
    w[0, 0] = -1
    period = float(rng.choice([2 * np.pi, 1 / (2 * np.pi), 0.7]))
    return Problem(direct_sum(w, a), bandwidth, w * period, a, {"period": period}, fits=False)


def white_noise(rng: Generator) -> Problem:
    bandwidth, w, a = draw(rng)
    return replace(planted(rng, bandwidth, w[:0], a[:0], 1.0), fits=False)


KINDS = {
    kind.__name__: kind
    for kind in (
        plain, all_given, paper_method, understated, six_decades, weak_modes, scaled,
        large_constant, real_valued, single_precision, rounded, uniform_noise, heavy_tails,
        shot_noise, frozen_noise, wrong_noise, wide_band, full_band, structured, low_order, on_grid,
        large_grid, outside_band, non_integer, wrong_period, white_noise,
    )
}  # fmt: skip


def make(kind: str, seed: int) -> Problem:
    return KINDS[kind](np.random.default_rng([seed, *kind.encode()]))


def judge(kind: str, seed: int, cost: float = 0) -> str:
    """Return "exact", "imprecise", "false success", "refused" (rightly) or "failed".

    A success is imprecise if it has the right modes, and a coefficient that is over 30% off but
    within four of its standard errors.
    """
    problem = make(kind, seed)
    result = problem.solve(rng=seed, threads=1, cost=cost)
    if not result.success:
        return "failed" if problem.fits else "refused"
    if is_exact(result, problem):
        return "exact"
    truth = as_dict(problem)
    errors = abs(result.coefficients - [truth.get(w, 0) for w in as_dict(result)])
    honest = same_support(result, problem) and (errors <= 4 * result.stderr).all()
    return "imprecise" if honest else "false success"


def sparse_array(
    shape: tuple[int, ...], count: int, noise: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return an array of unit modes plus noise, and the modes' flat indices in its spectrum."""
    rng = np.random.default_rng(seed)
    spectrum = np.zeros(shape, complex)
    support = rng.choice(spectrum.size, count, replace=False)
    spectrum.flat[support] = phases(rng, count)
    a = np.fft.ifftn(spectrum, norm="forward")
    a += rng.normal(0, noise / math.sqrt(2), 2 * a.size).view(complex).reshape(shape)
    return a, support
