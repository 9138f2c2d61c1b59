"""Draws the pictures of paper.md, from the variables of its examples."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pages import ROOT, run

COLOURS = ["C0", "C2", "C3", "C1"]
PRIME = 11


def _unwrap(figure: Figure, own: dict[str, Any]) -> None:
    square, line = figure.subplots(1, 2, width_ratios=[1, 3])
    every = np.indices((8, 8)).reshape(2, -1) - 4
    square.scatter(*every, s=6, color="0.7")
    line.scatter(own["line"] @ every, 0 * every[0], s=6, color="0.7")
    for w, colour in zip(own["frequencies"], COLOURS, strict=True):
        square.scatter(*w, s=70, color=colour)
        line.scatter(n := w @ own["line"], 0, s=70, color=colour)
        below = colour == "C3"
        line.text(n, -0.45 if below else 0.25, f"({w[0]}, {w[1]})", color=colour, ha="center")
    square.set(xlabel="w0", ylabel="w1", aspect="equal")
    line.set(xlabel="w0 + 8 w1", yticks=[], ylim=(-1, 1))


def _dft(figure: Figure, own: dict[str, Any]) -> None:
    ax, sizes = figure.subplots(), abs(own["rows"][0])
    ax.bar(range(PRIME), sizes, color="0.7")
    unwrapped = own["frequencies"] @ own["line"]
    for k, (n, colour) in enumerate(zip(unwrapped, COLOURS, strict=True)):
        lower = np.count_nonzero((unwrapped[:k] - n) % PRIME == 0)
        ax.text(n % PRIME, sizes[n % PRIME] + 0.05 + 0.15 * lower, n, color=colour, ha="center")
    ax.set(xlabel="bin: the frequency modulo 11", ylabel="size", xticks=range(PRIME), ylim=(0, 1.8))


def _vote(figure: Figure, own: dict[str, Any]) -> None:
    ax = figure.subplots()
    labels = ["0", *(f"{shift:.3f}" for shift in own["shifts"])]
    for k, colour in zip((1, 5, 6), COLOURS, strict=False):
        ax.plot(labels, abs(own["rows"][:, k]), "o-", color=colour, label=f"bin {k}")
    ax.set(xlabel="shift", ylabel="size", ylim=(0, None))
    figure.legend(loc="outside right center", frameon=False)


def _ladder(figure: Figure, own: dict[str, Any]) -> None:
    ax = figure.subplots()
    phase_error = 0.3 / np.sqrt(PRIME)  # of the ratio of two bins
    errors = 2 * phase_error / (2 * np.pi * own["shifts"])
    labels = [f"{shift:.3f}" for shift in own["shifts"]]
    ax.errorbar(labels, own["estimates"][1:], errors, fmt="o", capsize=4)
    ax.axhline(-21, color="0.7", zorder=0)
    ax.set(xlabel="shift", ylabel="estimate, within two\nstandard errors")


def main() -> None:
    """Write them to docs/img."""
    variables: dict[str, Any] = {}
    list(run(ROOT / "docs/paper.md", variables))
    for draw in (_unwrap, _dft, _vote, _ladder):
        figure = Figure(figsize=(7.5, 2.4), layout="constrained")
        draw(figure, variables)
        figure.savefig(ROOT / f"docs/img/paper-{draw.__name__[1:]}.png", dpi=90)


if __name__ == "__main__":
    main()
