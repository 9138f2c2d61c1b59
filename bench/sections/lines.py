"""Lines that wander or decay: a sweep of records, and damped tones beside a matrix pencil."""

from __future__ import annotations

import functools
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

import msfft
from problems.recordings import KINDS, audit, damped, mixed_recording
from report import table

RECORDS, FIRST_SEED = 2000, 200_000
Found = tuple[np.ndarray, np.ndarray, np.ndarray]  # bins, amplitudes, decays over the record


def judge(kind: str, seed: int) -> list[bool]:
    """Return whether it succeeds, does so without a line, and invents one: for both settings."""
    a, lines = mixed_recording(kind, seed)
    verdicts = []
    for steady in (True, False):
        with warnings.catch_warnings(action="ignore", category=msfft.RecoveryWarning):
            tones = msfft.find_tones(a, nan_policy="omit", steady=steady, rng=seed, threads=1)
        faults = audit(tones, a, lines)
        verdicts += [tones.success, *(tones.success and count > 0 for count in faults)]
    return verdicts


def sweep(first_seed: int = FIRST_SEED) -> str:
    rows = []
    with ProcessPoolExecutor() as pool:
        for k, kind in enumerate(KINDS):
            seeds = range(first_seed + k, first_seed + RECORDS, len(KINDS))
            counts = np.sum(list(pool.map(functools.partial(judge, kind), seeds)), axis=0)
            rows.append([kind, len(seeds), *counts.tolist()])
    total = ["all", *np.sum([row[1:] for row in rows], axis=0).tolist()]
    faults = ["lack a line", "invent one"]
    header = ["kind", "records", "successes", *faults, "with `steady=False`", *faults]
    return table(header, [*rows, total])


def own(a: np.ndarray, _: int) -> Found:
    tones = msfft.find_tones(a, fs=len(a), steady=False, rng=0, threads=1)
    return tones.frequencies, tones.amplitudes, tones.decays


def matrix_pencil(a: np.ndarray, count: int) -> Found:
    """Hua and Sarkar's method, with a pencil of a third of the record."""
    columns = len(a) // 3
    hankel = scipy.linalg.hankel(a[:-columns], a[-columns - 1 :])
    basis = scipy.sparse.linalg.svds(hankel, count, random_state=0)[2].T
    poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0])
    sizes = np.linalg.lstsq(poles ** np.arange(len(a))[:, None], a)[0]
    rates = len(a) * np.log(poles)
    return rates.imag / (2 * np.pi), abs(sizes), -rates.real


def damped_tones(
    name: str, find: Callable[[np.ndarray, int], Found], count: int, noise: float
) -> list[object]:
    length, errors, times, right = 4096, [], [], 0
    for seed in range(FIRST_SEED, FIRST_SEED + 20):
        rng = np.random.default_rng(seed)
        bins = length * 0.9 * ((np.arange(count) + rng.uniform(0.1, 0.9, count)) / count - 0.5)
        sizes, decays = rng.uniform(0.3, 1, count), rng.uniform(2, 30, count)
        phases = rng.uniform(0, 2 * np.pi, count)
        a = sum(damped(length, *p).values for p in zip(bins, sizes, decays, phases, strict=True))
        a += rng.normal(0, noise / np.sqrt(2), 2 * length).view(complex)
        start = time.perf_counter()
        found = find(a, count)
        times.append(time.perf_counter() - start)
        nearest = abs(found[0] - bins[:, None]).argmin(axis=1)
        f, size, decay = (part[nearest] for part in found)
        right += len(found[0]) == count and bool((abs(f - bins) < 1 + decays / np.pi).all())
        errors.append([f - bins, size / sizes - 1, decay / decays - 1])
    in_bins, in_size, in_decay = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    figures = [f"{in_bins:.2g}", f"{in_size:.2%}", f"{in_decay:.2%}"]
    return [count, f"{noise}", name, f"{right}/20", *figures, f"{1e3 * np.median(times):.0f}"]


def run() -> str:
    rows = [
        damped_tones(name, find, count, noise)
        for count, noise in [(1, 0.05), (15, 0.01), (15, 0.1)]
        for name, find in [("msfft", own), ("matrix pencil", matrix_pencil)]
    ]
    header = ["tones", "noise", "method", "all found", "error in bins", "in amplitude", "in decay"]
    return f"{sweep()}\n\n{table([*header, 'ms'], rows)}"
