"""Spreads batches over an executor. The executor does the scheduling."""

from __future__ import annotations

import os
import sys
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Any

from .._base.arguments import integer, wrong_type
from .._base.extras import require
from .._base.native import core
from .batches import Finished, Pace, Runner, SerialRunner, Span, deliver, take
from .generators import Generators
from .oracle import Oracle, Values, take_paid
from .shipping import Task, evaluate_slice, pack

# Batches are not cut shorter than this to balance the load: a task's round trip costs as much.
_SHORTEST_BATCH_SECONDS = 0.002
# The width assumed of an executor that does not tell its own.
_ASSUMED_WIDTH = 64


class PoolRunner:
    """Keeps two batches in flight for each worker.

    `oracle` is the oracle itself where workers share memory. Otherwise it is a token, under which
    workers keep the `packed` oracle; that goes with the first `carriers` tasks, and again with any
    task that finds a worker without it.

    If the copies hold generators, the first task runs alone, to find those that f draws noise from.
    """

    def __init__(
        self,
        oracle: Oracle,
        executor: Executor,
        width: Callable[[], int],
        *,
        packed: Any = None,
        carriers: float = 0,
        drain: bool,
        tells_running: bool = True,
    ) -> None:
        self._oracle = oracle
        self._executor = executor
        self._width = width
        self._packed = packed
        self._token = oracle if packed is None else uuid.uuid4().hex
        self._carriers = carriers
        self._drain = drain
        self._tells_running = tells_running
        self._pace = Pace()
        self._generators = Generators(None if packed is None else oracle.f)
        self._noisy: frozenset[str] = frozenset()
        self._probing = bool(self._generators)

    def run(
        self, design: core.Design, spans: Iterable[Span], values: Values, finished: Finished
    ) -> None:
        """Fill in the spans, in the order in which their batches finish."""
        todo, unit = deque(spans), self._oracle.unit(design)
        left = sum(end - begin for begin, end in todo)
        width = max(1, self._width())
        flying: dict[Future[Any], Span] = {}
        try:
            while todo or flying:
                while todo and len(flying) < (1 if self._probing else 2 * width):
                    size = 2 * unit if self._probing else self._batch(design, left, width)
                    span = take(todo, size, unit)
                    left -= span[1] - span[0]
                    flying[self._submit(design, span)] = span
                for future in wait(flying, return_when=FIRST_COMPLETED).done:
                    answer = future.result()
                    span = flying.pop(future)
                    if answer is None:
                        self._carriers += 1
                        flying[self._submit(design, span)] = span
                        continue
                    deliver(span[0], answer.values, values, finished)
                    self._pace.observe(answer.values, answer.seconds)
                    self._noisy |= answer.noisy.keys()
                    self._generators.advance_to(answer.noisy)
                    self._probing &= len(answer.values) < 2 * unit
        except BaseException as error:
            for begin, batch in self._salvage(flying, self._drain and isinstance(error, Exception)):
                deliver(begin, batch, values, finished)
            raise

    def _batch(self, design: core.Design, left: int, width: int) -> int:
        """Batches shrink towards the end of a design, so that the workers finish together."""
        shortest = int(_SHORTEST_BATCH_SECONDS / self._pace.seconds_per_point)
        share = max(left // (2 * width), shortest)
        return min(share, self._pace.points, self._oracle.largest_batch(design))

    def _submit(self, design: core.Design, span: Span) -> Future[Any]:
        size = design.row_size
        first = span[0] // size
        arrays = design.take_rows(first, -(-span[1] // size)).arrays()
        packed = self._packed if self._carriers > 0 else None
        self._carriers = max(0, self._carriers - 1)
        begin, end = span[0] - first * size, span[1] - first * size
        step = self._oracle.unit(design) if self._probing else end - begin
        task = Task(self._token, arrays, list(range(begin, end + 1, step)), self._noisy)
        return self._executor.submit(evaluate_slice, task, packed)

    def _salvage(
        self, flying: dict[Future[Any], Span], patient: bool
    ) -> Iterator[tuple[int, Values]]:
        """Cancel what has not begun, and yield what was paid for."""
        # An executor that cannot tell would cancel running tasks too, and lose their values.
        spared = patient and not self._tells_running
        begun = [future for future in flying if spared or not future.cancel()]
        for future in wait(begun, timeout=None if patient else 0).done:
            if future.cancelled():
                continue
            if (error := future.exception()) is not None:
                yield flying[future][0], take_paid(error)
            elif answer := future.result():
                yield flying[future][0], answer.values


def _local_processes(count: int, stack: ExitStack) -> Executor:
    loky = require("loky", f"workers={count}", "parallel")
    # Each worker's BLAS would otherwise start a thread for every core.
    threads = str(max(1, core.usable_cores() // count))
    names = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    env = {name: os.environ.get(name, threads) for name in names}
    # The timeout ends workers whose parent was killed.
    executor: Executor = loky.ProcessPoolExecutor(count, timeout=30, env=env)
    shutdown: Any = executor.shutdown
    stack.push(lambda kind, *_: shutdown(kill_workers=kind is not None))
    return executor


def open_runner(
    oracle: Oracle, workers: Any, stack: ExitStack, *, paced: bool, drain: bool
) -> Runner:
    """Return the runner that `workers` names. What it starts ends with the stack."""
    distributed = sys.modules.get("distributed")
    if distributed and isinstance(workers, distributed.Client):
        # Dask copies a task's result to each worker once, and makes it again if it is lost.
        held = workers.submit(bytes, pack(oracle), pure=False)
        stack.callback(held.release)
        return PoolRunner(
            oracle,
            workers.get_executor(pure=False),
            lambda: sum(workers.nthreads().values()),
            packed=held,
            carriers=float("inf"),
            drain=drain,
            tells_running=False,
        )
    if not isinstance(workers, Executor):
        try:
            count = integer("workers", workers)
        except TypeError:
            raise wrong_type("workers", workers, "an int, an Executor or a Dask Client") from None
        if count < 1 and count != -1:
            raise ValueError(f"workers must be at least 1, or -1 for all cores, got {count}")
        if count == 1:
            return SerialRunner(oracle, paced=paced)
        workers = _local_processes(core.usable_cores() if count == -1 else count, stack)
    known = getattr(workers, "_max_workers", None) or getattr(workers, "num_workers", None)
    width = known or _ASSUMED_WIDTH
    packed = None if isinstance(workers, ThreadPoolExecutor) else pack(oracle)
    return PoolRunner(
        oracle, workers, lambda: width, packed=packed, carriers=known or 1, drain=drain
    )
