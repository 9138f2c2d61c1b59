"""The picture of the main effects: the mean of a series at each value of one variable."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.levels import coordinates_of
from . import algebra
from .sums import values_at
from .terms import Terms

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_VARIABLES = 8
_POINTS = 400
# A grid of up to so many points is drawn as points.
_FEW_POINTS = 32
# An unbounded input is drawn to so many deviations of its polynomials' variable.
_DEVIATIONS = 2.5


def _range_of(effect: Terms) -> tuple[float, float]:
    """Return an input's range, or where its distribution has no end, that of most of its values."""
    low, high, origin, scale, centre, spread = effect.transforms[0]
    mean, deviation = effect.recurrences[0, 0]
    t = mean + _DEVIATIONS * deviation * np.array([-1, 1])
    t = (np.tan(t.clip(-1.5, 1.5)) if "arctan" in effect.basis[0] else t) * spread + centre
    first, last = np.sort(origin + scale * (np.sinh(t) if "log" in effect.basis[0] else t))
    if np.isfinite([low, high]).all():
        return low, high
    return max(low, first), min(high, last)


def _places(effect: Terms) -> tuple[NDArray[Any], list[str]]:
    """Return where to evaluate an effect, and the label of each place if they are few."""
    if levels := effect.levels[0]:
        return coordinates_of(levels), list(map(str, levels))
    if effect.basis[0] != "fourier":
        return np.linspace(*_range_of(effect), _POINTS), []
    if effect.grid and effect.bandwidth[0] <= _FEW_POINTS:
        return np.arange(effect.bandwidth[0]), list(map(str, range(effect.bandwidth[0])))
    count = int(np.clip(8 * abs(effect.frequencies).max(), _POINTS, 50 * _POINTS))
    x = np.linspace(0, effect.period[0], count)
    return np.unique(np.floor(x[:-1])) if effect.grid else x, []


def draw_effects(series: Any, ax: Axes, inset: bool) -> None:
    """Draw the largest main effects on one scale, each across its variable's range."""
    shares = series.sobol().first_order
    shown = np.argsort(-shares, kind="stable")[: min(_MOST_VARIABLES, np.count_nonzero(shares))]
    for j in shown.tolist():
        others = [k for k in range(series.dim) if k != j]
        effect = algebra.average(series, others)
        x, labels = _places(effect)
        y = np.real(values_at(effect, x[:, None], 1))
        name = series.names[j].replace("$", r"\$")
        if not labels:
            ax.plot((x - x[0]) / np.ptp(x), y, label=f"{name}, {x[0]:.3g} to {x[-1]:.3g}")
            continue
        places = np.linspace(0, 1, len(x))
        (points,) = ax.plot(places, y, "o", label=name)
        for label, place in zip(labels[:_FEW_POINTS], zip(places, y, strict=True), strict=False):
            style: dict[str, Any] = {"color": points.get_color(), "fontsize": "x-small"}
            ax.annotate(label, place, (3, 3), textcoords="offset points", parse_math=False, **style)
    if not len(shown):
        ax.text(0.5, 0.5, "no variable has\nan effect alone", ha="center", transform=ax.transAxes)
    some = f", top {len(shown)} variables" if len(shown) < np.count_nonzero(shares) else ""
    ax.set_title(f"main effects{some}", fontsize="x-small" if inset else "large")
    if len(shown):
        ax.legend(fontsize="xx-small" if inset else "small")
    if not inset:
        ylabel = "mean over the other variables" + ("" if series.real else ", real part")
        ax.set(xlabel="share of the variable's range", ylabel=ylabel)
