"""The picture of the tones."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.arguments import wrong_type
from .._base.extras import require


def plot_tones(tones: Any, ax: Any) -> Any:
    """Draw a Tones."""
    if ax is None:
        _, ax = require("matplotlib.pyplot", "plot()", "plot").subplots(layout="constrained")
    if not isinstance(ax, require("matplotlib.axes", "plot()", "plot").Axes):
        raise wrong_type("ax", ax, "a matplotlib Axes")
    limited = 0 < tones.detection_limit < np.inf
    sizes, spectrum = [*tones.amplitudes, *[tones.detection_limit] * limited], tones.spectrum
    if spectrum.any():
        sizes.append(max(np.quantile(spectrum, 0.1), 1e-8 * spectrum.max()))
        shares = (np.arange(len(spectrum)) + 0.5) / len(spectrum)
        middles = tones.fs * (shares / 2 if tones.real else shares - 0.5)
    bottom = min(sizes, default=1) / 3
    ax.vlines(tones.frequencies, bottom, tones.amplitudes, linewidth=0.8)
    across = np.maximum(2 * tones.frequency_stderr, tones.widths + tones.decays / (2 * np.pi))
    errors = {"xerr": across, "yerr": 2 * tones.amplitude_stderr}
    ax.errorbar(tones.frequencies, tones.amplitudes, **errors, fmt="o", markersize=4, label="tones")
    if not tones.steady.all():
        odd = tones.frequencies[~tones.steady], tones.amplitudes[~tones.steady]
        ax.plot(*odd, "o", color="C1", markersize=8, fillstyle="none", label="not steady")
    if spectrum.any():
        ax.plot(middles, spectrum, color="0.7", linewidth=0.6, zorder=0, label="spectrum")
    if limited:
        ax.axhline(tones.detection_limit, color="C3", linestyle="--", label="detection limit")
    title = f"{len(tones)} tones, $r^2$ = {tones.r2:.3g}, {tones.status}"
    ax.set(xlabel="frequency", ylabel="amplitude", yscale="log", ylim=(bottom, None), title=title)
    ax.legend(loc="upper right", fontsize="small")
    return ax
