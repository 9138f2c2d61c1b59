"""msfft beside what a user would pick instead, on the same problems."""

from __future__ import annotations

import functools
import itertools
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.fft

import msfft
from memory import peak
from msfft.testing import Signal, random_signal
from problems.planted import as_dict, conjugate_pairs
from report import figure, picture, table
from sections.samples import information_limit

SEEDS = range(1000, 1005)
Support = set[tuple[int, ...]]


@dataclass
class Clock:
    """A vectorised oracle that counts its points and its time."""

    signal: Signal
    samples: int = 0
    seconds: float = 0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.timed(self.signal, x)

    def timed(self, compute: Callable[..., np.ndarray], *request: object) -> np.ndarray:
        start = time.perf_counter()
        values = compute(*request)
        self.seconds += time.perf_counter() - start
        self.samples += np.size(values)
        return values


@dataclass
class LatticeClock:
    clock: Clock

    def sample_lattices(self, *request: object) -> np.ndarray:
        return self.clock.timed(self.clock.signal.sample_lattices, *request)


def with_msfft(f: Clock, *, lattices: bool = False, **options: object) -> Support:
    oracle = LatticeClock(f) if lattices else f
    result = msfft.recover(oracle, f.signal.dim, f.signal.bandwidth, rng=0, threads=1, **options)
    return set(as_dict(result))


def with_paper(f: Clock) -> Support:
    hints = {"sparsity": len(f.signal.coefficients), "noise": f.signal.noise}
    return with_msfft(f, lattices=True, method="paper", **hints)


