"""The time and memory of regression, and whether its errors are what it says."""

from __future__ import annotations

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import msfft
from memory import isolated, status
from problems.budgeted import Case, spline
from problems.functions import poisson_product
from report import table
from timing import seconds


def against_lstsq() -> list[list[str]]:
    case, results = spline(1000), []

    def solve(threads: int) -> float:
        options = {"max_samples": 4000, "rng": 1000, "threads": threads}
        return seconds(lambda: results.append(msfft.recover(case.f, 10, 33, **options)), 1)

    alone, shared = solve(1), solve(2)
    x, w = case.points(np.random.default_rng(0), 4000), results[0].frequencies
    sine = np.array([tuple(row) > tuple(-row) for row in w])
    design, y = np.cos(2 * np.pi * x @ w.T - np.pi / 2 * sine), case.f(x)
    plain = seconds(lambda: np.linalg.lstsq(design, y), 1)
    name = f"B-spline, 4,000 samples ({alone:.1f} s) / `lstsq` of its 4,000 x {len(w):,} design"
    return [
        [name, f"{alone / plain:.2f}"],
        ["the same, 1 thread / 2 threads", f"{alone / shared:.2f}"],
    ]


def fit_cost(count: int, dim: int) -> tuple[float, float]:
    """Return the seconds, and the MB beyond the data, of a fit to noisy masks."""
    rng = np.random.default_rng(0)
    x = np.empty((count, dim))
    for row in x:
        row[:] = rng.integers(2, size=dim)
    y = x[:, :100] @ rng.normal(size=100) + (x[:, :50] * x[:, 50:100]) @ rng.normal(size=50)
    y += rng.normal(0, 0.1, count)
    before = status("VmRSS")
    time = seconds(lambda: msfft.fit(x, y, 2, grid=True, rng=0, threads=1), 1)
    return time, status("VmHWM") - before


def growth_with_points() -> list[list[str]]:
    small, large = (isolated(fit_cost, count, 1000) for count in (10_000, 100_000))
    name = f"100,000 points of 1,000 variables ({large[0]:.0f} s, {large[1]:.0f} MB) / 10,000"
    return [
        [f"`fit`, time: {name}", f"{large[0] / small[0]:.1f}"],
        ["the same, memory", f"{large[1] / small[1]:.1f}"],
    ]


def claims(call: str, noise: float, seed: int) -> tuple[float, float]:
    """Return the unexplained share over its true size, and the errors under twice `stderr`."""
    warnings.simplefilter("ignore", msfft.RecoveryWarning)
    f, rng = poisson_product(), np.random.default_rng(seed)
    case = Case(f, 12, 21)

    def noisy(x: np.ndarray) -> np.ndarray:
        return f(x) + rng.normal(0, noise, len(x))

    if call == "fit":
        result = msfft.fit(x := case.points(rng, 300), noisy(x), 21, rng=seed, threads=1)
    else:
        result = msfft.recover(noisy, 12, 21, max_samples=300, rng=seed, threads=1)
    error = case.error(lambda z: result(z, threads=1), 5000) ** 2 * case.variance() + noise**2
    covered = abs(result.coefficients - f.coefficients(result.frequencies)) < 2 * result.stderr
    return (1 - result.r2) * (case.variance() + noise**2) / error, covered.mean()


def calibration() -> str:
    rows, seeds = [], range(1000, 1020)
    with ProcessPoolExecutor() as pool:
        for call in ("recover", "fit"):
            for noise in (0, 0.1):
                ratios, covered = np.transpose(
                    list(pool.map(claims, [call] * 20, [noise] * 20, seeds))
                )
                low, middle, high = np.quantile(ratios, (0.1, 0.5, 0.9))
                spread = f"{middle:.2f} ({low:.2f} to {high:.2f})"
                rows.append([f"`{call}`", noise, spread, f"{covered.mean():.1%}"])
    return table(
        ["call", "sigma", "`1 - r2` / its true value", "errors under twice `stderr`"], rows
    )


def run() -> str:
    with warnings.catch_warnings(action="ignore", category=msfft.RecoveryWarning):
        speed = table(["ratio", "measured"], against_lstsq() + growth_with_points())
    return speed + "\n\n" + calibration()
