"""The adaptive method's samples, where they are dear and where they are free."""

import math

import numpy as np

import msfft
from msfft.testing import Signal, random_signal
from problems.planted import (
    SHAPES,
    as_dict,
    conjugate_pairs,
    is_exact,
    low_order_support,
    phases,
    structured_support,
)
from report import table

SEEDS = range(1000, 1020)
ROWS = (
    (100, 256, 0),
    (100, 64, 0.512),
    (100, 256, 0.512),
    (100, 256, 2),
    (100, 1024, 0.512),
    (1000, 1024, 0.512),
)


class RealSignal(Signal):
    """Conjugate pairs under real noise."""

    def _add_noise(self, values: np.ndarray) -> np.ndarray:
        return values.real + self._rng.normal(0, self.noise, values.shape)


def information_limit(dim: int, bandwidth: int, sparsity: int, noise: float) -> int:
    """Return the bits that name the support, over the capacity of one complex sample."""
    bits = sparsity * dim * math.log2(bandwidth) - math.lgamma(sparsity + 1) / math.log(2)
    return round(bits / math.log2(1 + sparsity / noise**2))


def trials(signals: list[Signal], **options: object) -> tuple[int, int, float]:
    """Return the mean samples, the exact recoveries and their mean coefficient error."""
    counts, errors = [], []
    for seed, f in zip(SEEDS, signals, strict=False):
        result = msfft.recover(f, f.dim, f.bandwidth, rng=seed, threads=1, **options)
        counts.append(result.nfev)
        if result.success and is_exact(result, f):
            truth = as_dict(f)
            errors.append(np.mean([abs(a - truth[w]) for w, a in as_dict(result).items()]))
    return round(np.mean(counts)), len(errors), float(np.mean(errors))


def random_signals(dim: int, bandwidth: int, sparsity: int, noise: float) -> list[Signal]:
    return [random_signal(dim, bandwidth, sparsity, noise=noise, rng=seed) for seed in SEEDS]


def main_row(case: tuple[int, int, float]) -> list[object]:
    dim, s, noise = case
    hints = {"sparsity": s, "noise": noise, "min_amplitude": 1}
    seeds = len(SEEDS) if dim < 1000 else 5
    dear, exact, error = trials(random_signals(dim, 20, s, noise)[:seeds], cost=1)
    free, also, _ = trials(random_signals(dim, 20, s, noise))
    given, too, _ = trials(random_signals(dim, 20, s, noise), **hints)
    limit = information_limit(dim, 20, s, noise) if noise else 0
    against = [limit, f"{dear / limit:.2f}"] if noise else ["", ""]
    exact = f"{exact + also + too}/{seeds + 2 * len(SEEDS)}"
    return [*case, dear, *against, free, given, exact, f"{error:.1e}"]


def main_table() -> str:
    header = ["d", "s", "sigma", "`cost=1`", "limit", "ratio", "`cost=0`", "and given", "exact"]
    return table([*header, "coefficient error"], map(main_row, ROWS))


def on_supports(supports: list[np.ndarray], bandwidth: int, noise: float) -> list[Signal]:
    rng = np.random.default_rng(SEEDS[0])
    return [
        Signal(w, phases(rng, len(w)), noise=noise, rng=rng, bandwidth=bandwidth) for w in supports
    ]


def special_table() -> str:
    rng = np.random.default_rng(SEEDS[0])
    low = on_supports([low_order_support(rng, 1000, 5, 256, 3) for _ in SEEDS], 5, 0.1)
    binary = on_supports([low_order_support(rng, 1000, 2, 256, 3) for _ in SEEDS], 2, 0.1)
    cases = [
        ("d=1000, N=5, order 3, sigma=0.1", low, {}),
        ("the same, `max_order=3`", low, {"max_order": 3}),
        (
            "`grid=True`, d=100, N=20, sigma=0.512",
            random_signals(100, 20, 256, 0.512),
            {"grid": True},
        ),
        (
            "`grid=True`, d=1000, N=2, `max_order=3`, sigma=0.1",
            binary,
            {"grid": True, "max_order": 3},
        ),
    ]
    rows = []
    for name, signals, options in cases:
        samples, exact, _ = trials(signals, cost=0, **options)
        rows.append([name, samples, f"{exact}/{len(SEEDS)}"])
    return table(["256 modes, `cost=0`", "samples", "exact"], rows)


def variant(kind: str, noise: float, seed: int) -> Signal:
    rng = np.random.default_rng([seed, 1])
    w = rng.integers(-150, 151, (243, 100))
    if kind in SHAPES:
        w = structured_support(kind, rng, 100, 301, 243)
    a = phases(rng, len(w)) * (10 ** rng.uniform(-0.5, 0.5, len(w)) if "spread" in kind else 1)
    if kind == "real":
        return RealSignal(*conjugate_pairs(w[:121], a[:121]), noise=noise, rng=rng, bandwidth=301)
    return Signal(w, a, noise=noise, rng=rng, bandwidth=301)


def structure_table() -> str:
    rows = []
    for kind in ("random", "real", "spread tenfold", *SHAPES):
        runs = [
            trials([variant(kind, noise, seed) for seed in SEEDS[:10]], cost=cost)
            for noise in (0.512, 0)
            for cost in (1, 0)
        ]
        rows.append([kind, *(run[0] for run in runs), f"{sum(run[1] for run in runs)}/40"])
    header = ["sigma=0.512, `cost=1`", "`cost=0`", "sigma=0, `cost=1`", "`cost=0`"]
    return table(["modes", *header, "exact"], rows)


def run() -> str:
    return "\n\n".join([main_table(), special_table(), structure_table()])
