"""The keywords that the overloads of each call share. Only type checkers read them."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

from ._base.arguments import NanPolicy, PathLike, Period, Seed
from ._inputs.inputs import Inputs
from ._inputs.settings import PaperMethod


class _Common(TypedDict, total=False):
    nan_policy: NanPolicy
    rng: Seed
    threads: int | None


class _Goal(_Common, total=False):
    sparsity: int | None
    noise: float | None
    tol: float | None
    r2: float | None
    max_order: int | None
    progress: bool


class _Evaluation(TypedDict, total=False):
    vectorized: bool
    workers: int | Executor | Any
    checkpoint: PathLike | None
    recheck: int | None


class _Axes(TypedDict, total=False):
    period: Period
    grid: bool
    inputs: Inputs | None
    frequencies: Any


class RecoverArray(_Goal, total=False):
    """Of `recover_array`."""

    min_amplitude: float | None
    max_samples: int | None
    callback: Callable[[Any], object] | None


class Recover(RecoverArray, _Evaluation, _Axes, total=False):
    """Of `recover`."""

    method: Literal["adaptive", "paper"] | PaperMethod
    cost: float | None


class Fit(_Goal, _Axes, total=False):
    """Of `fit`."""

    groups: ArrayLike | None


class Explain(_Common, _Evaluation, total=False):
    """Of `explain`."""

    max_samples: int | None
    progress: bool


class FindTones(_Common, total=False):
    """Of `find_tones`."""

    fs: float
    max_tones: int | None
    min_amplitude: float | None
    max_samples: int | None
    steady: bool
    t: Any
