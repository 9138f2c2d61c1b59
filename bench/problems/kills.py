"""Kills a run that keeps a checkpoint, and resumes it. As a script, it is that run."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import msfft

SIGNAL = msfft.testing.random_signal(10, 20, 40, rng=0)


def victim(directory: Path) -> None:
    log = os.open(directory / "points", os.O_WRONLY | os.O_CREAT | os.O_APPEND)

    def f(x: np.ndarray) -> np.ndarray:
        os.write(log, f"{len(x)}\n".encode())
        time.sleep(1e-4 * len(x))
        return SIGNAL(x)

    print(flush=True)
    msfft.recover(f, 10, 20, rng=0, checkpoint=directory / "run.db")
    print(flush=True)


def start(directory: Path) -> subprocess.Popen[bytes]:
    """Return a victim that is about to call msfft."""
    child = subprocess.Popen([sys.executable, __file__, directory], stdout=subprocess.PIPE)
    child.stdout.readline()
    return child


def duration(directory: Path) -> float:
    """Return the seconds that an undisturbed run takes."""
    with start(directory) as child:
        begin = time.perf_counter()
        child.stdout.readline()
        return time.perf_counter() - begin


def kill_and_resume(directory: Path, delay: float) -> tuple[bool, bool]:
    """Return whether the result is the undisturbed one, and whether one batch at most was lost."""
    with start(directory) as child:
        time.sleep(delay)
        child.kill()
    before = [int(line) for line in (directory / "points").read_text().split()]
    after = []

    def f(x: np.ndarray) -> np.ndarray:
        after.append(len(x))
        return SIGNAL(x)

    resumed = msfft.recover(f, 10, 20, rng=0, checkpoint=directory / "run.db")
    whole = msfft.recover(SIGNAL.__call__, 10, 20, rng=0)
    spot_checks = 12
    return (
        all(np.array_equal(value, vars(whole)[name]) for name, value in vars(resumed).items()),
        sum(before[:-1]) + sum(after) <= whole.nfev + spot_checks,
    )


if __name__ == "__main__":
    victim(Path(sys.argv[1]))
