"""Functions that are not sparse, against their best possible approximations."""

import warnings

import numpy as np

import msfft
from problems.budgeted import qaoa
from problems.functions import FAMILIES, many_variables, true_error
from report import table

SEEDS = range(1000, 1010)
GOALS = (("sparsity", 100), ("sparsity", 1000), ("tol", 0.02), ("max_samples", 30_000))


def circuit() -> str:
    period = np.tile([2 * np.pi, np.pi / 2], 3)

    def f(x: np.ndarray) -> np.ndarray:
        return np.concatenate([qaoa(part) for part in np.split(x, range(200, len(x), 200))])

    with warnings.catch_warnings(action="ignore", category=msfft.RecoveryWarning):
        result = msfft.recover(
            f, 6, [25, 9] * 3, period=period, max_samples=150_000, cost=0, rng=SEEDS[0]
        )
    y = f(x := np.random.default_rng(0).random((5000, 6)) * period)
    return (
        f"A QAOA circuit of three layers on 8 nodes gets {len(result):,} modes from 150,000 "
        f"samples. Their error is {np.std(result(x) - y) / y.std():.2f} of its deviation."
    )


def run() -> str:
    rows = []
    for name, family in (FAMILIES | {"1,000 kernels": many_variables}).items():
        f = family()
        for goal, value in GOALS if f.dim < 1000 else GOALS[::2]:
            with warnings.catch_warnings(action="ignore", category=msfft.RecoveryWarning):
                results = [
                    msfft.recover(f, f.dim, f.bandwidth, cost=0, rng=seed, **{goal: value})
                    for seed in SEEDS
                ]
            worst = max(results, key=lambda result: true_error(f, result))
            counts = [result.nfev for result in results]
            rows.append(
                [
                    name,
                    f"`{goal}={value}`",
                    round(np.mean(counts)),
                    max(counts),
                    f"{true_error(f, worst):.4g}",
                    f"{f.best_error(len(worst)):.4g}",
                ]
            )
    header = ["function", "goal", "mean samples", "most", "worst error", "best possible"]
    return f"{table(header, rows)}\n\n{circuit()}"
