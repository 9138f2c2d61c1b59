"""Reads the argument `inputs`: for each axis a range, a distribution, levels, a number or None."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base import arguments
from .._base.native import core
from .._data.cells import Label, as_label, read_cells
from . import distributions, joint
from .distributions import Quantile
from .levels import Levels, is_number, is_sequence

# A list or a dict with an entry for each axis, or another library's object for them all.
Inputs: TypeAlias = Any

_WANTED = (
    "(low, high), a distribution with ppf or icdf, msfft.Levels or a list of values, a fixed "
    "number, or None for a periodic axis"
)


@dataclass(frozen=True)
class Input:
    """An axis that is not periodic. Without a distribution or a sample it is uniform."""

    low: float
    high: float
    distribution: Quantile | None = None
    sample: NDArray[np.float64] | None = None  # a table's column, or with weights the rising levels
    labels: tuple[Label, ...] | None = None  # of unordered levels, which the sample numbers
    weights: NDArray[np.float64] | None = None

    @property
    def is_column(self) -> bool:
        """Whether it is distributed as the values of a table's column."""
        return self.sample is not None and self.weights is None

    def quantiles(self, shares: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the quantile of each of these probabilities."""
        if self.distribution is not None:
            return self.distribution(shares)
        if self.sample is None or self.weights is None:
            return self.low + shares * (self.high - self.low)
        sums = np.cumsum(self.weights)
        return np.asarray(self.sample[np.searchsorted(sums, shares * sums[-1], side="right")])

    def levels(self) -> tuple[Label, ...]:
        """Return its labels, or else the numbers that it takes."""
        return self.labels or tuple(() if self.sample is None else self.sample.tolist())

    def signature(self) -> list[float]:
        """Return a few numbers that tell it from other inputs."""
        if self.sample is None or self.weights is None:
            shares = np.array([0.001, 0.1, 0.3, 0.5, 0.7, 0.9, 0.999])
            return list(self.quantiles(shares).tolist())
        ranks = np.arange(len(self.sample))
        means = [np.average(self.sample, weights=self.weights / (1 + k * ranks)) for k in range(4)]
        return [self.low, *map(float, means), self.high]


def _end(quantile: Quantile, share: int) -> float:
    try:
        (end,) = quantile(np.array([float(share)]))
    except (ArithmeticError, RuntimeError, TypeError, ValueError):
        end = math.nan
    return (-math.inf, math.inf)[share] if math.isnan(end) else float(end)


def _with_levels(levels: Levels) -> Input:
    if not levels.numeric:
        places = np.arange(len(levels.values), dtype=np.float64)
        labels = tuple(map(as_label, levels.values))
        return Input(0, len(places) - 1, None, places, labels, levels.weights)
    possible = levels.weights > 0
    values, order = np.unique(np.array(levels.values, np.float64)[possible], return_index=True)
    return Input(values[0], values[-1], None, values, None, levels.weights[possible][order])


def _listed(label: str, values: Any) -> Input:
    try:
        return _with_levels(Levels(values))
    except ValueError as error:
        raise ValueError(f"{label}: {error}") from None


def _range(label: str, low: float, high: float) -> Input:
    if not math.isfinite(high - low):
        raise ValueError(
            f"{label} must be a finite range, got {(low, high)}; give an unbounded input a "
            "distribution"
        )
    if low > high:
        raise ValueError(
            f"{label} must have low under high, got {(low, high)}; swap them, or for two levels "
            "pass msfft.Levels"
        )
    return Input(low, high) if low < high else _listed(label, [low])


def _two_numbers(label: str, entry: Any) -> list[float]:
    """Return the ends of a range, or none if the entry lists levels."""
    if len(entry) != 2 or type(entry) is range:
        return []
    cells = read_cells(label, entry)
    ends = cells.values.tolist() if cells.values.dtype.kind in "iufO" else [None]
    if all(is_number(end) and not isinstance(end, bool | np.bool_) for end in ends):
        return list(cells.numbers("biuf").astype(np.float64).tolist())
    return []


def _entry(label: str, entry: Any) -> Input | None:
    if entry is None:
        return None
    if distributions.is_distribution(entry):
        entry = distributions.read(label, entry)
        if not isinstance(entry, Levels):
            return Input(_end(entry, 0), _end(entry, 1), entry)
    if isinstance(entry, Levels):
        return _with_levels(entry)
    if is_number(entry) or (isinstance(entry, np.ndarray) and not entry.ndim):
        return _listed(label, np.ravel(entry))
    if not is_sequence(entry):
        raise arguments.wrong_type(label, entry, _WANTED)
    if isinstance(entry, list | tuple) and any(
        is_sequence(part) or distributions.is_distribution(part) for part in entry
    ):
        raise arguments.wrong_type(label, entry, f"one axis: {_WANTED}")
    if isinstance(entry, list | tuple) and len({getattr(part, "unit", 1) for part in entry}) > 1:
        raise ValueError(f"{label} must be in one unit, got {entry}; convert it to that of f")
    ends = _two_numbers(label, entry)
    return _range(label, *ends) if ends else _listed(label, entry)


def _keyed(inputs: Any) -> tuple[list[tuple[Any, Any]], tuple[str, ...]]:
    if isinstance(inputs, Mapping):
        return list(inputs.items()), tuple(map(str, inputs))
    if isinstance(inputs, np.ndarray) and inputs.ndim > 1 and inputs.shape[1:] != (2,):
        raise ValueError(
            f"inputs must have shape (dim, 2) if it is an array, got shape {inputs.shape}; "
            "transpose it, or pass a list with a sample or the levels of each axis"
        )
    if isinstance(inputs, tuple | list) or (isinstance(inputs, np.ndarray) and inputs.ndim):
        return list(enumerate(inputs)), ()
    wanted = "a list or a dict with an entry for each axis, a SALib problem or a joint distribution"
    raise arguments.wrong_type("inputs", inputs, wanted)


def check_count(inputs: Any, count: int, dim: int | None) -> None:
    """Raise unless so many entries suit this dimension."""
    if not count or dim not in (None, count):
        raise ValueError(
            f"inputs must have one entry for each of the dim={dim} axes, got {count}: "
            f"{reprlib.repr(inputs)}"
        )


def read_inputs(inputs: Any, dim: int | None) -> tuple[list[Input | None], tuple[str, ...]]:
    """Return the entries, and their names if they have any."""
    if inputs is None:
        return [], ()
    keyed, names = _keyed(joint.split(inputs))
    check_count(inputs, len(keyed), dim)
    entries = [_entry(f"inputs[{key!r}]", entry) for key, entry in keyed]
    joint.check_independent([entry for _, entry in keyed])
    if all(is_number(entry) for _, entry in keyed):
        raise TypeError(
            f"inputs must have an entry that varies, got only the fixed numbers "
            f"{reprlib.repr(inputs)}; for one range, pass [(low, high)]"
        )
    return entries, names


def labels_of(entries: Sequence[Input | None]) -> tuple[tuple[Label, ...], ...]:
    """Return for each axis the labels of its unordered levels, if it has any."""
    return tuple((entry and entry.labels) or () for entry in entries)


def bandwidths(bandwidth: Any, entries: Sequence[Input | None], dim: int) -> NDArray[np.int64]:
    """Return one for each axis. Those of inputs may be left out."""
    optional_integer = partial(arguments.optional, convert=arguments.integer)
    given = arguments.per_axis("bandwidth", bandwidth, dim, optional_integer)
    if given.dtype != object and not any(entries):
        return given
    for j, entry in enumerate(entries or [None] * dim):
        if given[j] is None and entry is None:
            raise TypeError(
                f"bandwidth must be given for the periodic axis {j}, got None; pass 2 k + 1 for "
                "the frequencies from -k to k, or with grid=True the number of values that it "
                "takes. If it is not periodic, give its range in inputs."
            )
        if entry and entry.labels:
            given[j] = len(entry.labels)
    return np.array([core.default_degrees if n is None else n for n in given])
