"""Reads one distribution of SciPy, chaospy, OpenTURNS or PyTorch, by the methods that it has."""

from __future__ import annotations

import reprlib
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .levels import Levels

Quantile: TypeAlias = Callable[[NDArray[np.float64]], NDArray[np.float64]]

_QUANTILE_METHODS = ("ppf", "icdf", "inv_cdf", "computeQuantile")
# A discrete distribution loses the levels that are less likely than the first figure. If its median
# is less likely than the second, its levels lie so close that it is taken for continuous.
_LEAST_PROBABILITY = 1e-14
_FINE = 1e-4
_WIDEST = 2**20
# Quantiles that are found numerically may waver by this share of their range.
_WAVER = 1e-8


def _method(entry: Any) -> Any:
    return next(filter(callable, (getattr(entry, name, None) for name in _QUANTILE_METHODS)), None)


def is_distribution(entry: Any) -> bool:
    """Return whether this has a quantile function."""
    return _method(entry) is not None


def dependent(label: str, entry: Any) -> ValueError:
    """Return the error for variables that do not vary independently."""
    return ValueError(
        f"{label} must be independent, got {reprlib.repr(entry)}, whose variables are dependent; "
        "write f in terms of independent ones, since the Sobol indices need that"
    )


def _name(entry: Any) -> str:
    return str(getattr(getattr(entry, "dist", entry), "name", None) or reprlib.repr(entry))


def _is_unfrozen(entry: Any) -> bool:
    if isinstance(entry, type):
        return True
    if not hasattr(entry, "freeze"):
        return False
    # A histogram, or a subclass of the user's, may have no parameters to fill in.
    stock = getattr(sys.modules.get("scipy.stats"), str(getattr(entry, "name", "")), None)
    return stock is entry or getattr(entry, "numargs", 0) > 0


def _quantiles(label: str, entry: Any, shares: NDArray[np.float64]) -> NDArray[np.float64]:
    method = _method(entry)
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):  # of far tails
        if hasattr(entry, "rsample"):
            x = _torch_quantiles(label, entry, shares)
        else:
            try:
                x = np.asarray(method(shares), np.float64)
            except (TypeError, ValueError):  # it may take one number at a time
                x = np.array([method(share) for share in shares.tolist()], np.float64)
    if x.size != shares.size:
        raise ValueError(
            f"{label} must be a distribution of one variable, got one with {x.size} quantiles for "
            f"{shares.size} probabilities; give each axis its own"
        )
    return np.round(x.ravel()) if getattr(entry, "interpret_as_integer", False) else x.ravel()


def _torch_quantiles(label: str, entry: Any, shares: NDArray[np.float64]) -> NDArray[np.float64]:
    try:
        x = entry.icdf(sys.modules["torch"].tensor(shares[:, None]))
    except NotImplementedError:
        raise TypeError(
            f"{label} must have quantiles, got the torch distribution {type(entry).__name__}, "
            "which has no icdf; use the same one of scipy.stats, or msfft.Levels"
        ) from None
    return np.asarray(x.detach().cpu(), np.float64)


def _holds_integers(entry: Any) -> bool:
    """Whether a distribution of chaospy is made from a discrete one."""
    parts = getattr(entry, "_parameters", None) if hasattr(entry, "interpret_as_integer") else {}
    return getattr(entry, "interpret_as_integer", False) or any(
        map(_holds_integers, (parts or {}).values())
    )


def _mass_function(entry: Any) -> Any:
    if getattr(entry, "interpret_as_integer", False):  # chaospy spreads k over k +- 0.5
        return lambda k: entry.fwd(k + 0.5) - entry.fwd(k - 0.5)
    if hasattr(entry, "isIntegral") and entry.isIntegral():
        return lambda k: np.ravel(entry.computePDF(k[:, None]))
    if not hasattr(entry, "pmf") or not hasattr(entry, "cdf"):
        return getattr(entry, "pmf", None)

    def mass(k: NDArray[np.float64]) -> Any:
        # After a shift by a fraction, rounding makes pmf miss some levels.
        exact = np.array(entry.pmf(k), np.float64).ravel()
        missed = ~(exact > 0)
        exact[missed] = entry.cdf(k[missed] + 0.5) - entry.cdf(k[missed] - 0.5)
        return exact

    return mass


