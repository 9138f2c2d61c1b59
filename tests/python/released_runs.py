"""The runs behind fixtures/<release>/, whose files must stay as that release wrote them.

`released_runs.py RELEASE DIRECTORY` writes those that are missing, with the installed msfft.
"""

import multiprocessing
import os
import pickle
import re
import signal
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import msfft
from msfft.testing import Signal, random_signal


def smooth(x):
    return np.exp(np.sin(2 * np.pi * x + 1) @ (0.6 / np.arange(1, 6) ** 1.5))


def low_order(rng):
    w = np.zeros((15, 120), np.int64)
    w[np.arange(15), np.arange(15) * 7] = 2
    w[np.arange(15), 119 - np.arange(15)] = -1
    return Signal(w, np.exp(1j * np.arange(15)), noise=0.1, rng=rng, bandwidth=5)


def with_new_noise(dim, bandwidth, count, noise):
    modes = random_signal(dim, bandwidth, count, rng=0)
    return lambda rng: Signal(
        modes.frequencies, modes.coefficients, noise=noise, rng=rng, bandwidth=bandwidth
    )


def simulator(x):
    return np.exp(x[:, 0] * x[:, 1] / 4) + np.sin(x[:, 2]) * np.cos(2 * np.pi * x[:, 3])


def rules(z):
    return z[:, :3].all(axis=1) - 2.0 * z[:, 7] * z[:, 19] + z[:, 11]


def two_signals(x):
    return np.stack([random_signal(8, 9, 10, rng=k)(x) for k in range(2)], axis=-1)


def two_polynomials(x):
    return np.stack([x[:, 0] * x[:, 1] ** 2, 3 - x[:, 2] ** 3 + x[:, 0]], axis=-1)


def alloy(x):
    return x[:, 0] ** 2 * np.array([1, -2, 0.5])[x[:, 1].astype(int)] + x[:, 2] * x[:, 3]


def game(masks):
    return np.tanh(masks @ np.linspace(-0.3, 0.5, 12))


def specimens():
    rng = np.random.default_rng(0)
    x = {"load": rng.random(80), "age": rng.lognormal(size=80), "cure": rng.choice(CURES, 80)}
    return x, x["load"] ** 2 + np.log(x["age"]) + (x["cure"] == "steam")


def ridge(x):
    return np.sin(x @ [2, -1.5, 1, 0.5])


def chord(t):
    """A steady tone, one that decays, and one that wanders."""
    wandering = np.cos(2 * np.pi * 0.31 * t + 8 * np.sin(t / 500))
    return 3 * np.cos(0.4 * t) + 2 * np.exp(-t / 900) * np.cos(t) + wandering


CURES = ["air", "steam", "water"]
START = np.datetime64("2020-03-01T00:00:00")
INPUTS = [(1, 2), stats.norm(0, 0.5), stats.gamma(9, scale=0.1), None]

# For each run: its function for a seed of the noise, dim, bandwidth and options.
FIRST = {
    "noisy": (with_new_noise(12, 20, 30, 0.3), 12, 20, {}),
    "compressible": (lambda _: smooth, 5, 15, {"tol": 0.01}),
    "grid": (with_new_noise(14, 6, 25, 0.1), 14, 6, {"grid": True}),
    "window": (with_new_noise(2, 1009, 8, 0), 2, 1009, {"grid": True}),
    "dense": (with_new_noise(3, 5, 20, 0), 3, 5, {"grid": True}),
    "low-order": (low_order, 120, 5, {"max_order": 2}),
    "paper": (
        with_new_noise(7, 12, 12, 0.1),
        7,
        12,
        {"method": "paper", "sparsity": 12, "noise": 0.1},
    ),
}
SECOND = {
    "inputs": (lambda _: simulator, 4, 15, {"inputs": INPUTS, "tol": 0.003}),
    "inputs-outputs": (lambda _: two_polynomials, 3, 8, {"inputs": INPUTS[:3], "outputs": 2}),
    "outputs": (lambda _: two_signals, 8, 9, {"outputs": 2}),
    "regression": (lambda _: smooth, 5, 15, {"tol": 0.003}),
    "regression-grid": (lambda _: rules, 20, 2, {"grid": True}),
    "whole-band": (with_new_noise(2, 11, 121, 0), 2, 11, {"cost": 1, "max_samples": 400}),
    "cached-grid": (with_new_noise(3, 12, 60, 0), 3, 12, {"grid": True, "cost": 1}),
    "joint": (with_new_noise(20, 20, 48, 0.3), 20, 20, {"cost": 1}),
}
THIRD = {
    "levels": (
        lambda _: alloy,
        4,
        8,
        {"inputs": {"load": (0, 2), "cure": CURES, "bolts": [2, 4, 8], "g": 9.81}},
    ),
}
RELEASES = {"e8b6b51": FIRST, "456879a": SECOND, "c07800d": THIRD}
RUNS = FIRST | SECOND | THIRD
MASKS = 200


