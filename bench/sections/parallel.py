"""Speed-ups from workers, and resuming after kills."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import msfft
from problems import kills
from report import table
from timing import seconds


def speedup(workers: object, *, busy: bool) -> str:
    signal = msfft.testing.random_signal(100, 20, 200, rng=0)

    def f(x: np.ndarray) -> complex:  # a closure, so that workers need not import the benchmarks
        end = time.thread_time() + 0.005
        while busy and time.thread_time() < end:
            pass
        if not busy:
            time.sleep(0.005)
        return signal(x)

    alone, shared = (
        seconds(lambda w=w: msfft.recover(f, 100, 20, vectorized=False, rng=0, workers=w), 1)
        for w in (1, workers)
    )
    return f"{alone / shared:.2f}x"


def many_workers(dim: int, sparsity: int, workers: int) -> list[object]:
    """Bound the waves of points that so many workers need: each round ends in a part of one."""
    signal = msfft.testing.random_signal(dim, 20, sparsity, noise=0.512, rng=0)
    result = msfft.recover(signal, dim, 20, rng=0)
    waves = result.nfev // workers + result.rounds
    return [dim, sparsity, result.nfev, result.rounds, f"{result.nfev // waves:,}x"]


def run() -> str:
    with ThreadPoolExecutor(32) as pool:
        rows = [
            ["5 ms of CPU a point, `workers=2`, start-up included", speedup(2, busy=True)],
            ["5 ms of sleep a point, 32 threads", speedup(pool, busy=False)],
        ]
    outcomes = []
    with tempfile.TemporaryDirectory() as whole:
        duration = kills.duration(Path(whole))
    for delay in np.random.default_rng(1000).uniform(0, duration, 100):
        with tempfile.TemporaryDirectory() as directory:
            outcomes.append(kills.kill_and_resume(Path(directory), delay))
    same, thrifty = np.sum(outcomes, axis=0)
    return "\n\n".join(
        [
            table(["oracle", "speed-up"], rows),
            table(
                ["d", "s", "samples", "rounds", "speed-up on 10,000 workers, by count: at least"],
                [many_workers(*size, 10_000) for size in ((100, 256), (1000, 1024))],
            ),
            f"Of 100 runs killed by SIGKILL at a random moment, {same} resume to the uninterrupted "
            f"result, and {thrifty} repeat no more than the batch in flight.",
        ]
    )
