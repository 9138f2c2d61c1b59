"""A series on each kind of axis, and its direct sum as docs/formats.md defines it."""

import functools

import numpy as np
from scipy import stats

import msfft

INPUTS = {
    "range": (1, 3),
    "normal": stats.norm(1, 0.3),
    "lognormal": stats.lognorm(0.6),
    "metal": msfft.Levels(["steel", "brass", "tin"], [3, 1, 2]),
    "bolts": msfft.Levels([2, 4, 8]),
    "angle": None,
}


def simulator(x):
    size, load, rate, metal, bolts, angle = x.T
    waves = 1 + np.sin(2 * np.pi * angle + 1)
    return np.log(rate) * size + load**2 * np.cos(metal) + np.sqrt(bolts) * waves * size


def random_series(rng, dim, count, outputs=(), real=False, period=1.0):
    w = rng.integers(-3, 4, (count, dim))
    c = rng.normal(size=(count, *outputs)) + 1j * rng.normal(size=(count, *outputs))
    w, c = (np.r_[w, -w], np.r_[c, c.conj()]) if real else (w, c)
    return msfft.Series(w, c, period=period)


def _table(rng):
    columns = {
        "u": rng.random(120),
        "v": rng.lognormal(size=120),
        "c": rng.choice(list("abc"), 120),
    }
    y = np.sin(3 * columns["u"]) * np.log(columns["v"]) + (columns["c"] == "b")
    result = msfft.fit(columns, y + rng.normal(0, 0.01, 120), rng=0)
    codes = [result.levels[2].index(label) for label in columns["c"]]
    return result, np.c_[1.5 * columns["u"], columns["v"], codes]  # some lie beyond the range


def _game(masks):
    return masks @ np.arange(7.0) + 2 * masks[:, 0] * masks[:, 3] + 5 * masks.any(axis=1)


@functools.cache
def example(kind):
    """Return a series, and points at which it is defined."""
    rng = np.random.default_rng(0)
    if kind in ("complex", "real", "outputs"):
        outputs, period = (6,) * (kind == "outputs"), [1, 2 * np.pi, 0.3]
        return random_series(rng, 3, 90, outputs, kind != "complex", period), rng.normal(
            size=(40, 3)
        )
    if kind in ("grid", "complex grid"):
        a = rng.normal(size=(4, 5, 6)) * (1 if kind == "grid" else np.exp(1j * rng.random(6)))
        return msfft.recover_array(a, noise=0), rng.integers([4, 5, 6], size=(40, 3))
    if kind == "inputs":
        x = msfft.sample(INPUTS, 300, rng=0)
        return msfft.fit(x, simulator(x), [None] * 5 + [5], inputs=INPUTS, rng=0), x[:40]
    if kind == "table":
        return _table(rng)
    masks = np.r_[[[0] * 7, [1] * 7], rng.integers(2, size=(38, 7))]
    return msfft.explain(_game, 7, max_samples=80, rng=0), masks


PERIODIC = ["complex", "real", "outputs", "grid", "complex grid", "game"]
KINDS = [*PERIODIC, "inputs", "table"]


def direct_sum(series, x):
    """For periodic axes and grids."""
    values = np.exp(2j * np.pi * (x / series.period) @ series.frequencies.T) @ series.coefficients
    for end, jump in enumerate(series.jumps):
        values[(x == end).all(axis=1)] += jump
    return values