def _listed_levels(entry: Any) -> Levels | None:
    """Return those of a discrete distribution of OpenTURNS."""
    if hasattr(entry, "isDiscrete") and entry.isDiscrete():
        return Levels(np.ravel(entry.getSupport()), np.array(entry.getProbabilities()))
    return None


def _levels(label: str, entry: Any, quantile: Quantile) -> Levels | None:
    """Return those of a discrete distribution, unless they are too fine to tell apart."""
    table = getattr(entry, "dist", entry)
    if hasattr(table, "xk"):
        return Levels(table.xk + (entry.support()[0] - table.xk[0]), table.pk)
    if (mass := _mass_function(entry)) is None:
        return _listed_levels(entry)
    # A continuous distribution may have a pmf too. Its quantiles do not stand still at the median.
    below, median, above = quantile(0.5 + np.array([-_FINE, 0, _FINE]) / 2)
    if median not in (below, above) or not np.ravel(mass(np.array([median])))[0] > _FINE:
        return None
    for reach in (2**5, 2**10, 2**15, _WIDEST):
        values = median + np.arange(-reach, reach + 1)
        with np.errstate(all="ignore"):
            weights = np.nan_to_num(np.ravel(mass(values)))
        if weights.sum() > (1 - 1e-11 if reach < _WIDEST else 1 - 1e-6):
            kept = weights > _LEAST_PROBABILITY
            return Levels(values[kept], weights[kept])
    if levels := _listed_levels(entry):
        return levels
    raise ValueError(
        f"{label} must have its probability on {_WIDEST} levels or fewer, got {_name(entry)}, "
        f"with {1 - weights.sum():.2g} beyond them; cut its tail off, with msfft.Levels"
    )


def _check_kind(label: str, entry: Any) -> None:
    if _is_unfrozen(entry):
        raise TypeError(
            f"{label} must be a frozen distribution, got the family {_name(entry)}; call it with "
            "its parameters, as in norm(0, 1)"
        )
    if getattr(entry, "stochastic_dependent", False):
        raise dependent(label, entry)
    if hasattr(entry, "stochastic_dependent") and len(entry) > 1:
        raise ValueError(
            f"{label} must be a distribution of one variable, got {_name(entry)}; give each axis "
            "its own, or pass it as inputs itself"
        )
    if _holds_integers(entry) and not entry.interpret_as_integer:
        raise ValueError(
            f"{label} must be discrete or continuous, got {_name(entry)}, which chaospy smears "
            "between its levels; list them in msfft.Levels"
        )


def read(label: str, entry: Any) -> Levels | Quantile:
    """Return the levels of a discrete distribution, or else its quantile function."""
    _check_kind(label, entry)
    quantile = partial(_quantiles, label, entry)
    (median,) = quantile(np.array([0.5]))
    if np.isfinite(median) and (levels := _levels(label, entry, quantile)):
        return levels
    x = quantile(np.linspace(0.02, 0.98, 49))
    rounding = _WAVER * np.ptp(x) if np.isfinite(x).all() else np.nan
    if not (np.diff(x) >= -rounding).all():
        raise ValueError(
            f"{label} must have finite quantiles that rise, got {_name(entry)} with "
            f"{reprlib.repr(x.tolist())}; check its parameters"
        )
    if np.mean(np.diff(x) <= rounding) > 0.5 and not _has_a_continuous_part(quantile, rounding):
        raise ValueError(
            f"{label} must be continuous, or else have a pmf, got {_name(entry)}, which is mostly "
            "discrete; list its values in msfft.Levels"
        )
    return quantile


def _has_a_continuous_part(quantile: Quantile, rounding: float) -> bool:
    """Return whether the quantiles keep rising between close shares, in a fifth of the places."""
    shares = np.linspace(0.02, 0.98, 49)
    return bool(np.mean(quantile(shares + 1e-4) - quantile(shares) > rounding) > 0.2)