def with_qsft(f: Clock, b: int, groups: int) -> Support:
    from sparse_transform.qsft.qsft import transform
    from sparse_transform.qsft.signals.input_signal_subsampled import SubsampledSignal

    np.random.seed(0)  # noqa: NPY002 (q-SFT draws from the global generator)
    q, sizes = int(f.signal.bandwidth[0]), {"b": b, "num_subsample": groups, "num_repeat": 1}
    queries = sizes | {
        "subsampling_method": "qsft",
        "query_method": "complex",
        "delays_method_source": "identity",
        "delays_method_channel": "nso",
    }
    # Its threshold for an empty bin needs some noise.
    noise = max(f.signal.noise, 1e-3)
    signal = SubsampledSignal(
        func=lambda x: f(np.asarray(x, np.int64)), n=f.signal.dim, q=q, query_args=queries
    )
    found = transform(
        signal, "identity", "nso-soft", noise_sd=noise, peeling_method="single-detect", **sizes
    )
    return {tuple((int(k) + q // 2) % q - q // 2 for k in w) for w in found}


def peaks(spectrum: np.ndarray) -> Support:
    n = spectrum.shape[0]
    return set(map(tuple, ((np.argwhere(abs(spectrum) > 0.5) + n // 2) % n - n // 2).tolist()))


def with_dense(f: Clock, library: str) -> Support:
    from pyfftw.interfaces import scipy_fft

    shape = f.signal.bandwidth
    grid = np.moveaxis(np.indices(shape[1:]), 0, -1)
    values = np.array([f(np.insert(grid, 0, k, axis=-1)) for k in range(shape[0])])
    return peaks((scipy.fft if library == "scipy" else scipy_fft).fftn(values, norm="forward"))


def with_pennylane(f: Clock) -> Support:
    from pennylane.fourier import coefficients

    def circuit(x: list[object]) -> np.ndarray:
        return f(np.stack(np.broadcast_arrays(*x), axis=-1) / (2 * np.pi)).real

    degree = int(f.signal.bandwidth[0]) // 2
    return peaks(coefficients(circuit, f.signal.dim, degree, use_broadcasting=True))


def clock(problem: tuple[int, int, int, float], seed: int) -> Clock:
    dim, bandwidth, sparsity, noise = problem
    if bandwidth % 2 == 0:
        return Clock(random_signal(dim, bandwidth, sparsity, noise=noise, rng=seed))
    # PennyLane needs a real function, and so an odd bandwidth.
    half = random_signal(dim, bandwidth, sparsity // 2, rng=seed)
    w, a = conjugate_pairs(half.frequencies, half.coefficients)
    return Clock(Signal(w, a, noise=noise, rng=seed, bandwidth=bandwidth))


def trial(method: Callable[[Clock], Support], problem: tuple, seed: int) -> tuple[int, float, bool]:
    f, start = clock(problem, seed), time.perf_counter()
    support = method(f)
    return f.samples, time.perf_counter() - start - f.seconds, support == set(as_dict(f.signal))


def warmed_up(method: Callable[[Clock], Support], problem: tuple) -> Callable[[], Support]:
    """Return a trial that imports and compiles nothing more."""
    method(clock((4, 3, 2, 0), 0))
    return functools.partial(method, clock(problem, SEEDS[0]))


def tuned_qsft(problem: tuple[int, int, int, float]) -> tuple[str, Callable[[Clock], Support]]:
    """Return the cheapest setting that is exact on the very seeds that it is then scored on."""
    dim, bandwidth, sparsity, _ = problem
    settings = itertools.product(range(1, min(dim, 8)), range(2, 7))
    for b, groups in sorted(settings, key=lambda s: bandwidth ** s[0] * s[1]):
        method = functools.partial(with_qsft, b=b, groups=groups)
        enough_bins = bandwidth**b * groups > sparsity
        if enough_bins and all(trial(method, problem, seed)[2] for seed in SEEDS):
            return f"q-SFT, b={b}, {groups} groups", method
    raise RuntimeError(f"no setting of q-SFT is exact on {problem}")


PLAIN = {"msfft": with_msfft, "msfft, `cost=0`": functools.partial(with_msfft, cost=0)}
OURS = PLAIN | {
    "msfft, lattice oracle": functools.partial(with_msfft, lattices=True),
    "msfft, `grid=True`": functools.partial(with_msfft, grid=True),
}
DENSE = {
    "`scipy.fft`": functools.partial(with_dense, library="scipy"),
    "pyFFTW": functools.partial(with_dense, library="pyfftw"),
    "PennyLane": with_pennylane,
}
PROBLEMS = (
    ((100, 20, 256, 0.512), OURS | {"the paper's method": with_paper}),
    ((100, 20, 1024, 0.512), OURS | {"the paper's method": with_paper}),
    ((10, 3, 100, 0), PLAIN | DENSE),
    ((4, 3, 20, 0), PLAIN | DENSE),
    ((3, 11, 400, 0.1), PLAIN | DENSE),
)


def run() -> str:
    rows, bars = [], {}
    for problem, methods in PROBLEMS:
        label = "d={}, N={}, s={}, sigma={}".format(*problem)
        entries = [*methods.items(), *([tuned_qsft(problem)] if problem[0] > 4 else [])]
        for name, method in entries:
            warmed_up(method, problem)()
            samples, times, exact = zip(*(trial(method, problem, s) for s in SEEDS), strict=True)
            count, taken = round(np.mean(samples)), 1e3 * statistics.median(times)
            memory = peak(warmed_up, method, problem)[0]
            rows.append(
                [label, name, count, f"{taken:,.2f}", f"{memory:.0f}", f"{sum(exact)}/{len(SEEDS)}"]
            )
            bars.setdefault(problem, {})[name.replace("`", "")] = count, taken
            label = ""
        if problem[3] and problem[0] > 4:
            rows.append(["", "information limit", information_limit(*problem), "", "", ""])
    header = ["problem", "method", "samples", "ms outside the oracle", "peak MB", "exact"]
    return draw(bars[PROBLEMS[0][0]]) + "\n\n" + table(header, rows)


def draw(bars: dict[str, tuple[int, float]]) -> str:
    drawn = figure(9.5, 3.2)
    axes = drawn.subplots(1, 2, sharey=True)
    colours = ["C0" if name.startswith("msfft") else "C7" for name in bars]
    for k, (ax, title) in enumerate(zip(axes, ("samples", "ms outside the oracle"), strict=True)):
        drawn_bars = ax.barh(list(bars), [pair[k] for pair in bars.values()], color=colours)
        ax.bar_label(drawn_bars, fmt=("{:,.0f}", "{:,.1f}")[k], padding=3)
        ax.set(xlabel=title, xscale=("linear", "log")[k])
        ax.margins(x=0.28)
    axes[0].axvline(
        information_limit(*PROBLEMS[0][0]), color="C3", ls=":", label="information limit"
    )
    axes[0].xaxis.set_major_formatter(lambda x, _: f"{x / 1000:.0f}k")
    axes[0].legend(loc="upper right")
    axes[0].invert_yaxis()
    drawn.suptitle("{2} modes among {1}^{0} frequencies, noise {3}".format(*PROBLEMS[0][0]))
    return picture(drawn, "rivals", "Samples and time of msfft, the paper's method and q-SFT")
