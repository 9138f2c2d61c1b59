"""Real tables from scikit-learn and statsmodels, beside a line, a Gaussian process and boosting."""

from __future__ import annotations

import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from sklearn import datasets, ensemble, linear_model
from statsmodels import datasets as collection

import msfft
from report import table
from sections.simulators import gaussian_process

SEEDS = range(1000, 1003)
# The column that the others predict.
TARGETS = {
    "diabetes": "target",
    "wine": "alcohol",
    "breast_cancer": "worst area",
    "engel": "foodexp",
    "grunfeld": "invest",
    "anes96": "PID",
    "star98": "NABOVE",
    "modechoice": "gc",
}


def load(name: str) -> pd.DataFrame:
    if hasattr(datasets, f"load_{name}"):
        return getattr(datasets, f"load_{name}")(as_frame=True).frame
    return getattr(collection, name).load_pandas().data


def errors(name: str, seed: int) -> list[float]:
    """Return the test errors of msfft and of the rivals, then msfft's claim and its seconds."""
    warnings.simplefilter("ignore")
    frame = load(name).sample(frac=1, random_state=seed)
    y, cut = frame.pop(TARGETS[name]).to_numpy(float), len(frame) * 4 // 5
    start = time.process_time()
    result = msfft.fit(frame[:cut], y[:cut], rng=seed, threads=1)
    seconds = time.process_time() - start
    x = pd.get_dummies(frame).to_numpy(float)
    rivals = [
        linear_model.LinearRegression().fit(x[:cut], y[:cut]).predict,
        gaussian_process(x[:cut], y[:cut]),
        ensemble.GradientBoostingRegressor(n_estimators=300, random_state=seed)
        .fit(x[:cut], y[:cut])
        .predict,
    ]
    predictions = np.array([result(frame[cut:])] + [rival(x[cut:]) for rival in rivals])
    misses = np.sqrt(np.mean((predictions - y[cut:]) ** 2, axis=1))
    return [*misses / y[cut:].std(), result.residual / misses[0], seconds]


def run() -> str:
    rows = []
    with ProcessPoolExecutor() as pool:
        runs = {name: pool.map(errors, [name] * len(SEEDS), SEEDS) for name in TARGETS}
        for name, splits in runs.items():
            *misses, claim, seconds = np.median(list(splits), axis=0)
            cells = [f"**{e:.3f}**" if e == min(misses) else f"{e:.3f}" for e in misses]
            count, columns = load(name).shape
            rows.append(
                [name, f"{count} x {columns - 1}", *cells, f"{claim:.2f}", f"{seconds:.1f}"]
            )
    rivals = ["line", "Gaussian process", "boosting"]
    return table(["table", "size", "msfft", *rivals, "`residual` / error", "seconds"], rows)
