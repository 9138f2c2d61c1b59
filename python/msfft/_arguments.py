"""Checks the types of arguments. The engine checks their ranges, for C++ callers too."""

import numbers
import os
import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._native import core

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None
PathLike: TypeAlias = str | os.PathLike[str]


def wrong_type(name: str, value: object, wanted: str) -> TypeError:
    """Return the error for an argument of the wrong type."""
    return TypeError(f"{name} must be {wanted}, got {reprlib.repr(value)} ({type(value).__name__})")


def integer(name: str, value: Any) -> int:
    """Return a whole number, such as 20 or 1e6, as an int."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    if isinstance(value, bool) or not (whole or isinstance(value, int | np.integer)):
        raise wrong_type(name, value, "an integer")
    if abs(int(value)) >= 2**63:
        raise ValueError(f"{name} must be under 2**63 in size, got {value}")
    return int(value)


def count(name: str, value: Any, least: int = 1) -> int:
    """Return an integer that is at least `least`."""
    if integer(name, value) < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return int(value)


def real(name: str, value: Any) -> float:
    """Return a real number as a float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise wrong_type(name, value, "a real number")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return a Python or NumPy truth value as a bool."""
    if not isinstance(value, bool | np.bool_):
        raise wrong_type(name, value, "True or False")
    return bool(value)


def file_path(name: str, value: Any) -> Path:
    """Return a path, with a leading ``~`` expanded."""
    if not isinstance(value, str | os.PathLike):
        raise wrong_type(name, value, "a path")
    return Path(value).expanduser()


def dimension(dim: Any) -> int:
    """Return a dimension that is small enough to allocate its per-axis arrays."""
    if 4096 * count("dim", dim) > core.physical_memory():
        raise MemoryError(f"dim={dim} needs more memory than this machine has; lower dim")
    return int(dim)


def per_axis(name: str, value: Any, dim: int, convert: Callable[[str, Any], Any]) -> NDArray[Any]:
    """Return one number for each axis, from one for all or one for each."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple | range):
        return np.full(dim, convert(name, value))
    if len(value) != dim:
        raise ValueError(
            f"{name} must be one number, or one for each of the dim={dim} axes, "
            f"got {len(value)}: {reprlib.repr(value)}"
        )
    return np.array([convert(name, entry) for entry in value])


def generator(rng: Any) -> np.random.Generator:
    """Return the generator that SciPy would make of `rng`."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a seed of at least 0 or a numpy Generator, got {reprlib.repr(rng)}"
        ) from None


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count(threads: Any) -> int:
    """Return the number of engine threads."""
    if threads is None or integer("threads", threads) == -1:
        return usable_cores()
    if threads < 1:
        raise ValueError(f"threads must be at least 1, or -1 for all cores, got {threads}")
    return min(int(threads), 1024)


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
        core.validate(engine_settings(np.ones(1, np.int64), method=self, sparsity=1, noise=0))


def _paper_method(method: Any) -> PaperMethod | None:
    wanted = "'adaptive', 'paper' or a msfft.PaperMethod"
    if isinstance(method, PaperMethod):
        return method
    if not isinstance(method, str):
        raise wrong_type("method", method, wanted)
    if method not in ("adaptive", "paper"):
        raise ValueError(f"method must be {wanted}, got {method!r}")
    return PaperMethod() if method == "paper" else None


def omits(nan_policy: Any) -> bool:
    """Return whether the policy leaves out what is not finite."""
    wanted = "'raise' or 'omit'"
    if not isinstance(nan_policy, str):
        raise wrong_type("nan_policy", nan_policy, wanted)
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f"nan_policy must be {wanted}, got {nan_policy!r}")
    return nan_policy == "omit"


_GOAL: dict[str, Callable[[str, Any], float]] = {
    "sparsity": integer,
    "noise": real,
    "min_amplitude": real,
    "tol": real,
    "r2": real,
    "max_order": integer,
    "max_samples": integer,
}


def engine_settings(
    bandwidth: NDArray[np.int64],
    *,
    period: Any = 1.0,
    grid: Any = False,
    method: Any = "adaptive",
    nan_policy: Any = "raise",
    rng: Any = 0,
    threads: Any = 1,
    cost: Any = None,
    inputs: Sequence[Any] = (),
    names: tuple[str, ...] = (),
    outputs: Any = None,
    groups: Any = (),
    **goal: Any,
) -> dict[str, Any]:
    """Return the fields of the engine's options."""
    return {
        "goal": {
            name: None if goal.get(name) is None else convert(name, goal[name])
            for name, convert in _GOAL.items()
        },
        "stored": [],
        "inputs": inputs if any(inputs) else [],
        "names": names,
        "groups": np.asarray(groups, np.int64),
        "outputs": None if outputs is None else count("outputs", outputs),
        "cost": None if cost is None else real("cost", cost),
        "omit": omits(nan_policy),
        "bandwidth": bandwidth,
        "period": per_axis("period", period, len(bandwidth), real),
        "grid": flag("grid", grid),
        "paper": _paper_method(method),
        "threads": thread_count(threads),
        "seed": int(generator(rng).integers(2**63)),
    }


def tone_settings(fs: Any, nan_policy: Any, rng: Any, threads: Any, **goal: Any) -> dict[str, Any]:
    """Return the fields of the engine's options for tones."""
    kinds = _GOAL | {"max_tones": integer}
    return {
        name: None if value is None else kinds[name](name, value) for name, value in goal.items()
    } | {
        "fs": real("fs", fs),
        "omit": omits(nan_policy),
        "threads": thread_count(threads),
        "seed": int(generator(rng).integers(2**63)),
    }
