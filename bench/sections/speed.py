"""Time outside the oracle, as ratios to what cannot be avoided."""

import numpy as np

import msfft
from msfft.testing import random_signal
from report import table
from timing import CompactTape, LatticeTape, PointTape, seconds, time_of_ffts, time_outside

SIZES = {(100, 256): 21, (1000, 1024): 3}  # and their seeds


def live(
    kind: type[LatticeTape], dim: int, sparsity: int, seed: int, /, **options: object
) -> tuple[float, float]:
    """Return the time of one run outside its oracle, and that of the FFTs of its lattices."""
    tape = kind(random_signal(dim, 20, sparsity, noise=0.512, rng=seed))
    whole = seconds(lambda: msfft.recover(tape, dim, 20, rng=seed, **{"threads": 1} | options), 1)
    return whole - tape.seconds, time_of_ffts(tape, 3)


def ratios(dim: int, sparsity: int, runs: int) -> dict[str, float]:
    found, seeds = {}, range(1000, 1000 + runs)
    paper = {"method": "paper", "sparsity": sparsity, "noise": 0.512}
    for name, options in (("paper", paper), ("adaptive", {})):
        for form, kind in (("dense", LatticeTape), ("compact", CompactTape)):
            alone, ffts = np.transpose([live(kind, dim, sparsity, s, **options) for s in seeds])
            found[f"{name}, {form} shifts / `scipy.fft.fft`"] = np.median(alone / ffts)
        shared = [live(CompactTape, dim, sparsity, s, threads=2, **options)[0] for s in seeds]
        found[f"{name}, 1 thread / 2 threads"] = np.median(alone / shared)
    dear, shared = (
        np.array([live(CompactTape, dim, sparsity, s, cost=1, threads=n)[0] for s in seeds])
        for n in (1, 2)
    )
    found["`cost=1`, 1 thread / 2 threads"] = np.median(dear / shared)
    found["`cost=1` / `cost=0`"] = np.median(dear / alone)
    found["`cost=1`, seconds"] = np.median(dear)
    return found


def cost_of_points() -> float:
    """Return the time that writing out points adds, over that of copying them."""
    points, lattices = (
        kind(random_signal(100, 20, 256, noise=0.512, rng=1000))
        for kind in (PointTape, CompactTape)
    )
    added = time_outside(points, 15)[0] - time_outside(lattices, 15)[0]
    sizes = [len(answer) for answer in points.answers]
    source = np.ones((max(sizes), 100))
    return added / seconds(lambda: [len(source[:n].copy()) for n in sizes], 15)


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
    columns = [ratios(*size, runs) for size, runs in SIZES.items()]
    rows = [[key, *(f"{column[key]:.2f}" for column in columns)] for key in columns[0]]
    others = {
        "(vectorised - lattice oracle) / copying the points, d=100": cost_of_points(),
        "scalar oracle at d=10: microseconds a call, the engine included": scalar_overhead(),
        "`np.exp(2j*pi*x@w.T)@a` / `result(x)`, d=100, s=1000": evaluation_speedup(),
    }
    return "\n\n".join(
        [
            table(["live oracle", *(f"d={d}, s={s}" for d, s in SIZES)], rows),
            table(
                ["best of several runs", "measured"], [[k, f"{v:.2f}"] for k, v in others.items()]
            ),
        ]
    )
