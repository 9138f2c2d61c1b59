"""The runs behind fixtures/<release>/, whose files must stay as that release wrote them.

`released_runs.py RELEASE DIRECTORY` writes them with the installed msfft.
"""

import multiprocessing
import os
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
RELEASES = {"e8b6b51": FIRST, "456879a": SECOND}
RUNS = FIRST | SECOND


def write(path, name, seed, kill_after=np.inf):
    make, dim, bandwidth, options = RUNS[name]
    exact, calls = make(seed), []

    def f(x):
        calls.append(len(x))
        if sum(calls) > kill_after:
            os.kill(os.getpid(), signal.SIGKILL)
        return exact(x)

    # Short batches, so that a kill leaves part of a request behind.
    msfft._oracle._MAX_POINTS = 64
    return msfft.recover(f, dim, bandwidth, rng=seed, checkpoint=path, **options)


def write_all(release, directory, seed=0):
    for name in RELEASES[release]:
        result = write(directory / f"{name}-finished.db", name, seed)
        result.save(directory / f"{name}.npz")
        share = 0.7 if result.nfev < 300 or name == "joint" else 1 / 3
        arguments = directory / f"{name}-killed.db", name, seed, share * result.nfev
        victim = multiprocessing.get_context("fork").Process(target=write, args=arguments)
        victim.start()
        victim.join()


if __name__ == "__main__":
    write_all(sys.argv[1], Path(sys.argv[2]))
