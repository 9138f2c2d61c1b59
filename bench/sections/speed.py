"""Time outside the oracle, as ratios to what cannot be avoided."""

import statistics

import numpy as np

import msfft
from msfft.testing import random_signal
from report import table
from timing import CompactTape, LatticeTape, PointTape, seconds, time_of_ffts, time_outside

SIZES = ((100, 256), (1000, 1024))
SEEDS = range(1000, 1003)


def ratios(dim: int, sparsity: int, seed: int) -> dict[tuple[str, str], float]:
    def signal() -> msfft.testing.Signal:
        return random_signal(dim, 20, sparsity, noise=0.512, rng=seed)

    found, repeats = {}, 30 if dim < 1000 else 5
    paper = {"method": "paper", "sparsity": sparsity, "noise": 0.512}
    for name, options, target in (("paper", paper, "1.2"), ("adaptive", {}, "3")):
        for form, kind in (("dense", LatticeTape), ("compact", CompactTape)):
            tape = kind(signal())
            alone, _ = time_outside(tape, repeats, **options)
            found[f"{name}, {form} shifts / `scipy.fft.fft`", f"at most {target}"] = (
                alone / time_of_ffts(tape, repeats)
            )
        shared, _ = time_outside(tape, repeats, threads=2, **options)
        found[f"{name}, 1 thread / 2 threads", "at least 1.6 at d=1000"] = alone / shared
    if seed != SEEDS[0]:  # recording a million direct sums takes a minute
        return found
    points = PointTape(signal())
    pointwise, _ = time_outside(points, repeats // 2)
    sizes = [len(answer) for answer in points.answers]
    source = np.ones((max(sizes), dim))
    copying = seconds(lambda: [len(source[:n].copy()) for n in sizes], repeats // 2)
    found["(vectorised - lattice) / copying the points", "at most 1.5"] = (
        pointwise - alone
    ) / copying
    return found


def scalar_overhead() -> float:
    """Return the microseconds that a call costs beyond the oracle itself."""
    signal, answers = random_signal(10, 20, 2000, noise=0.512, rng=0), []

    def record(x: np.ndarray) -> complex:
        answers.append(complex(signal(x)))
        return answers[-1]

    def player() -> object:
        step = iter(answers).__next__
        return lambda x: step()

    def calls_alone() -> None:
        f = player()
        for answer in answers:
            f(answer)

    options = {"vectorized": False, "rng": 0, "threads": 1, "cost": 0}
    msfft.recover(record, 10, 20, **options)
    whole = seconds(lambda: msfft.recover(player(), 10, 20, **options))
    return 1e6 * (whole - seconds(calls_alone)) / len(answers)


def evaluation_speedup() -> float:
    result = msfft.recover(random_signal(100, 20, 1000, rng=0), 100, 20, rng=0)
    x, w, a = np.random.default_rng(0).random((5000, 100)), result.frequencies, result.coefficients
    return seconds(lambda: np.exp(2j * np.pi * x @ w.T) @ a) / seconds(lambda: result(x, threads=1))


def run() -> str:
    columns = [[ratios(*size, seed) for seed in SEEDS] for size in SIZES]
    rows = [
        [
            *key,
            *(
                f"{statistics.median(found[key] for found in column if key in found):.2f}"
                for column in columns
            ),
        ]
        for key in columns[0][0]
    ]
    others = [
        [
            "scalar oracle at d=10: microseconds a call, the engine included",
            "under 1",
            f"{scalar_overhead():.2f}",
        ],
        [
            "`np.exp(2j*pi*x@w.T)@a` / `result(x)`, d=100, s=1000",
            "at least 2",
            f"{evaluation_speedup():.1f}",
        ],
    ]
    header = ["ratio of times", "target", *(f"d={d}, s={s}" for d, s in SIZES)]
    return table(header, rows) + "\n\n" + table(["", "target", "measured"], others)
