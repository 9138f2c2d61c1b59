"""The runs behind fixtures/released/. As a script, it writes them with the installed msfft.

The files in the repository come from commit e8b6b51, and must stay as they are.
"""

import multiprocessing
import os
import signal
import sys
from pathlib import Path

import numpy as np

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


# For each run: its function for a seed of the noise, dim, bandwidth and options.
RUNS = {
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
    return msfft.recover(f, dim, bandwidth, rng=seed, checkpoint=path, **options).nfev


def write_all(directory, seed=0):
    for name in RUNS:
        nfev = write(directory / f"{name}-finished.db", name, seed)
        arguments = (
            directory / f"{name}-killed.db",
            name,
            seed,
            0.7 * nfev if nfev < 300 else nfev / 3,
        )
        victim = multiprocessing.get_context("fork").Process(target=write, args=arguments)
        victim.start()
        victim.join()


if __name__ == "__main__":
    write_all(Path(sys.argv[1]))
