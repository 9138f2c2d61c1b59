"""Clocks that separate the library's time from the oracle's."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft

import msfft
from msfft.testing import Signal


def seconds(call: Callable[[], object], repeats: int = 5) -> float:
    """Return the least time of several calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


class Tape:
    """Records an oracle's answers and its time. A second run gets them played back."""

    def __init__(self, signal: Signal) -> None:
        self.signal = signal
        self.answers: list[np.ndarray] = []
        self.position = 0
        self.seconds = 0.0

    def answer(self, compute: Callable[..., np.ndarray], *request: Any) -> np.ndarray:
        if self.position == len(self.answers):
            start = time.perf_counter()
            self.answers.append(compute(*request))
            self.seconds += time.perf_counter() - start
        self.position += 1
        return self.answers[self.position - 1]


class PointTape(Tape):
    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.answer(self.signal, x)


class LatticeTape(Tape):
    def sample_lattices(self, *request: Any) -> np.ndarray:
        return self.answer(self.signal.sample_lattices, *request)


class CompactTape(LatticeTape):
    def sample_lattices_compact(self, *request: Any) -> np.ndarray:
        return self.answer(self.signal.sample_lattices_compact, *request)


def time_outside(tape: Tape, repeats: int = 5, **options: Any) -> tuple[float, msfft.Result]:
    """Return the time of a recovery outside its oracle, and its result."""
    options = {"rng": 0, "threads": 1, "cost": 0} | options

    def run() -> msfft.Result:
        tape.position = 0
        return msfft.recover(tape, tape.signal.dim, tape.signal.bandwidth[0], **options)

    result = run()
    return seconds(run, repeats), result


def time_of_ffts(tape: LatticeTape, repeats: int = 5) -> float:
    """Return the time of ``scipy.fft.fft`` on the lattices that the tape has recorded."""
    lattices = [answer for answer in tape.answers if answer.shape[1] > 1]

    def run() -> None:
        for rows in lattices:
            scipy.fft.fft(rows)

    return seconds(run, repeats)
