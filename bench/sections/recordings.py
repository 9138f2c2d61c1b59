"""find_tones beside an FFT and PyNAFF, the dense fallback beside NumPy, and a large file."""

from __future__ import annotations

import functools
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.fft

import msfft
from memory import isolated, status
from problems.recordings import recording
from report import table
from timing import seconds

LENGTH, SIZES = 2**22, np.array([1, 0.5, 0.25])
Found = tuple[np.ndarray, np.ndarray]


def own(a: np.ndarray) -> Found:
    tones = msfft.find_tones(a, threads=1)
    return tones.frequencies * len(a), tones.amplitudes


def interpolated(a: np.ndarray) -> Found:
    # A Hann window is a convolution of three bins.
    spectrum = scipy.fft.rfft(a)
    sizes = abs(2 * spectrum[1:-1] - spectrum[:-2] - spectrum[2:]) / len(a)
    sizes[:3], found = 0, []
    for _ in SIZES:
        k = sizes.argmax()
        side = 1 if sizes[k + 1] > sizes[k - 1] else -1
        ratio = sizes[k + side] / sizes[k]
        offset = (2 * ratio - 1) / (ratio + 1)
        found.append((k + 1 + side * offset, sizes[k] * (1 - offset**2) / np.sinc(offset)))
        sizes[max(0, k - 8) : k + 9] = 0
    return tuple(np.transpose(found))


def naff(a: np.ndarray) -> Found:
    import PyNAFF

    rows = PyNAFF.naff(a - a.mean(), turns=(len(a) - 1) // 6 * 6, nterms=len(SIZES))
    return rows[:, 1] * len(a), 2 * rows[:, 2]


def method(name: str, find: Callable[[np.ndarray], Found], count: int) -> list[object]:
    right, errors, times, transforms = 0, [], [], []
    for seed in range(1000, 1000 + count):
        bins = np.random.default_rng(seed).uniform(100, LENGTH / 2 - 100, len(SIZES))
        a = recording(LENGTH, bins, SIZES, 0.1, seed) + 2
        start = time.perf_counter()
        frequencies, amplitudes = find(a)
        times.append(time.perf_counter() - start)
        if len(transforms) < 10:
            transforms.append(seconds(functools.partial(scipy.fft.rfft, a), 1))
        if len(frequencies) == len(SIZES):
            right += 1
            errors.append([abs(frequencies - bins).max(), abs(amplitudes / SIZES - 1).max()])
    (in_bins, in_size), taken = np.max(errors, axis=0), statistics.median(times)
    speed = statistics.median(transforms) / taken
    return [
        name,
        f"{right}/{count}",
        f"{in_bins:.1g}",
        f"{in_size:.2%}",
        f"{1e3 * taken:,.1f}",
        f"{speed:.2g}x",
    ]


def fallback(shape: tuple[int, ...]) -> list[object]:
    noise = np.random.default_rng(0).normal(size=(*shape, 2)).view(complex)[..., 0]
    walk = noise.cumsum().reshape(shape)
    cases = [(noise, 50), (walk.real.copy(), None), (walk, None)]
    ratios = [
        seconds(functools.partial(msfft.recover_array, a, sparsity=sparsity, rng=0, threads=1), 3)
        / seconds(functools.partial(np.fft.fftn, a), 3)
        for a, sparsity in cases
    ]
    return [" x ".join(f"{n:,}" for n in shape), *(f"{ratio:.1f}" for ratio in ratios)]


def from_file(path: Path, name: str) -> tuple[msfft.Tones, float, float]:
    import h5py

    with h5py.File(path) as file:
        start = time.perf_counter()
        tones = msfft.find_tones(file[name], rng=0)
        return tones, time.perf_counter() - start, status("VmHWM")


def large_file(chunk: int | None) -> list[object]:
    import h5py

    length, piece = 2**29, 2**20
    within = np.exp(2j * np.pi * 0.1234567 * np.arange(piece))
    with tempfile.TemporaryDirectory() as directory:
        with h5py.File(path := Path(directory, "tones.h5"), "w") as file:
            stored = file.create_dataset("a", (length,), "f8", chunks=chunk and (chunk,))
            for start in range(0, length, piece):
                stored[start : start + piece] = (
                    within * np.exp(2j * np.pi * (0.1234567 * start % 1))
                ).real
        tones, taken, memory = isolated(from_file, path, "a")
    return [
        f"{chunk:,} entries" if chunk else "none",
        len(tones),
        tones.nfev,
        f"{taken:.1f}",
        f"{memory:.0f}",
    ]


def run() -> str:
    methods = [("msfft", own, 100), ("interpolated", interpolated, 3), ("PyNAFF", naff, 3)]
    reads = [
        msfft.find_tones(recording(n, [0.01 * n, 0.1234 * n, 0.3 * n], SIZES, 0.1), rng=0).nfev
        for n in (LENGTH, 10 * LENGTH)
    ]
    shapes = [(2**16,), (2**18,), (2**22,), (1_048_573,), (1024, 1024), (100, 100, 100)]
    header = ["method", "three tones", "error in bins", "in amplitude", "ms", "speed beside `rfft`"]
    return "\n\n".join(
        [
            table(header, [method(*case) for case in methods]),
            f"msfft reads {reads[0]:,} entries, and {reads[1]:,} of a record ten times as long.",
            table(
                ["array", "white noise, `sparsity=50`", "real walk", "complex walk"],
                map(fallback, shapes),
            ),
            "`find_tones` on one tone in an h5py dataset of 4 GiB that has just been written:",
            table(
                ["chunks", "tones", "entries read", "seconds", "peak MB of the process"],
                map(large_file, (None, 2**20)),
            ),
        ]
    )
