"""Shapley values of real models, beside the estimators of shapiq."""

from __future__ import annotations

import functools
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.stats import gmean

import msfft
from problems.games import all_masks, by_enumeration
from report import table

SEEDS = range(1000, 1003)
PER_PLAYER = (10, 40)
RIVALS = {"RegressionMSR": ("SV",), "OddSHAP": (), "LeverageSHAP": ()}
MODEL = "distilbert/distilbert-base-uncased-finetuned-sst-2-english"
SENTENCE = "the plot is thin but the two leads never let it get dull"
CACHE = Path(__file__).parents[2] / "build/games"


def sentence() -> np.ndarray:
    """Return the log odds of praise, with the absent words masked."""
    import torch
    import transformers

    tokens = transformers.AutoTokenizer.from_pretrained(MODEL)
    model = transformers.AutoModelForSequenceClassification.from_pretrained(MODEL)
    ids = np.array(tokens(SENTENCE)["input_ids"])
    present = np.pad(all_masks(len(ids) - 2), [(0, 0), (1, 1)], constant_values=1)
    with torch.no_grad():
        batches = torch.tensor(np.where(present, ids, tokens.mask_token_id)).split(256)
        return torch.cat([model(batch).logits.diff().ravel() for batch in batches]).numpy()


def classifier(name: str) -> np.ndarray:
    """Return a probability of cancer from 16 features, where absent ones take their means."""
    from sklearn import datasets, ensemble, neural_network, preprocessing, svm

    x, y = datasets.load_breast_cancer(return_X_y=True)
    x = preprocessing.scale(x[:, :16])
    model = {
        "boosting": ensemble.GradientBoostingClassifier(random_state=0),
        "forest": ensemble.RandomForestClassifier(random_state=0),
        "network": neural_network.MLPClassifier(random_state=0),
        "support vectors": svm.SVR(),
    }[name].fit(x[1:], y[1:])
    masked = all_masks(16) * x[0]
    return (
        model.predict_proba(masked)[:, 0] if hasattr(model, "classes_") else model.predict(masked)
    )


GAMES = {
    name: functools.partial(classifier, name)
    for name in ("boosting", "forest", "network", "support vectors")
} | {"sentence": sentence}


def values_of(name: str) -> np.ndarray:
    """Return a game's value at every mask."""
    if not (path := CACHE / f"{name}.npy").exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, GAMES[name]().astype(float))
    return np.load(path)


def errors(name: str, per_player: int, seed: int) -> list[float]:
    """Return the errors of msfft and of the rivals, then msfft's coverage and its seconds."""
    from shapiq import approximator

    warnings.simplefilter("ignore")
    values = values_of(name)
    players = len(values).bit_length() - 1

    def game(masks: np.ndarray) -> np.ndarray:
        return values[masks @ (1 << np.arange(players))]

    exact, budget, start = by_enumeration(game, players), per_player * players, time.process_time()
    own, stderr = msfft.explain(game, players, max_samples=budget, rng=seed, threads=1).shapley(
        True
    )
    seconds, estimates = time.process_time() - start, [own]
    for rival, arguments in RIVALS.items():
        estimator = getattr(approximator, rival)(players, *arguments, random_state=seed)
        found = estimator.approximate(budget, game)
        estimates.append([found[j,] for j in range(players)])
    misses = 1e3 * np.sum((estimates - exact) ** 2, axis=1) / np.sum(exact**2)
    return [*misses, np.mean(abs(own - exact) < 2 * stderr), seconds]


def run() -> str:
    from shapiq import approximator

    if not all(hasattr(approximator, rival) for rival in RIVALS):
        return "This table needs shapiq 1.8, and so Python 3.12."
    players = {name: len(values_of(name)).bit_length() - 1 for name in GAMES}
    rows = []
    with ProcessPoolExecutor() as pool:
        cases = [(name, k) for k in PER_PLAYER for name in GAMES]
        runs = [[pool.submit(errors, *case, seed) for seed in SEEDS] for case in cases]
        for (name, k), futures in zip(cases, runs, strict=True):
            found = np.array([future.result() for future in futures])
            misses, (covered, seconds) = gmean(found[:, :-2]), found[:, -2:].mean(axis=0)
            cells = [f"**{e:.2g}**" if e == min(misses) else f"{e:.2g}" for e in misses]
            rows.append([name, k * players[name], *cells, f"{covered:.0%}", f"{seconds:.1f}"])
    return table(["game", "masks", "msfft", *RIVALS, "covered", "seconds"], rows)
