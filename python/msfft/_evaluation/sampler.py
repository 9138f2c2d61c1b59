"""Answers requests for values: from a checkpoint as far as it goes, and else from f."""

from __future__ import annotations

from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import arguments
from .._base.native import core
from .._inputs.settings import Settings
from .checkpoint import Checkpoint
from .oracle import Oracle, Values, design_of
from .progress import Reporter
from .spot_check import spot_check
from .workers import open_runner

# Of a lattice that is stored in part, the points are written out if they have so few coordinates.
_MOST_COORDINATES = 2**24


class Sampler:
    """Opens the workers and the checkpoint, which close with the stack.

    Its own `settings` have the seed of the checkpoint, if there is one.
    """

    def __init__(
        self,
        oracle: Oracle,
        settings: Settings,
        reporter: Reporter,
        stack: ExitStack,
        workers: Any,
        checkpoint: Any,
        recheck: Any,
    ) -> None:
        recheck = None if recheck is None else arguments.count("recheck", recheck, 0)
        durable = checkpoint is not None
        self._oracle, self.settings, self._reporter = oracle, settings, reporter
        paced = durable or reporter.bar is not None
        self._runner = open_runner(oracle, workers, stack, paced=paced, drain=durable)
        self._store: Checkpoint | None = None
        self._parts: list[tuple[dict[str, Any], Values]] = []  # of requests that were cut down
        if durable:
            path = arguments.file_path("checkpoint", checkpoint)
            self._store = store = stack.enter_context(closing(Checkpoint(path, settings)))
            stack.push(lambda kind, *_: store.finish() if kind is None else None)
            self.settings = replace(settings, seed=store.problem["seed"])
            spot_check(store, self._runner, recheck)

    def __call__(self, design: core.Design, values: Values) -> None:
        """Fill in the values at all points of a design."""
        store, reporter = self._store, self._reporter
        spans = [(0, len(values))]
        if (part := self._part(design)) is not None:
            values[:], spans = part, []
        elif store:
            spans = store.restore(design, values, self._oracle.unit(design))
        reporter.expect(len(values))
        reporter.advance(len(values) - sum(end - begin for begin, end in spans))

        def finished(begin: int, end: int) -> None:
            if store:
                store.record(begin, values[begin:end])
            reporter.advance(end - begin)

        self._runner.run(design, spans, values, finished)

    def stored_samples(self) -> tuple[NDArray[Any], Values]:
        """Return the points that need no evaluation, and their values."""
        if self._store is None:
            return np.empty((0, len(self._oracle.period))), np.empty(
                (0, *self._oracle.each), complex
            )
        x, y = self._store.samples()
        kept = np.isfinite(y).all(axis=tuple(range(1, y.ndim))) | self._oracle.omit
        self._reporter.advance(int(kept.sum()))
        return x[kept], y[kept]

    def resumed(self) -> Settings:
        """Return settings under which the engine asks for all stored samples first.

        A request that the budget cannot complete is cut down to the points that are stored.
        """
        if (store := self._store) is None:
            return self.settings
        goal, requests = self.settings.goal, store.requests()
        known = [store.answered(*request["stored"]) for request in requests]
        if goal.max_samples is not None:
            sizes = [(len(own), int(own.sum())) for own in known]
            budget, in_full = core.fit_to_budget(sizes, goal.max_samples)
            goal = replace(goal, max_samples=budget)
            for request, own, fits in zip(requests, known, in_full, strict=True):
                if not fits:
                    values = store.values(*request["stored"])[0][own]
                    request["design"] = self._cut_down(request["design"], own, values)
        kept = tuple(request for request in requests if request["design"])
        return replace(self.settings, goal=goal, stored=kept)

    def _cut_down(
        self, arrays: dict[str, Any], known: NDArray[np.bool_], values: Values
    ) -> dict[str, Any] | None:
        design, rows = core.Design(arrays), np.flatnonzero(known).tolist()
        if not 0 < len(rows) * design.dim <= _MOST_COORDINATES:
            return None
        x = np.concatenate([design.points(i, i + 1, np.ones(design.dim)) for i in rows])
        weights = arrays["weights"][known] if self.settings.inputs else None
        part = design_of(x, arrays["grid"], weights).arrays()
        self._parts.append((part, values))
        return part

    def _part(self, design: core.Design) -> Values | None:
        arrays = design.arrays() if self._parts else {}
        for part, values in self._parts:
            if all(np.array_equal(part[name], arrays[name]) for name in part):
                return values
        return None
