"""What a small budget buys on functions that users bring, beside regressions and SPEX."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import scipy.sparse

import msfft
from problems.budgeted import Case, Function, kernels, landscape, masked, sobol_g, spline
from report import table

SEEDS = range(1000, 1005)
CASES: dict[str, Callable[[int], Case]] = {
    "B-spline, d=10": spline,
    "Sobol's G, d=8": sobol_g,
    "Poisson kernels, d=12": kernels,
    "boosting, 30 masks": lambda _: masked("cancer", "boosting"),
    "forest, 30 masks": lambda _: masked("cancer", "forest"),
    "MLP, 30 masks": lambda _: masked("cancer", "mlp"),
    "MLP on digits, 64 masks": lambda _: masked("digits", "mlp"),
    "sigmoid on a 20^4 grid": landscape,
}
BUDGETS = ((500, 1000, 2000, 4000, 16_000), (250, 500, 1000), (250, 500), (250, 500), (500, 2000))
BUDGETS += ((125, 250, 500), (1000, 2000), (10_000,))
# It takes up to a minute a run.
SPEX = {("boosting, 30 masks", 500), ("forest, 30 masks", 2000), ("MLP, 30 masks", 500)}


def on_pairs(case: Case, x: np.ndarray, y: np.ndarray) -> Function:
    """Return a regression on all terms of up to two variables, tuned by cross-validation.

    On masks it is the lasso, and on a larger alphabet ridge.
    """
    from sklearn import linear_model, model_selection, preprocessing

    if case.bandwidth == 2:
        products = preprocessing.PolynomialFeatures(2, interaction_only=True, include_bias=False)
        lasso = linear_model.LassoCV(cv=3, alphas=20, eps=3e-3, tol=1e-3)
        lasso.fit(products.fit_transform(2.0 * x - 1), y)
        return lambda z: lasso.predict(products.transform(2.0 * z - 1))

    def indicators(z: np.ndarray) -> scipy.sparse.csr_matrix:
        pairs = [case.bandwidth * a + b for a, b in itertools.combinations(z.T, 2)]
        kinds = [range(case.bandwidth)] * case.dim + [range(case.bandwidth**2)] * len(pairs)
        encoder = preprocessing.OneHotEncoder(categories=list(map(list, kinds)))
        return encoder.fit_transform(np.column_stack([z, *pairs]))

    ridge = model_selection.GridSearchCV(linear_model.Ridge(), {"alpha": [0.3, 1, 3, 10, 30]})
    ridge.fit(indicators(x), y)
    return lambda z: ridge.predict(indicators(z))


def spex(case: Case, budget: int, seed: int) -> Function | None:
    """Return SPEX's Moebius expansion as a function, unless it refuses the budget."""
    import shapiq

    approximator = shapiq.SPEX(n=case.dim, index="FBII", random_state=seed)
    try:
        values = approximator.approximate(budget, lambda z: case.f(z.astype(int))).dict_values
    except ValueError:
        return None
    return lambda z: sum(value * z[:, list(axes)].all(axis=1) for axes, value in values.items())


def measure(name: str, budget: int, seed: int) -> list[float]:
    """Return the errors of msfft, its claim, its rounds alone, the regression and SPEX."""
    warnings.simplefilter("ignore")
    case = CASES[name](seed)
    options = {"grid": case.grid, "max_samples": budget, "rng": seed, "threads": 1}
    result = msfft.recover(case.f, case.dim, case.bandwidth, **options)
    rounds = msfft.recover(case.f, case.dim, case.bandwidth, **options, cost=0)
    y = case.f(x := case.points(np.random.default_rng(seed), budget))
    rivals = [
        on_pairs(case, x, y) if case.grid else None,
        spex(case, budget, seed) if (name, budget) in SPEX and seed == SEEDS[0] else None,
    ]
    error, alone = (case.error(lambda z, r=r: r(z, threads=1)) for r in (result, rounds))
    claim = result.residual / (error * case.scale())
    return [error, claim, alone, *(case.error(f, 5000) if f else np.nan for f in rivals)]


def run() -> str:
    runs = [(name, n) for name, budgets in zip(CASES, BUDGETS, strict=True) for n in budgets]
    with ProcessPoolExecutor() as pool:
        futures = [[pool.submit(measure, *key, seed) for seed in SEEDS] for key in runs]
        found = [[future.result() for future in row] for row in futures]
    medians = [[*np.median(row, axis=0)[:-1], row[0][-1]] for row in found]
    smooth, discrete = [], []
    for (name, budget), (error, claim, *others) in zip(runs, medians, strict=True):
        honesty = "exact" if error < 1e-12 else f"{claim:.2f}"
        if CASES[name](0).grid:
            shares = ("" if np.isnan(e) else f"{1 - e**2:.4f}" for e in (error, *others))
            discrete.append([name, budget, *shares, honesty])
        else:
            smooth.append([name, budget, f"{error:.2g}", f"{others[0]:.2g}", honesty])
    claim = "`residual` / true error"
    return "\n\n".join(
        [
            table(["relative error", "budget", "msfft", "`cost=0`", claim], smooth),
            table(["R^2", "budget", "msfft", "`cost=0`", "on pairs", "SPEX", claim], discrete),
        ]
    )
