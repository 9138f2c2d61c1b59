"""Checks the types of arguments. The engine checks their ranges, for C++ callers too."""

import numbers
import os
import reprlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from .native import core

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None
PathLike: TypeAlias = str | os.PathLike[str]
Bandwidth: TypeAlias = int | Sequence[int | None] | NDArray[np.integer] | None
Period: TypeAlias = float | Sequence[float] | NDArray[np.floating]
NanPolicy: TypeAlias = Literal["raise", "omit"]

_Value = TypeVar("_Value")


def wrong_type(name: str, value: object, wanted: str) -> TypeError:
    """Return the error for an argument of the wrong type."""
    return TypeError(f"{name} must be {wanted}, got {reprlib.repr(value)} ({type(value).__name__})")


def _scalar(value: Any) -> Any:
    """Return the number in an array without axes, as a file's attribute often is."""
    is_array = getattr(value, "ndim", None) == 0 and not isinstance(value, np.generic)
    return np.asarray(value)[()] if is_array and not np.ma.is_masked(value) else value


def integer(name: str, value: Any) -> int:
    """Return a whole number, such as 20 or 1e6, as an int."""
    value = _scalar(value)
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    if isinstance(value, bool) or not (whole or isinstance(value, int | np.integer)):
        raise wrong_type(name, value, "an integer")
    if abs(int(value)) >= 2**63:
        raise ValueError(f"{name} must be under 2**63 in size, got {value}")
    return int(value)


def count(name: str, value: Any, least: int = 1) -> int:
    """Return an integer that is at least `least`."""
    if (value := integer(name, value)) < least:
        raise ValueError(f"{name} must be at least {least}, got {value}")
    return int(value)


def real(name: str, value: Any) -> float:
    """Return a real number as a float."""
    value = _scalar(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise wrong_type(name, value, "a real number")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return a Python or NumPy truth value as a bool."""
    if not isinstance(value, bool | np.bool_):
        raise wrong_type(name, value, "True or False")
    return bool(value)


def optional(name: str, value: Any, convert: Callable[[str, Any], _Value]) -> _Value | None:
    """Return None, or the value as `convert` checks it."""
    return None if value is None else convert(name, value)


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


def seed(rng: Any) -> int:
    """Return a seed for the engine, drawn from `rng`."""
    return int(generator(rng).integers(2**63))


def thread_count(threads: Any) -> int:
    """Return the number of engine threads."""
    if threads is None or integer("threads", threads) == -1:
        return core.usable_cores()
    if threads < 1:
        raise ValueError(f"threads must be at least 1, or -1 for all cores, got {threads}")
    return min(int(threads), 1024)


def omits(nan_policy: Any) -> bool:
    """Return whether the policy leaves out what is not finite."""
    wanted = "'raise' or 'omit'"
    if not isinstance(nan_policy, str):
        raise wrong_type("nan_policy", nan_policy, wanted)
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f"nan_policy must be {wanted}, got {nan_policy!r}")
    return nan_policy == "omit"
