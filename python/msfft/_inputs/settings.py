"""The settings of a call, checked once and then frozen. The engine reads them by these names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import (
    count,
    flag,
    integer,
    omits,
    optional,
    per_axis,
    real,
    seed,
    thread_count,
    wrong_type,
)
from .._base.native import core
from .inputs import Input


@dataclass(frozen=True, kw_only=True)
class PaperMethod:
    """Algorithm 1 of Choi, Christlieb and Wang, with the defaults of their experiments.

    Parameters
    ----------
    block : int, optional
        Axes unwrapped into one. By default 5, or fewer where precision demands it.
    beta : float
        Ratio of successive shifts.
    c1 : float
        Bins for each missing mode.
    c_sigma : float
        Safety factor on the noise, in the lattice size and in the collision test.
    eta : float
        Share of the scales at which a bin may fail the collision test.
    """

    block: int | None = None
    beta: float = 2.5
    c1: float = 2.0
    c_sigma: float = 6.0
    eta: float = 0.25

    def __post_init__(self) -> None:
        if self.block is not None:
            object.__setattr__(self, "block", integer("block", self.block))
        for name in ("beta", "c1", "c_sigma", "eta"):
            real(name, getattr(self, name))
        goal = Goal(sparsity=1, noise=0.0)
        core.validate(checked_settings(np.ones(1, np.int64), goal, method=self))


def _paper_method(method: Any) -> PaperMethod | None:
    wanted = "'adaptive', 'paper' or a msfft.PaperMethod"
    if isinstance(method, PaperMethod):
        return method
    if not isinstance(method, str):
        raise wrong_type("method", method, wanted)
    if method not in ("adaptive", "paper"):
        raise ValueError(f"method must be {wanted}, got {method!r}")
    return PaperMethod() if method == "paper" else None


@dataclass(frozen=True, kw_only=True)
class Goal:
    """When a run is done, and what it may spend."""

    sparsity: int | None = None
    noise: float | None = None
    min_amplitude: float | None = None
    tol: float | None = None
    r2: float | None = None
    max_order: int | None = None
    max_samples: int | None = None


def checked_goal(
    *,
    sparsity: Any = None,
    noise: Any = None,
    min_amplitude: Any = None,
    tol: Any = None,
    r2: Any = None,
    max_order: Any = None,
    max_samples: Any = None,
) -> Goal:
    """Return the goal for a caller's arguments."""
    return Goal(
        sparsity=optional("sparsity", sparsity, integer),
        noise=optional("noise", noise, real),
        min_amplitude=optional("min_amplitude", min_amplitude, real),
        tol=optional("tol", tol, real),
        r2=optional("r2", r2, real),
        max_order=optional("max_order", max_order, integer),
        max_samples=optional("max_samples", max_samples, integer),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    """The fields of the engine's options."""

    bandwidth: NDArray[np.int64]
    period: NDArray[np.float64]
    grid: bool
    inputs: tuple[Input | None, ...]  # empty if all axes are periodic
    names: tuple[str, ...]
    groups: NDArray[np.int64]
    frequencies: NDArray[np.int64]  # of the modes that are expected
    outputs: int | None
    goal: Goal
    cost: float | None
    omit: bool
    paper: PaperMethod | None
    threads: int
    seed: int
    stored: tuple[dict[str, Any], ...] = ()  # the requests of a checkpoint, to be taken first

    @property
    def budget_is_goal(self) -> bool:
        """Whether the call asks for the best surrogate that so many runs give, and no more."""
        goal = self.goal
        accuracies = goal.tol, goal.r2, goal.min_amplitude
        return bool(self.inputs and goal.max_samples) and all(own is None for own in accuracies)


def checked_settings(
    bandwidth: NDArray[np.int64],
    goal: Goal,
    *,
    period: Any = 1.0,
    grid: Any = False,
    method: Any = "adaptive",
    nan_policy: Any = "raise",
    rng: Any = 0,
    threads: Any = 1,
    cost: Any = None,
    inputs: Sequence[Input | None] = (),
    names: tuple[str, ...] = (),
    outputs: Any = None,
    groups: Any = (),
    frequencies: Any = (),
) -> Settings:
    """Return the settings for a caller's arguments."""
    return Settings(
        bandwidth=bandwidth,
        period=per_axis("period", period, len(bandwidth), real),
        grid=flag("grid", grid),
        inputs=tuple(inputs) if any(inputs) else (),
        names=names,
        groups=np.asarray(groups, np.int64),
        frequencies=np.asarray(frequencies, np.int64),
        outputs=optional("outputs", outputs, count),
        goal=goal,
        cost=optional("cost", cost, real),
        omit=omits(nan_policy),
        paper=_paper_method(method),
        threads=thread_count(threads),
        seed=seed(rng),
    )