def mortal(f, kill_after):
    calls = []

    def counted(x):
        calls.append(len(x))
        if sum(calls) > kill_after:
            os.kill(os.getpid(), signal.SIGKILL)
        return f(x)

    # Short batches, so that a kill leaves part of a request behind.
    (oracle,) = (own for name, own in sys.modules.items() if re.match(r"msfft.*oracle", name))
    oracle._MAX_POINTS = 64
    return counted


def write(path, name, seed, kill_after=np.inf):
    if name == "explain":
        f = mortal(game, kill_after)
        return msfft.explain(f, 12, max_samples=MASKS, rng=seed, checkpoint=path)
    make, dim, bandwidth, options = RUNS[name]
    f = mortal(make(seed), kill_after)
    return msfft.recover(f, dim, bandwidth, rng=seed, checkpoint=path, **options)


def write_run(directory, name, seed=0):
    result = write(directory / f"{name}-finished.db", name, seed)
    result.save(directory / f"{name}.npz")
    share = 0.7 if result.nfev < 300 or name == "joint" else 1 / 3
    arguments = directory / f"{name}-killed.db", name, seed, share * result.nfev
    victim = multiprocessing.get_context("fork").Process(target=write, args=arguments)
    victim.start()
    victim.join()


def fits_and_tones():
    x, y = specimens()
    points, t = np.random.default_rng(0).random((120, 4)), np.arange(4000)
    return {
        "table": msfft.fit(x, y, rng=0),
        "table-outputs": msfft.fit(x, np.column_stack([y, 1 - y]), rng=0),
        "directions": msfft.fit(points, ridge(points), inputs=[(0, 1)] * 4, rng=0),
        "tones": msfft.find_tones(chord(t), steady=False, rng=0),
        "tones-dated": msfft.find_tones(np.exp(0.4j * t), t=START + t, rng=0),
    }


def one_of_everything():
    """Return an instance of each class that the installed msfft has, and its public names."""
    planted = random_signal(8, 9, 10, rng=0)
    result = msfft.recover(planted, 8, 9, rng=0)
    made = {
        "names": {name: getattr(msfft, name) for name in msfft.__all__ if name != "testing"},
        "random_signal": random_signal,
        "Signal": planted,
        "Result": result,
        "SobolIndices": result.sobol(),
        "PaperMethod": msfft.PaperMethod(beta=3),
        "RecoveryWarning": msfft.RecoveryWarning("budget"),
    }
    if hasattr(msfft, "Results"):
        made["Results"] = msfft.recover(two_signals, 8, 9, outputs=2, rng=0)
        made["Tones"] = msfft.find_tones(3 * np.cos(0.4 * np.arange(4000)), rng=0)
    if hasattr(msfft, "Levels"):
        made["Levels"] = msfft.Levels(CURES, [1, 1, 2])
    return made


def write_all(release, directory):
    recent = release == "c07800d"
    for name in [*RELEASES[release], *["explain"] * recent]:
        if not (directory / f"{name}-finished.db").exists():
            write_run(directory, name)
    if not (directory / "objects.pickle").exists():
        (directory / "objects.pickle").write_bytes(pickle.dumps(one_of_everything()))
    if recent and not (directory / "saved.pickle").exists():
        saved = fits_and_tones()
        for name, own in saved.items():
            own.save(directory / f"{name}.npz")
        saved |= {name: msfft.load(directory / f"{name}.npz") for name in ("levels", "explain")}
        (directory / "saved.pickle").write_bytes(pickle.dumps(saved))


if __name__ == "__main__":
    write_all(sys.argv[1], Path(sys.argv[2]))
