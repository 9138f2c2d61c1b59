"""Functions that are not sparse, against their best possible approximations."""

import warnings

import numpy as np

import msfft
from functions import FAMILIES, many_variables, true_error
from report import table

SEEDS = range(1000, 1010)
GOALS = (("sparsity", 100), ("sparsity", 1000), ("tol", 0.02), ("max_samples", 30_000))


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
    return table(header, rows)
