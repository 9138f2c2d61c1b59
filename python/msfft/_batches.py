"""Cuts a design into batches, and evaluates them in this process."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Protocol, TypeAlias

from ._native import core
from ._oracle import Oracle, Values, take_paid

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

    def observe(self, points: int, seconds: float) -> None:
        """Take note of a finished batch."""
        seconds = max(seconds, 1e-9)
        overhead_bound = seconds / points < 0.6 * self.seconds_per_point
        self.seconds_per_point = seconds / points
        fitting = int(self._SECONDS / self.seconds_per_point)
        if fitting > points:
            self.points = max(self.points, min(fitting, 16 * points))
        elif overhead_bound and points >= self.points:
            self.points = 2 * points  # the call costs the time, not its points
        elif points >= self.points:
            self.points = max(1, fitting, points // 2)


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
                self._pace.observe(end - begin, time.perf_counter() - start)
            finished(begin, end)
