"""Moves an oracle to other processes, and evaluates slices of a design there."""

from __future__ import annotations

import itertools
import os
import pickle
import random
import threading
import time
import uuid
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.native import core
from .generators import Generators
from .oracle import Oracle, Values, attach_paid, take_paid

try:
    from cloudpickle import dumps
except ImportError:
    from pickle import dumps

# Workers outlive calls, so each keeps only the oracles of its last few.
_KEPT_ORACLES = 4
_copies: OrderedDict[str, tuple[Oracle, Generators]] = OrderedDict()
_lock = threading.Lock()


@dataclass
class Task:
    """A slice of a design, for the oracle itself or for the copy that is kept under a token."""

    oracle: Oracle | str
    arrays: dict[str, NDArray[Any]]
    cuts: list[int]  # the first point of each call, and the end of the last
    noisy: frozenset[str]  # the generators that f is known to draw noise from
    # No two tasks are equal, or an executor that caches results would answer a repeated point so.
    nonce: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass
class Answer:
    """The values of a task, and the states in which it left the generators newly found noisy."""

    values: Values
    seconds: float
    noisy: dict[str, Any]


def pack(oracle: Oracle) -> bytes:
    """Serialise an oracle, once for all workers."""
    try:
        packed: bytes = dumps((os.getpid(), oracle), pickle.HIGHEST_PROTOCOL)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise TypeError(
            f"f cannot be sent to other processes ({error}). Lambdas and closures need "
            "`pip install cloudpickle`; if f holds open files or locks, use a ThreadPoolExecutor."
        ) from error
    return packed


def _unpack(token: str, packed: bytes | None) -> tuple[Oracle, Generators] | None:
    with _lock:
        if token not in _copies:
            if packed is None:
                return None
            sender, oracle = pickle.loads(packed)
            _copies[token] = oracle, Generators(oracle.f)
            if sender != os.getpid():  # forked workers inherit one state of the global generators
                np.random.seed()  # noqa: NPY002
                random.seed()
        _copies.move_to_end(token)
        if len(_copies) > _KEPT_ORACLES:
            _copies.popitem(last=False)
        return _copies[token]


def evaluate_slice(task: Task, packed: bytes | None) -> Answer | None:
    """Return None if the oracle is yet to be sent here."""
    if isinstance(task.oracle, Oracle):
        oracle, generators = task.oracle, Generators(None)
    elif copy := _unpack(task.oracle, packed):
        oracle, generators = copy
    else:
        return None
    generators.reseed(task.noisy)
    start, first = time.perf_counter(), task.cuts[0]
    values = np.empty((task.cuts[-1] - first, *oracle.each), np.complex128)
    noisy: dict[str, Any] = {}
    for begin, end in itertools.pairwise(task.cuts):
        try:
            oracle.evaluate(core.Design(task.arrays), begin, values[begin - first : end - first])
        except BaseException as error:
            paid = take_paid(error).reshape(-1, *oracle.each)
            attach_paid(error, np.concatenate([values[: begin - first], paid]))
            raise
        noisy |= generators.after_call()
    return Answer(values, time.perf_counter() - start, noisy)
