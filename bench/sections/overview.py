"""msfft against the best rival for each job, summed up from the tables of the other sections."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from report import published, table

Row = dict[str, str]
Pairs = list[tuple[float, float]]  # msfft's figure, and the best rival's


def rows(section: str, index: int = 0) -> Iterator[Row]:
    """Yield the rows of one of a section's tables. An empty first cell repeats the one above."""
    tables = [part for part in published(section).split("\n\n") if part.startswith("|")]
    header, _, *body = (
        [cell.strip(" *") for cell in line.split("|")[1:-1]] for line in tables[index].splitlines()
    )
    label = ""
    for first, *cells in body:
        yield dict(zip(header, [label := first or label, *cells], strict=True))


def number(cell: str) -> float:
    return float(re.sub("[,%x]", "", cell))


def by_column(section: str, own: str, rivals: list[str]) -> Pairs:
    return [(number(row[own]), min(number(row[k]) for k in rivals)) for row in rows(section)]


def by_method(problem: str, own: str, rival: str) -> Pairs:
    """Compare the samples of two methods, on the problems whose names start so."""
    found = [row for row in rows("rivals") if row["problem"].startswith(problem)]
    ours = [number(row["samples"]) for row in found if row["method"] == own]
    theirs = [number(row["samples"]) for row in found if row["method"].startswith(rival)]
    return list(zip(ours, theirs, strict=True))


def recordings(column: str) -> Pairs:
    own, *rivals = (number(row[column]) for row in rows("recordings"))
    return [(own, min(rivals))]


def run() -> str:
    full = [pair for d in ("d=4,", "d=3,") for pair in by_method(d, "msfft", "`scipy")]
    pencil = [number(row["error in bins"]) for row in rows("lines", 1)]
    gaussian = "Gaussian process"
    jobs = [
        ("[few modes in 100 variables](#beside-the-alternatives)", "samples", "q-SFT",
         by_method("d=100,", "msfft, `grid=True`", "q-SFT")),
        ("[a small or full grid](#beside-the-alternatives)", "samples", "a dense FFT", full),
        ("[simulators](#simulators)", "error", f"sparse chaos, {gaussian}",
         by_column("simulators", "msfft", ["sparse chaos", gaussian])),
        ("[tables](#tables)", "error", f"line, {gaussian}, boosting",
         by_column("tables", "msfft", ["line", gaussian, "boosting"])),
        ("[Shapley values](#shapley-values)", "squared error", "three of shapiq's",
         by_column("shapley", "msfft", ["RegressionMSR", "OddSHAP", "LeverageSHAP"])),
        ("[sparse arrays](#arrays)", "time", "SciPy, FFTW",
         by_column("arrays", "msfft ms", ["scipy ms", "pyFFTW ms"])),
        ("[a long recording](#recordings)", "time", "interpolated FFT", recordings("ms")),
        ("the same", "error", "interpolated FFT", recordings("error in bins")),
        ("[damped tones](#lines-that-wander-or-decay)", "error", "matrix pencil",
         list(zip(pencil[::2], pencil[1::2], strict=True))),
    ]  # fmt: skip
    lines = []
    for *words, pairs in jobs:
        ratios = np.divide(*np.transpose(pairs))
        wins = f"{np.count_nonzero(ratios < 1)} of {len(ratios)}"
        lines.append([*words, wins, f"{np.median(ratios):.2g}", f"{ratios.max():.2g}"])
    return table(["job", "measure", "rivals", "msfft wins", "median ratio", "worst ratio"], lines)
