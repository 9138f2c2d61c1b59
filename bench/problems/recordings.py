"""Recordings with planted tones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import msfft


def recording(
    length: int,
    bins: ArrayLike,
    amplitudes: ArrayLike,
    noise: float = 0,
    seed: int = 0,
    *,
    real: bool = True,
) -> np.ndarray:
    """Return tones of random phases at these frequencies, in cycles for the whole record."""
    rng = np.random.default_rng(seed)
    bins, amplitudes = np.broadcast_arrays(np.atleast_1d(bins), amplitudes)
    phases = rng.random(len(bins))
    # The phasors of a stretch, times those of each stretch's start.
    stretch = int(np.sqrt(length)) + 1
    within = np.exp(2j * np.pi * np.outer(bins / length, np.arange(stretch)))
    starts = np.exp(
        2j * np.pi * (np.outer(np.arange(0, length, stretch), bins / length) % 1 + phases)
    )
    clean = ((starts * amplitudes) @ within).ravel()[:length]
    if real:
        return clean.real + rng.normal(0, noise, length)
    return clean + rng.normal(0, noise / np.sqrt(2), 2 * length).view(complex)


@dataclass
class Line:
    """A planted line. Its frequency and width are in bins, and its decay is over the record."""

    values: np.ndarray  # complex
    frequency: float
    amplitude: float
    decay: float = 0
    width: float = 0


def damped(length: int, bins: float, amplitude: float, decay: float, phase: float = 0) -> Line:
    t = np.arange(length) / length
    return Line(
        amplitude * np.exp((2j * np.pi * bins - decay) * t + 1j * phase), bins, amplitude, decay
    )


def wandering(bins: np.ndarray, amplitude: ArrayLike, phase: float = 0) -> Line:
    """Return a line that has this frequency, and this amplitude, at each entry."""
    powers = np.broadcast_to(np.square(amplitude), bins.shape)
    mean = np.average(bins, weights=powers)
    values = amplitude * np.exp(2j * np.pi * np.cumsum(bins) / len(bins) + 1j * phase)
    width = np.sqrt(np.average((bins - mean) ** 2, weights=powers))
    return Line(values, mean, np.sqrt(powers.mean()), 0, width)


def course(length: int, rng: np.random.Generator) -> np.ndarray:
    """Return a ramp, a swing or a random curve, of unit deviation."""
    t = np.arange(length) / length
    knots = rng.normal(size=rng.integers(4, 16))
    shape = [
        t * rng.choice([-1, 1]),
        np.sin(2 * np.pi * (rng.uniform(0.5, 8) * t + rng.random())),
        np.interp(t, np.linspace(0, 1, len(knots)), knots),
    ][rng.integers(3)]
    return (shape - shape.mean()) / shape.std()


def coloured_noise(length: int, rng: np.random.Generator) -> np.ndarray:
    """Return noise of unit power with a falling spectrum, a broad resonance or a wide band."""
    f = np.fft.rfftfreq(length)
    centre, turn = rng.uniform(0.05, 0.4), np.exp(2j * np.pi * f)
    gains = [
        np.maximum(f, 1 / length) ** -rng.uniform(0.3, 1.2),
        1 / abs(turn - rng.uniform(0.5, 0.995)),
        1 / abs(turn - rng.uniform(0.6, 0.9) * np.exp(2j * np.pi * centre)),
        0.01 + (abs(f - centre) < rng.uniform(0.04, 0.15)),
    ][rng.integers(4)]
    noise = np.fft.irfft(gains * np.fft.rfft(rng.normal(size=length)), length)
    return noise / noise.std()


KINDS = ("steady", "wandering", "decaying", "harmonic", "gapped", "short", "coloured")


def _any_line(kind: str, length: int, bins: float, rng: np.random.Generator) -> Line:
    amplitude, phase = 10 ** rng.uniform(-1, 0), rng.uniform(0, 2 * np.pi)
    if kind == "wandering":
        width = np.exp(rng.uniform(np.log(0.3), np.log(0.5 + bins / 60)))
        swell = 1 + rng.choice([0, 0.2]) * course(length, rng)
        return wandering(bins + width * course(length, rng), amplitude * swell, phase)
    decay = np.exp(rng.uniform(np.log(0.3), np.log(min(length / 30, bins / 2, 300))))
    decay *= kind == "decaying"
    return damped(length, bins, amplitude * (1 + decay) ** 0.5, decay, phase)


def _partials(length: int, rng: np.random.Generator) -> list[Line]:
    """Return a note that is bowed, with vibrato and an attack, or else plucked."""
    base, t = length * rng.uniform(0.008, 0.04), np.arange(length) / length
    sizes = 10 ** rng.uniform(-1, 0, rng.integers(3, 11))
    if rng.random() < 0.4:
        decay = rng.uniform(1, 8)
        return [damped(length, k * base, a, decay * k**0.7, k * k) for k, a in enumerate(sizes, 1)]
    pitch = base * (1 + rng.uniform(0.001, 0.01) * course(length, rng))
    swell = np.minimum(1, np.minimum(t, 1 - t) / rng.uniform(0.01, 0.2))
    return [wandering(k * pitch, a * swell, k * k) for k, a in enumerate(sizes, 1)]


def mixed_recording(kind: str, seed: int) -> tuple[np.ndarray, list[Line]]:
    """Return a record of one of the KINDS, with NaN in its gaps, and its lines."""
    rng = np.random.default_rng(seed)
    length = int(2 ** (rng.uniform(5.5, 8) if kind == "short" else rng.uniform(10, 15)))
    length *= 32 if kind != "short" and rng.random() < 0.08 else 1
    count = rng.integers(0 if kind == "coloured" else 1, 3 if kind == "short" else 6)
    bins = length * (0.04 + 0.42 * (rng.permutation(6)[:count] + rng.uniform(0.1, 0.9, count)) / 6)
    kinds = [kind] + [rng.choice([kind, "steady"]) for _ in bins]
    if kind in ("gapped", "short", "coloured"):
        kinds = rng.choice(["steady", "steady", "wandering", "decaying"], count)
    lines = [_any_line(own, length, f, rng) for own, f in zip(kinds, bins, strict=False)]
    lines = _partials(length, rng) if kind == "harmonic" else lines
    a = sum(line.values for line in lines) + rng.normal(size=2 * length).view(
        complex
    ) * 10 ** rng.uniform(-3, -1)
    a = a if rng.random() < 0.2 and kind != "coloured" else a.real + rng.normal()
    if kind == "coloured":
        a += coloured_noise(length, rng) * 10 ** rng.uniform(-1.5, -0.3)
        a += rng.choice([0, 1]) * np.linspace(-1, 1, length) ** rng.integers(1, 4)
    if kind == "gapped":
        t, share = np.arange(length) / length, rng.uniform(0.05, 0.4)
        gaps = [rng.random(length), abs(2 * t - rng.uniform(0.7, 1.3)), t * rng.uniform(3, 40) % 1]
        a[gaps[rng.integers(3)] < share] = np.nan
    return a, lines


def audit(tones: msfft.Tones, a: np.ndarray, lines: list[Line]) -> tuple[int, int]:
    """Return the lines of over a tenth of the variance that are missing, and the invented tones."""
    present, found = np.isfinite(a), tones.frequencies * len(a)
    near = [abs(found - line.frequency) < 1.5 + 3 * line.width + line.decay / 3 for line in lines]
    missing = 0
    for line, own in zip(lines, near, strict=True):
        values = (line.values if np.iscomplexobj(a) else line.values.real)[present]
        missing += not own.any() and np.var(values) > 0.1 * np.nanvar(a)
    # A tone away from all lines may still be one of their side bands.
    clean = abs(np.fft.fft(sum((line.values for line in lines), np.zeros(len(a)))) / len(a)) ** 2
    strays = ~np.any([*near, np.zeros(len(found), bool)], axis=0)
    around = clean[(np.rint(found).astype(int)[:, None] + np.arange(-2, 3)) % len(a)].sum(axis=1)
    powers = tones.amplitudes**2 / (1 + 2 * tones.decays * len(a))
    return missing, int(np.sum(strays & (around < powers / 4)))
