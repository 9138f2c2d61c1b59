"""Cuts a design into batches, and evaluates them in this process."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Protocol, TypeAlias

import numpy as np

from .._base.native import core
from .oracle import Oracle, Values, take_paid

Span: TypeAlias = tuple[int, int]
Finished: TypeAlias = Callable[[int, int], None]


class Runner(Protocol):
    """Evaluates spans of a design's points."""

    def run(
        self, design: core.Design, spans: Iterable[Span], values: Values, finished: Finished
    ) -> None:
        """Fill in the spans of `values`, and call ``finished(begin, end)`` after each batch."""


class Pace:
    """Sizes batches from the time that earlier ones took."""

    # Longer batches lose more to a crash and move the progress bar less often; shorter ones pay
    # more for each call, message and commit.
    _SECONDS = 0.2

    def __init__(self) -> None:
        self.points = 1
        self.seconds_per_point = math.inf
        self._done = 0
        self._recent = np.zeros(2)  # seconds and points, of which older batches count for less
        self._single = 0.0  # the longest that one point has taken
        self._shared = 2  # the points that may take hardly longer, if it is the call that is slow

    def observe(self, values: Values, seconds: float) -> None:
        """Take note of a finished batch. Runs that failed may have done so at once."""
        count, points = len(values), int(np.isfinite(values).reshape(len(values), -1).all(1).sum())
        self._done += count
        self._recent = self._recent / (1.5 if points else 1) + (max(seconds, 1e-9), points)
        if not self._recent[1]:
            return
        self.seconds_per_point = self._recent[0] / self._recent[1]
        if count == 1:
            self._single = max(self._single, seconds)
        elif seconds > 1.5 * self._single * points / count:
            self._shared = min(self._shared, count // 2)
        elif count >= self._shared:
            self._shared *= 2
        fitting = max(self._shared, int(self._SECONDS / self.seconds_per_point))
        self.points = min(fitting, self._done + 1)  # a few quick runs say little of the next ones


def take(spans: deque[Span], points: int, unit: int) -> Span:
    """Remove about this many points, in whole units, from the front of the spans."""
    begin, end = spans.popleft()
    stop = min(end, begin + max(1, points // unit) * unit)
    if stop < end:
        spans.appendleft((stop, end))
    return begin, stop


def deliver(begin: int, batch: Values, values: Values, finished: Finished) -> None:
    """Put a batch, which may be empty, in its place among the values."""
    if len(batch):
        values[begin : begin + len(batch)] = batch
        finished(begin, begin + len(batch))


class SerialRunner:
    """Evaluates batch after batch. Unless `paced`, their sizes do not depend on the clock."""

    def __init__(self, oracle: Oracle, *, paced: bool) -> None:
        self._oracle = oracle
        self._pace = Pace() if paced else None

    def run(
        self, design: core.Design, spans: Iterable[Span], values: Values, finished: Finished
    ) -> None:
        """Fill in the spans, in order."""
        todo = deque(spans)
        largest, unit = self._oracle.largest_batch(design), self._oracle.unit(design)
        while todo:
            begin, end = take(
                todo, min(largest, self._pace.points) if self._pace else largest, unit
            )
            start = time.perf_counter()
            try:
                self._oracle.evaluate(design, begin, values[begin:end])
            except BaseException as error:
                deliver(begin, take_paid(error), values, finished)
                raise
            if self._pace:
                self._pace.observe(values[begin:end], time.perf_counter() - start)
            finished(begin, end)
