"""How time and memory grow with the modes and the dimension."""

from collections.abc import Callable

import msfft
from memory import peak
from msfft.testing import random_signal
from report import table
from timing import CompactTape, time_outside

STEPS = (
    ((100, 256), (100, 2560)),
    ((100, 256), (1000, 256)),
    ((1000, 1024), (1000, 10_240)),
    ((1000, 1024), (10_000, 1024)),
    ((10, 10_000), (10, 100_000)),
)


def recovery(dim: int, sparsity: int, method: str = "adaptive") -> Callable[[], msfft.Result]:
    f = random_signal(dim, 20, sparsity, noise=0.512, rng=1000)
    hints = {"sparsity": sparsity, "noise": 0.512} if method == "paper" else {}
    return lambda: msfft.recover(f, dim, 20, method=method, rng=0, threads=1, **hints)


def cost(dim: int, sparsity: int) -> tuple[float, float]:
    tape = CompactTape(random_signal(dim, 20, sparsity, noise=0.512, rng=1000))
    return time_outside(tape, 5)[0], peak(recovery, dim, sparsity)[0]


def run() -> str:
    costs = {size: cost(*size) for size in {size for step in STEPS for size in step}}
    rows = [
        [
            f"d={small[0]:,}, s={small[1]:,}",
            f"d={large[0]:,}, s={large[1]:,}",
            *(f"{b / a:.1f}x" for a, b in zip(costs[small], costs[large], strict=True)),
        ]
        for small, large in STEPS
    ]
    paper, adaptive = (peak(recovery, 1000, 1024, method)[1] for method in ("paper", "adaptive"))
    return (
        table(["from", "to", "time", "memory"], rows)
        + f"\n\nAt d=1000, s=1024 the whole process peaks at {adaptive:.0f} MB, and at {paper:.0f} "
        "MB with the paper's method."
    )
