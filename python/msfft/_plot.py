"""The pictures of a result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ._arguments import wrong_type
from ._extras import require
from ._sobol import SobolIndices

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
    panels = {"spectrum": _spectrum, "interactions": _interactions}
    if kind is not None and kind not in panels:
        raise ValueError(f"kind must be 'spectrum', 'interactions' or None, got {kind!r}")
    wanted = [panels[kind]] if kind else list(panels.values())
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
    wanted[0](result, axes[0])
    if len(axes) == 2:
        _interactions(result, axes[1])
    elif not kind:
        _interactions(result, axes[0].inset_axes((0.64, 0.56, 0.34, 0.36)), inset=True)
    return ax


def _spectrum(result: Modes, ax: Axes) -> None:
    rank = np.arange(1, len(result) + 1)
    ax.plot(rank, abs(result.coefficients), ".-", markersize=4, linewidth=0.8, label="modes")
    if 0 < result.detection_limit < np.inf:
        ax.axhline(result.detection_limit, color="C3", linestyle="--", label="detection limit")
    if result.stderr.any():
        floor = float(np.median(result.stderr))
        ax.axhline(floor, color="gray", linestyle=":", label="noise floor (standard error)")
    if len(result):
        ax.set_yscale("log")
    if len(result) > 50:
        ax.set_xscale("log")
    ax.set(xlabel="rank", ylabel="|coefficient|", title=f"{len(result)} modes, {result.status}")
    ax.legend(loc="lower left", fontsize="small")


def _interactions(result: Modes, ax: Axes, *, inset: bool = False) -> None:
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
    ax.set_xticks(range(len(shown)), map(str, shown), rotation=90 if shown[-1] > 12 else 0)
    ax.set_yticks(range(len(shown)), map(str, shown))
    ax.tick_params(labelsize=5 if inset else 8)
    some = f" (top {len(shown)} variables)" if len(shown) < np.count_nonzero(total) else ""
    ax.set_title("interactions" + some, fontsize="x-small" if inset else None)
    if not inset:
        ax.set(xlabel="variable", ylabel="variable")
        ax.figure.colorbar(image, ax=ax, label="share of the variance in modes with both")
