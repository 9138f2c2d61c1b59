"""Computing with a series, starting from one, and its error bars."""

from __future__ import annotations

import dataclasses
import io
import timeit
import warnings
from collections.abc import Callable

import numpy as np

import msfft
from msfft.testing import random_signal
from problems.planted import is_exact
from problems.simulators import crps, standard
from report import table

SEEDS = range(3000, 3005)
SIMULATORS = ("Borehole", "Piston", "Sulfur", "RobotArm", "WingWeight", "Reactor", "Pendulum")


def least_time(call: Callable[[], object], number: int = 1) -> float:
    return min(timeit.repeat(call, number=number, repeat=5 if number > 1 else 2)) / number


def samples(wrong: int | None) -> str:
    """Return the median for 2,000 modes, given with so many wrong. With None they are not given."""
    counts, exact = [], 0
    for seed in SEEDS:
        f = random_signal(40, 20, 2000, rng=seed)
        given = None
        if wrong is not None:
            others = np.random.default_rng(0).integers(-10, 10, (wrong, 40))
            given = np.r_[others, f.frequencies[wrong:]]
        result = msfft.recover(f, 40, 20, frequencies=given, cost=1e-4, rng=seed)
        counts.append(result.nfev)
        exact += is_exact(result, f)
    return f"{np.median(counts):,.0f}, and {exact} of {len(SEEDS)} exact"


def fourier_point(modes: int) -> float:
    rng = np.random.default_rng(0)
    w, c, x = rng.integers(-9, 10, (modes, 10)), rng.normal(size=modes) + 0j, rng.random(10)
    series = msfft.Series(w, c)
    one_liner = least_time(lambda: np.exp(2j * np.pi * (w @ x)) @ c, 2000)
    return least_time(lambda: series(x), 2000) / one_liner


def polynomial_point() -> float:
    x = np.random.default_rng(0).random((50_000, 8))
    y = np.exp(-((x[:600] - 0.3) ** 2).sum(axis=1))
    series, point = msfft.fit(x[:600], y, inputs=[(0, 1)] * 8, rng=0).largest(500), x[0]
    return least_time(lambda: series(point), 2000) / least_time(lambda: series(x, threads=1)) * 5e4


def product() -> float:
    a, b = (random_signal(10, 11, 3000, rng=seed) for seed in SEEDS[:2])

    def by_numpy() -> None:
        sums = (a.frequencies[:, None] + b.frequencies).reshape(-1, 10)
        distinct, places = np.unique(sums, axis=0, return_inverse=True)
        terms = np.outer(a.coefficients, b.coefficients).ravel()
        np.add.at(np.zeros(len(distinct), complex), places.ravel(), terms)

    left, right = (msfft.Series(own.frequencies, own.coefficients) for own in (a, b))
    return least_time(lambda: left * right) / timeit.timeit(by_numpy, number=1)


def file_size(result: msfft.Result) -> int:
    result.save(file := io.BytesIO())
    return file.tell()


def error_bars(name: str) -> list[object]:
    simulator, rows = standard(name), []
    truth = simulator.f(x := simulator.points(4000, 0))
    extremes = np.argsort(-abs(truth - np.median(truth)))[:80]
    for seed in SEEDS:
        result = msfft.recover(simulator.f, inputs=simulator.inputs, max_samples=120, rng=seed)
        values, deviations = result(x, return_std=True)
        errors = values - truth
        covered = abs(errors) < 1.96 * deviations
        flat = dataclasses.replace(
            result,
            spread_frequencies=result.spread_frequencies[:0],
            spread_coefficients=result.spread_coefficients[:0],
        )
        score = crps(errors, deviations) / crps(errors, result.residual)
        size = file_size(result) / file_size(flat)
        rows.append([score, covered.mean(), covered[extremes].mean(), size])
    return [name, *(f"{mean:.2f}" for mean in np.mean(rows, axis=0))]


def run() -> str:
    warnings.simplefilter("ignore")
    figures = [
        ["samples for 2,000 modes by search", samples(None)],
        ["the same, given as `frequencies`", samples(0)],
        ["the same, with ten of them wrong", samples(10)],
        ["one point of 20 waves / NumPy's one-liner", f"{fourier_point(20):.2f}"],
        ["the same for 1,000 waves", f"{fourier_point(1000):.2f}"],
        ["one point of 500 polynomials / a point in a batch", f"{polynomial_point():.0f}"],
        ["product of 3,000 by 3,000 modes / NumPy's outer sum and `unique`", f"{product():.2f}"],
    ]
    header = ["simulator", "CRPS", "covered", "extremes covered", "file size / without error bars"]
    return table(["", "measured"], figures) + "\n\n" + table(header, map(error_bars, SIMULATORS))
