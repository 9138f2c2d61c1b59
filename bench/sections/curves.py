"""The error against the samples on functions that users bring, beside the rivals."""

from __future__ import annotations

import functools
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import scipy.stats

import msfft
from problems.budgeted import masked
from problems.simulators import standard
from report import figure, picture
from sections.budgets import on_pairs
from sections.simulators import gaussian_process, sparse_chaos

SEEDS = range(1000, 1003)


def simulate(name: str, budget: int, seed: int) -> dict[str, float]:
    simulator = standard(name)
    result = msfft.recover(
        simulator.f, inputs=simulator.inputs, max_samples=budget, rng=seed, threads=1
    )
    x = simulator.transform(scipy.stats.qmc.LatinHypercube(result.dim, rng=seed).random(budget))
    fits = {"msfft": functools.partial(result, threads=1)}
    fits["Gaussian process"] = gaussian_process(x, y := simulator.f(x))
    if seed == SEEDS[0]:
        fits["sparse chaos"] = sparse_chaos(simulator, x, y)
    return {method: simulator.error(fit, 5000) for method, fit in fits.items()}


def explain(budget: int, seed: int) -> dict[str, float]:
    case = masked("cancer", "mlp")
    result = msfft.recover(case.f, case.dim, 2, grid=True, max_samples=budget, rng=seed, threads=1)
    x = case.points(np.random.default_rng(seed), budget)
    fits = {
        "msfft": functools.partial(result, threads=1),
        "lasso on pairs": on_pairs(case, x, case.f(x)),
    }
    return {method: case.error(fit, 5000) for method, fit in fits.items()}


PANELS = {
    "borehole, 8 inputs": (functools.partial(simulate, "Borehole"), (30, 60, 120, 240)),
    "wing weight, 10 inputs": (functools.partial(simulate, "WingWeight"), (30, 60, 120, 240)),
    "neural network, 30 masks": (explain, (60, 125, 250, 500)),
    "robot arm, 8 inputs": (functools.partial(simulate, "RobotArm"), (60, 120, 240, 480)),
}
COLOURS = {"msfft": "C0", "Gaussian process": "C1", "sparse chaos": "C2", "lasso on pairs": "C4"}


def run() -> str:
    drawn, lines = figure(11, 3.3), {}
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        futures = [
            [[pool.submit(measure, budget, seed) for seed in SEEDS] for budget in budgets]
            for measure, budgets in PANELS.values()
        ]
        found = [[[run.result() for run in runs] for runs in panel] for panel in futures]
    axes = drawn.subplots(1, len(PANELS))
    for ax, (title, (_, budgets)), panel in zip(axes, PANELS.items(), found, strict=True):
        for method in panel[0][0]:
            errors = [np.median([run[method] for run in runs if method in run]) for runs in panel]
            width = 2.5 if method == "msfft" else 1.2
            (lines[method],) = ax.loglog(
                budgets, errors, "o-", color=COLOURS[method], linewidth=width
            )
        ax.set(title=title, xlabel="samples")
        ax.set_xticks(budgets, list(map(str, budgets)))
        ax.set_xticks([], minor=True)
        ax.yaxis.set_major_formatter("{x:g}")
        low, high = ax.get_ylim()
        ax.yaxis.set_minor_formatter("{x:g}" if high < 10 * low else "")
        ax.grid(alpha=0.3)
    axes[0].set(ylabel="error / standard deviation")
    drawn.legend(lines.values(), lines, loc="outside lower center", ncols=len(lines), frameon=False)
    return picture(
        drawn, "curves", "Error against samples on four functions, for msfft and its rivals"
    )
