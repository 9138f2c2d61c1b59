"""The pictures of a result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, Protocol, get_args

import numpy as np

from .._base.arguments import wrong_type
from .._base.extras import require
from .effects import draw_effects
from .sobol import SobolIndices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Kind = Literal["spectrum", "interactions", "sobol", "validation", "shapley", "effects"]

# More variables than this would make the cells too small to label.
_MAX_VARIABLES = 24


class Modes(Protocol):
    """What the pictures need of a result. Its other members are plain fields."""

    def __len__(self) -> int: ...

    def __getattribute__(self, name: str, /) -> Any: ...

    def sobol(self) -> SobolIndices:
        """Return the shares of the variance."""


def plot(result: Modes, ax: Any, kind: str | None) -> Any:
    """Draw one panel or both; see `Result.plot`."""
    drawers = (_spectrum, _interactions, _sobol, _validation, _shapley, draw_effects)
    panels = dict(zip(get_args(Kind), drawers, strict=True))
    if kind is not None and kind not in panels:
        raise ValueError(f"kind must be one of {list(panels)} or None, got {kind!r}")
    if result.coefficients.ndim == 2:
        raise ValueError(
            f"plot() needs one output, got {result.coefficients.shape[1]}; pick one with output()"
        )
    if kind == "validation" and not len(getattr(result, "held_out", ())):
        raise ValueError(
            "kind='validation' needs held-out values, and this result has none; fit() and runs "
            "with inputs keep them"
        )
    if kind == "shapley":
        result.shapley()  # so that any error comes before a figure is made
    second = "validation" if hasattr(result, "held_out") else "effects"
    usual = ["sobol", second] if len(result.transforms) else ["spectrum", "interactions"]
    wanted = [panels[name] for name in ([kind] if kind else usual)]
    axes_type = require("matplotlib.axes", "plot()", "plot").Axes
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot()", "plot")
        _, ax = pyplot.subplots(
            1, len(wanted), figsize=(5.5 * len(wanted), 4.2), layout="constrained"
        )
        ax = ax if kind else tuple(ax)
    axes = list(np.ravel(ax))
    if len(axes) not in (1, len(wanted)) or not all(isinstance(a, axes_type) for a in axes):
        raise wrong_type("ax", ax, "a matplotlib Axes, or a pair of them for both panels")
    for panel, own in zip(wanted, axes, strict=False):
        panel(result, own, False)
    if len(axes) < len(wanted):
        wanted[1](result, axes[0].inset_axes((0.64, 0.56, 0.34, 0.36)), True)
    return ax


def _spectrum(result: Modes, ax: Axes, inset: bool) -> None:
    rank = np.arange(1, len(result) + 1)
    ax.plot(rank, abs(result.coefficients), ".-", markersize=4, linewidth=0.8, label="modes")
    has_report = hasattr(result, "status")
    if has_report and 0 < result.detection_limit < np.inf:
        ax.axhline(result.detection_limit, color="C3", linestyle="--", label="detection limit")
    if has_report and result.stderr.any():
        floor = float(np.median(result.stderr))
        ax.axhline(floor, color="gray", linestyle=":", label="noise floor (standard error)")
    if len(result):
        ax.set_yscale("log")
    if len(result) > 50:
        ax.set_xscale("log")
    title = f"{len(result)} modes" + (f", {result.status}" if has_report else "")
    ax.set(xlabel="rank", ylabel="|coefficient|", title=title)
    ax.legend(loc="lower left", fontsize="small")


def _interactions(result: Modes, ax: Axes, inset: bool) -> None:
    total = result.sobol().total_order
    shown = np.sort(
        np.argsort(-total, kind="stable")[: min(_MAX_VARIABLES, np.count_nonzero(total))]
    )
    if not len(shown):
        ax.text(0.5, 0.5, "no variable\nhas an effect", ha="center", transform=ax.transAxes)
        ax.set_axis_off()
        return
    active = (result.frequencies[:, shown] != 0).astype(float)
    shares = (active.T * abs(result.coefficients) ** 2) @ active / result.variance
    lowest = min(max(shares[shares > 0].min(), 1e-6), shares.max() / 10)
    norm = require("matplotlib.colors", "plot()", "plot").LogNorm(lowest, shares.max())
    image = ax.imshow(np.ma.masked_equal(shares, 0), norm=norm)
    labels = [result.names[j] if result.names[j] != f"x{j}" else str(j) for j in shown]
    ax.set_xticks(
        range(len(shown)), labels, rotation=90 if max(map(len, labels)) > 1 else 0, parse_math=False
    )
    ax.set_yticks(range(len(shown)), labels, parse_math=False)
    ax.tick_params(labelsize=5 if inset else 8)
    some = f" (top {len(shown)} variables)" if len(shown) < np.count_nonzero(total) else ""
    ax.set_title("interactions" + some, fontsize="x-small" if inset else None)
    if not inset:
        ax.set(xlabel="variable", ylabel="variable")
        ax.figure.colorbar(image, ax=ax, label="share of the variance in modes with both")


def _sobol(result: Modes, ax: Axes, inset: bool) -> None:
    indices = result.sobol()
    shown = np.argsort(-indices.total_order, kind="stable")[:_MAX_VARIABLES]
    for shift, order in ((-0.2, "first"), (0.2, "total")):
        values, errors = (getattr(indices, f"{order}_order{of}")[shown] for of in ("", "_stderr"))
        places = np.arange(len(shown)) + shift
        ax.bar(places, values, 0.4, yerr=2 * errors, capsize=2, label=f"{order} order")
    labels = [result.names[j] for j in shown]
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(
        range(len(shown)), labels, parse_math=False, **(slant if len("".join(labels)) > 30 else {})
    )
    some = f", top {len(shown)} variables" if len(shown) < result.dim else ""
    ax.set(ylabel="share of the variance", ylim=(0, None))
    ax.set_title(f"Sobol indices \N{PLUS-MINUS SIGN} 2 standard errors{some}")
    ax.legend(loc="upper center", fontsize="small")


def _shapley(result: Modes, ax: Axes, inset: bool) -> None:
    values = result.shapley()
    errors = result.shapley(True)[1] if hasattr(result, "status") else np.zeros(len(values))
    shown = np.argsort(-abs(values), kind="stable")[:_MAX_VARIABLES]
    lengths, places = values.real[shown], range(len(shown))
    colours = np.where(lengths < 0, "C3", "C0")
    ax.barh(places, lengths, xerr=2 * errors[shown], color=colours, capsize=2)
    ax.set_yticks(places, [result.names[j] for j in shown], parse_math=False)
    ax.set_ylim(len(shown) - 0.4, -0.6)
    ax.axvline(0, color="gray", linewidth=0.8)
    some = f", top {len(shown)} players" if len(shown) < result.dim else ""
    ax.set_xlabel("contribution to f(all) - f(none)" if result.real else "real part")
    ax.set_title(f"Shapley values \N{PLUS-MINUS SIGN} 2 standard errors{some}")


def _validation(result: Modes, ax: Axes, inset: bool) -> None:
    pairs = result.held_out
    values, predicted = (pairs.real if result.real else np.concatenate([pairs.real, pairs.imag])).T
    ax.plot(values, predicted, ".", markersize=2 if inset else 5, alpha=0.6)
    ax.axline((np.mean(values) if len(values) else 0,) * 2, slope=1, color="gray", linewidth=0.8)
    title = f"{len(pairs)} held-out values, 1 - $r^2$ = {1 - result.r2:.2g}"
    ax.set_title(title, fontsize="x-small" if inset else "large")
    ax.tick_params(labelsize=5 if inset else None)
    if not inset:
        ax.set(xlabel="f" if result.real else "f, real and imaginary parts", ylabel="predicted")
