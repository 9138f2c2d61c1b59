"""What it costs to be sure of an error, with regression and with lattice rounds alone."""

from __future__ import annotations

import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import msfft
from msfft.testing import random_signal
from report import table
from sections.budgets import CASES, SEEDS

BUDGETS = {"B-spline, d=10": 800, "Sobol's G, d=8": 250, "Poisson kernels, d=12": 500}
BUDGETS |= {"MLP, 30 masks": 250}
SUPPORTS = ((100, 20, 256, 0), (10, 20, 5, 0.1))


def attempt(name: str, seed: int, **options: float) -> tuple[float, ...]:
    warnings.simplefilter("ignore", msfft.RecoveryWarning)
    case, start = CASES[name](seed), time.perf_counter()
    result = msfft.recover(
        case.f, case.dim, case.bandwidth, grid=case.grid, rng=seed, threads=1, **options
    )
    seconds = time.perf_counter() - start
    unexplained = (case.error(lambda z: result(z, threads=1)) * case.scale()) ** 2 / case.variance()
    return unexplained, result.nfev, seconds, result.success


def goal_row(name: str) -> list[object]:
    def runs(**options: float) -> np.ndarray:
        return np.array([attempt(name, seed, **options) for seed in SEEDS])

    share = np.median(runs(max_samples=BUDGETS[name])[:, 0])
    fitted, alone = runs(r2=1 - share), runs(r2=1 - share, cost=0)
    met = int(np.sum((fitted[:, 0] <= share) & (fitted[:, 3] > 0)))
    (_, samples, seconds, _), (_, more, fewer, _) = np.median([fitted, alone], axis=1)
    rounds = [round(more), f"{fewer:.2f}"]
    return [
        name,
        BUDGETS[name],
        f"{1 - share:.4f}",
        round(samples),
        f"{met}/5",
        f"{seconds:.1f}",
        *rounds,
    ]


def support_row(problem: tuple[int, int, int, float]) -> list[object]:
    dim, bandwidth, count, noise = problem

    def mean(cost: float) -> float:
        signals = {
            s: random_signal(dim, bandwidth, count, noise=noise, rng=s) for s in range(1000, 1100)
        }
        return np.mean(
            [
                msfft.recover(f, dim, bandwidth, cost=cost, rng=s, threads=1).nfev
                for s, f in signals.items()
            ]
        )

    alone, tried = mean(0), mean(1e-4)
    return [
        f"d={dim}, s={count}, sigma={noise}",
        round(alone),
        round(tried),
        f"{tried / alone - 1:+.1%}",
    ]


def run() -> str:
    with ProcessPoolExecutor() as pool:
        goals, supports = pool.map(goal_row, BUDGETS), pool.map(support_row, SUPPORTS)
        header = ["function", "budget", "its r2", "samples for that `r2`", "met", "seconds"]
        return "\n\n".join(
            [
                table([*header, "samples at `cost=0`", "seconds"], list(goals)),
                table(["random support", "`cost=0`", "`cost=1e-4`", "change"], list(supports)),
            ]
        )
