"""Splits what other libraries use for all inputs at once into an entry for each axis."""

from __future__ import annotations

import math
import reprlib
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from .._base.extras import require
from .distributions import dependent

# SALib's distributions: how many bounds each may have, and the same distribution in SciPy.
_SALIB: dict[str, tuple[tuple[int, ...], Any]] = {
    "logunif": ((2,), lambda stats, low, high: stats.loguniform(low, high)),
    "triang": ((2, 3), lambda stats, *bounds: _triangle(stats, *(0, *bounds)[-3:])),
    "norm": ((2,), lambda stats, mean, sigma: stats.norm(mean, sigma)),
    "truncnorm": ((4,), lambda stats, *bounds: _truncated(stats, *bounds)),
    "lognorm": ((2,), lambda stats, mean, sigma: stats.lognorm(sigma, scale=math.exp(mean))),
    "weibull": ((2, 3), lambda stats, shape, scale, at=0: stats.weibull_min(shape, at, scale)),
}


def _triangle(stats: Any, low: float, high: float, peak: float) -> Any:
    return stats.triang(peak, low, high - low)


def _truncated(stats: Any, low: float, high: float, mean: float, sigma: float) -> Any:
    if not sigma > 0:
        raise ValueError(f"inputs['bounds'] must give truncnorm a positive deviation, got {sigma}")
    return stats.truncnorm((low - mean) / sigma, (high - mean) / sigma, mean, sigma)


def _salib_entry(name: str, kind: str, bounds: Sequence[float]) -> Any:
    if kind != "unif" and kind not in _SALIB:
        raise ValueError(
            f"inputs['dists'] must be among {['unif', *_SALIB]}, got {kind!r} for {name!r}"
        )
    counts, make = _SALIB.get(kind, ((2,), None))
    if not hasattr(bounds, "__len__") or len(bounds) not in counts:
        raise ValueError(
            f"inputs['bounds'] must have {counts[-1]} numbers for {kind}, got {bounds} for {name!r}"
        )
    if make is None:
        return tuple(bounds)
    return make(require("scipy.stats", f"SALib's {kind}", "salib"), *bounds)


def _salib(problem: Mapping[str, Any]) -> dict[str, Any]:
    bounds = list(problem["bounds"])
    names, kinds = problem.get("names"), problem.get("dists")
    names = [f"x{j}" for j in range(len(bounds))] if names is None else list(names)
    kinds = ["unif"] * len(bounds) if kinds is None else list(kinds)
    sizes = {len(names), len(set(names)), len(kinds), problem.get("num_vars", len(names))}
    if sizes != {len(bounds)}:
        raise ValueError(
            f"inputs must have distinct names, and dists and num_vars to match, for its "
            f"{len(bounds)} bounds, got {reprlib.repr(dict(problem))}"
        )
    return {row[0]: _salib_entry(*row) for row in zip(names, kinds, bounds, strict=True)}


def _openturns(joint: Any) -> dict[str, Any] | list[Any]:
    if not joint.hasIndependentCopula():
        raise dependent("inputs", joint.getName())
    parts = [joint.getMarginal(j) for j in range(joint.getDimension())]
    names = list(joint.getDescription())
    named = len(set(names)) == len(names) and names != [f"X{j}" for j in range(len(names))]
    return dict(zip(names, parts, strict=True)) if named else parts


def split(inputs: Any) -> Any:
    """Return a list or a dict for a SALib problem or a joint distribution; else `inputs` itself."""
    if isinstance(inputs, Mapping):
        is_problem = "bounds" in inputs and ("names" in inputs or "num_vars" in inputs)
        return _salib(inputs) if is_problem else inputs
    if hasattr(inputs, "hasIndependentCopula"):
        return _openturns(inputs)
    if hasattr(inputs, "stochastic_dependent"):
        if inputs.stochastic_dependent:
            raise dependent("inputs", inputs)
        return [inputs[j] for j in range(len(inputs))] if len(inputs) > 1 else [inputs]
    if hasattr(inputs, "rvs") and hasattr(inputs, "cov"):
        raise ValueError(
            f"inputs must be independent, got the multivariate {type(inputs).__name__}; give each "
            "axis its own distribution, and write any dependent ones in terms of those"
        )
    return inputs


def check_independent(entries: Sequence[Any]) -> None:
    """Refuse distributions of chaospy that are made from one another, as ``a`` and ``a + 1`` are.

    One that is listed twice stands for two independent variables.
    """
    parts = {id(entry): entry for entry in entries if hasattr(entry, "stochastic_dependent")}
    if len(parts) < 2:
        return
    try:
        related = sys.modules["chaospy"].J(*parts.values()).stochastic_dependent
    except ValueError:  # they have fewer sources of randomness than variables
        related = True
    if related:
        raise dependent("inputs", list(parts.values()))
