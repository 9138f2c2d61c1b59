"""recover_array beside the dense FFTs."""

import functools
import math
import statistics
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyfftw
import scipy.fft

import msfft
from memory import isolated, status
from problems.planted import sparse_array
from report import table
from timing import seconds

SEEDS = range(1000, 1100)
ROWS = (
    ((2**22,), 50),
    ((2**22,), 1000),
    ((4_194_301,), 50),
    ((2048, 2048), 50),
    ((160, 160, 160), 50),
)


@functools.cache
def dense_ffts(shape: tuple[int, ...]) -> dict[str, Callable[[], object]]:
    a, out = (pyfftw.empty_aligned(shape, complex) for _ in range(2))
    plan = pyfftw.FFTW(a, out, axes=range(len(shape)), flags=["FFTW_MEASURE"], threads=1)
    a[...] = 1
    return {"scipy": lambda: scipy.fft.fftn(a), "pyFFTW": plan}


def sparse_trial(shape: tuple[int, ...], sparsity: int, seed: int) -> tuple[float, int, bool]:
    a, support = sparse_array(shape, sparsity, 0.1, seed)
    result = msfft.recover_array(a, rng=seed, threads=1)
    found = np.ravel_multi_index(result.frequencies.T, shape, mode="wrap")
    # Each timed call has a new seed, so that it does not find its entries in the cache.
    rng = np.random.default_rng(seed)
    times = [seconds(lambda: msfft.recover_array(a, rng=rng, threads=1), 1) for _ in range(5)]
    return statistics.median(times), result.nfev, result.success and set(found) == set(support)


def row(shape: tuple[int, ...], sparsity: int) -> list[object]:
    times, counts, exact = zip(
        *(sparse_trial(shape, sparsity, seed) for seed in SEEDS), strict=True
    )
    dense = {name: seconds(fft) for name, fft in dense_ffts(shape).items()}
    white, _ = sparse_array(shape, 0, 1, 0)
    fallback = seconds(lambda: msfft.recover_array(white, sparsity=50, rng=0, threads=1))
    sparse = statistics.median(times)
    return [
        " x ".join(f"{n:,}" for n in shape),
        sparsity,
        f"{np.mean(counts) / math.prod(shape):.2%}",
        f"{sum(exact)}/{len(SEEDS)}",
        *(f"{1e3 * time:.3g}" for time in (sparse, *dense.values())),
        f"{min(dense.values()) / sparse:.0f}x",
        f"{dense['scipy'] / fallback:.2f}x",
    ]


def write_tones(path: Path, length: int, frequencies: np.ndarray) -> None:
    block = 2**18
    within = np.exp(2j * np.pi * (np.arange(block)[:, None] * frequencies % length) / length)
    with path.open("wb") as file:
        for start in range(0, length, block):
            (within @ np.exp(2j * np.pi * (start * frequencies % length) / length)).tofile(file)


def recover_file(path: Path) -> tuple[msfft.Result, float]:
    """Return the result, and the most anonymous memory seen: the file's pages are the kernel's."""
    seen, done = [status("RssAnon")], threading.Event()

    def watch() -> None:
        while not done.wait(0.0005):
            seen.append(status("RssAnon"))

    threading.Thread(target=watch).start()
    result = msfft.recover_array(np.memmap(path, complex, "r"), rng=0)
    done.set()
    return result, max(*seen, status("RssAnon"))


def large_file() -> str:
    length = 2**30
    frequencies = np.random.default_rng(0).choice(length, 50, replace=False)
    with tempfile.TemporaryDirectory() as directory:
        write_tones(path := Path(directory, "tones"), length, frequencies)
        result, memory = isolated(recover_file, path)
    found = len(set(result.frequencies[:, 0] % length) & set(frequencies))
    return (
        f"A memory-mapped file of 16 GiB with 50 modes: {len(result)} modes returned, {found} of "
        f"them right, from {result.nfev:,} entries, with {memory:.0f} MB of the process's own "
        "memory."
    )


def run() -> str:
    header = ["array", "s", "read", "exact", "msfft ms", "scipy ms", "pyFFTW ms"]
    header += ["speed-up", "on white noise"]
    return table(header, [row(*case) for case in ROWS]) + "\n\n" + large_file()
