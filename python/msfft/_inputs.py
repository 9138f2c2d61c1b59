"""Reads the argument `inputs`: for each axis a range, a distribution or None."""

from __future__ import annotations

import math
import reprlib
import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _arguments
from ._native import core

Inputs: TypeAlias = Sequence[Any] | Mapping[str, Any] | NDArray[Any]

_QUANTILE_METHODS = ("ppf", "icdf", "inv_cdf")
_WANTED = "(low, high), a distribution with cdf and ppf (or icdf), or None for a periodic axis"


@dataclass(frozen=True)
class Input:
    """An axis that is not periodic. Without a distribution or a sample it is uniform."""

    label: str
    low: float
    high: float
    distribution: Any = None
    sample: NDArray[np.float64] | None = None
    labels: tuple[Any, ...] | None = None  # of unordered levels, which the sample numbers

    def quantiles(self, shares: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the quantile of each of these probabilities."""
        if self.distribution is None:
            return self.low + shares * (self.high - self.low)
        method = next(filter(callable, _methods(self.distribution)))
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # of far tails
            try:
                x = np.asarray(method(shares), np.float64)
            except (TypeError, ValueError):  # it may take one number at a time
                x = np.array([method(share) for share in shares.tolist()], np.float64)
        if x.size != shares.size:
            raise ValueError(
                f"{self.label} must be a distribution of one variable, got one with {x.size} "
                f"quantiles for {shares.size} probabilities; give each axis its own"
            )
        return x.ravel()

    def signature(self) -> list[float]:
        """Return a few quantiles, which tell it from other inputs."""
        return list(self.quantiles(np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])).tolist())


def _methods(distribution: Any) -> list[Any]:
    return [getattr(distribution, name, None) for name in _QUANTILE_METHODS]


def _is_unfrozen(entry: Any) -> bool:
    if isinstance(entry, type):
        return True
    if not hasattr(entry, "freeze"):
        return False
    # A histogram, or a subclass of the user's, may have no parameters to fill in.
    stock = getattr(sys.modules.get("scipy.stats"), str(getattr(entry, "name", "")), None)
    return stock is entry or getattr(entry, "numargs", 0) > 0


def _end(distributed: Input, share: int) -> float:
    try:
        (end,) = distributed.quantiles(np.array([float(share)]))
    except (ArithmeticError, ValueError):
        end = math.nan
    return (-math.inf, math.inf)[share] if math.isnan(end) else float(end)


def _distributed(label: str, entry: Any) -> Input:
    name = getattr(getattr(entry, "dist", entry), "name", None) or reprlib.repr(entry)
    if _is_unfrozen(entry):
        raise TypeError(
            f"{label} must be a frozen distribution, got the family {name}; call it with its "
            "parameters, as in norm(0, 1)"
        )
    unbounded = Input(label, -math.inf, math.inf, entry)
    x = unbounded.quantiles(np.linspace(0.02, 0.98, 49))
    if not np.isfinite(x).all() or (np.diff(x) < 0).any():
        raise ValueError(
            f"{label} must have finite quantiles that rise, got {name} with "
            f"{reprlib.repr(x.tolist())}; check its parameters"
        )
    counts = hasattr(entry, "pmf") and (x == x.round()).all()
    if counts or np.mean(np.diff(x) == 0) > 0.5:
        raise ValueError(
            f"{label} must be a continuous distribution, got {name}, which is discrete; for "
            "equally likely levels pass None, with grid=True and their number as bandwidth"
        )
    return Input(label, _end(unbounded, 0), _end(unbounded, 1), entry)


def _entry(label: str, entry: Any) -> Input | None:
    if entry is None:
        return None
    if any(map(callable, _methods(entry))):
        return _distributed(label, entry)
    if not isinstance(entry, tuple | list | np.ndarray) or np.shape(entry) != (2,):
        raise _arguments.wrong_type(label, entry, _WANTED)
    low, high = (_arguments.real(f"each end of {label}", end) for end in entry)
    if not math.isfinite(high - low):
        raise ValueError(
            f"{label} must be a finite range, got {(low, high)}; give an unbounded input a "
            "distribution"
        )
    if low >= high:
        advice = "swap them" if low > high else "fix a constant inside f"
        raise ValueError(f"{label} must have low under high, got {(low, high)}; {advice}")
    return Input(label, low, high)


def read(inputs: Any, dim: int | None) -> tuple[list[Input | None], tuple[str, ...]]:
    """Return the entries, and their names if they have any."""
    if inputs is None:
        return [], ()
    if isinstance(inputs, Mapping):
        keyed, names = list(inputs.items()), tuple(map(str, inputs))
    elif isinstance(inputs, tuple | list) or (isinstance(inputs, np.ndarray) and inputs.ndim):
        keyed, names = list(enumerate(inputs)), ()
    else:
        raise _arguments.wrong_type(
            "inputs", inputs, "a list or a dict, with an entry for each axis"
        )
    if not keyed or dim not in (None, len(keyed)):
        raise ValueError(
            f"inputs must have one entry for each of the dim={dim} axes, got {len(keyed)}: "
            f"{reprlib.repr(inputs)}"
        )
    return [_entry(f"inputs[{key!r}]", entry) for key, entry in keyed], names


def bandwidths(bandwidth: Any, entries: Sequence[Input | None], dim: int) -> NDArray[np.int64]:
    """Return one for each axis. Those of inputs may be left out."""
    given = _arguments.per_axis("bandwidth", bandwidth, dim, _optional_integer)
    if given.dtype != object:
        return given
    for j, entry in enumerate(entries or [None] * dim):
        if given[j] is None and entry is None:
            raise TypeError(
                f"bandwidth must be given for the periodic axis {j}, got None; pass 2 k + 1 for "
                "the frequencies from -k to k, or with grid=True the number of values that it "
                "takes. If it is not periodic, give its range in inputs."
            )
    return np.array([core.default_degrees if n is None else n for n in given])


def _optional_integer(name: str, value: Any) -> int | None:
    return None if value is None else _arguments.integer(name, value)
