"""The six plots of the paper's experiments."""

import numpy as np

from msfft.testing import random_signal
from problems.planted import as_dict, same_support
from report import figure, picture, table
from timing import CompactTape, time_outside

SEEDS = range(1000, 1010)
NOISES = [0.001 * 2**k for k in range(10)]
SPARSITIES = [2**k for k in range(11)]
# Mean samples of an independent implementation in NumPy.
REFERENCE = {
    (100, 256, 0): 307_000,
    (100, 64, 0.512): 107_000,
    (100, 256, 0.512): 346_000,
    (100, 256, 2): 1_216_000,
    (100, 1024, 0.512): 1_269_000,
    (1000, 1024, 0.512): 12_800_000,
}


def trial(dim: int, sparsity: int, noise: float, seed: int) -> tuple[float, int, float, bool]:
    f = random_signal(dim, 20, sparsity, noise=noise, rng=seed)
    options = {"method": "paper", "sparsity": sparsity, "noise": noise, "rng": seed}
    seconds, result = time_outside(CompactTape(f), 1, **options)
    truth = as_dict(f)
    error = np.mean([abs(a - truth.get(w, 0)) for w, a in as_dict(result).items()])
    return error, result.nfev, seconds, result.success and same_support(result, f)


def run() -> str:
    curves = [
        (0, "d=100, s=256", NOISES, [(100, 256, noise) for noise in NOISES]),
        (1, "d=100, sigma=0.512", SPARSITIES, [(100, s, 0.512) for s in SPARSITIES]),
        (1, "d=1000, sigma=0.512", SPARSITIES, [(1000, s, 0.512) for s in SPARSITIES]),
    ]
    points = {point for *_, curve in curves for point in curve} | set(REFERENCE)
    means = {p: np.mean([trial(*p, seed) for seed in SEEDS], axis=0) for p in points}
    drawn = figure(11, 6.2)
    axes = drawn.subplots(2, 3)
    for row, label, x, curve in curves:
        for k, name in enumerate(
            ("mean coefficient error", "samples", "seconds outside the oracle")
        ):
            axes[row, k].loglog(x, [means[point][k] for point in curve], "o-", label=label)
            axes[row, k].set(xlabel=("noise sigma", "sparsity s")[row], ylabel=name)
            axes[row, k].grid(alpha=0.3)
        axes[row, 1].legend()
    rows = [
        [*point, round(means[point][1]), samples, f"{means[point][1] / samples - 1:+.1%}"]
        for point, samples in REFERENCE.items()
    ]
    exact = round(sum(mean[3] for mean in means.values()) * len(SEEDS))
    return "\n\n".join(
        [
            picture(drawn, "paper", "Error, samples and time against noise and sparsity"),
            f"Every frequency is exact in {exact} of {len(means) * len(SEEDS)} trials.",
            table(["d", "s", "sigma", "samples", "reference", "difference"], rows),
        ]
    )
