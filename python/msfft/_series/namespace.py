"""A series as a plain function in any array namespace, for tracing and differentiating.

It uses only what JAX, PyTorch and the array API spell alike. So a mode picks its factor by a
product with a matrix of zeros and ones, and not by an index.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arguments import wrong_type
from .._data.tables import column_names
from .._inputs.levels import coordinates_of
from .sums import points_of
from .terms import Terms, columns_of, periodic_axes

_NEEDED = ("asarray", "cos", "sin", "round", "where", "stack", "ones_like", "asinh", "atan")


def function_of(terms: Terms, xp: Any) -> Callable[[Any], Any]:
    """Return the sum of the terms, as a function of arrays of shape ``(..., dim)``."""
    if not all(hasattr(xp, name) for name in _NEEDED):
        raise wrong_type("xp", xp, "an array namespace, such as jax.numpy or torch")
    periodic, c = periodic_axes(terms), columns_of(terms)
    rates = 2 * np.pi * (terms.frequencies * periodic).T
    cycles = np.where(periodic, terms.period, 1)

    def series(x: Any) -> Any:
        if column_names(x):
            x = points_of(terms, x)
        if not hasattr(x, "dtype") or isinstance(x, np.ndarray):
            x = xp.asarray(x)
        if "float" not in str(x.dtype):
            x = xp.asarray(x, dtype=xp.asarray(0.0).dtype)
        if tuple(x.shape[-1:]) != (terms.dim,):
            raise ValueError(f"x must have shape (..., {terms.dim}), got shape {tuple(x.shape)}")

        def constant(values: Any) -> Any:
            place = {"device": x.device} if hasattr(x, "requires_grad") else {}
            return xp.asarray(np.array(values, np.float64), dtype=x.dtype, **place)

        turns = x / constant(cycles)
        angles = (turns - xp.round(turns)) @ constant(rates)
        cosines, sines = xp.cos(angles), xp.sin(angles)
        for j in np.flatnonzero(~periodic & terms.frequencies.any(axis=0)).tolist():
            table = xp.stack(_factors(terms, j, x[..., j], xp), axis=-1)
            picks = np.arange(table.shape[-1])[:, None] == terms.frequencies[:, j]
            factors = table @ constant(picks)
            cosines, sines = cosines * factors, sines * factors
        parts = [(c.real, -c.imag, np.real), (c.imag, c.real, np.imag)][: 1 if terms.real else 2]
        sums = []
        for of_cosines, of_sines, part in parts:
            total = cosines @ constant(of_cosines) + sines @ constant(of_sines)
            for end, jump in enumerate(terms.jumps):
                elsewhere = (abs(x - end) @ constant(np.ones((terms.dim, 1)))) > 0
                total = xp.where(elsewhere, total, total + constant(part(jump)))
            sums.append(total if terms.coefficients.ndim == 2 else total[..., 0])
        return sums[0] if terms.real else sums[0] + 1j * sums[1]

    return series


def _factors(terms: Terms, axis: int, x: Any, xp: Any) -> list[Any]:
    """Return the polynomials of an axis at `x`, up to the highest degree of any mode."""
    basis, ones = terms.basis[axis], xp.ones_like(x)
    steps = terms.recurrences[axis, : terms.frequencies[:, axis].max()].tolist()
    low, high, origin, scale, centre, spread = terms.transforms[axis].tolist()
    if basis == "levels":
        return [ones, *_contrasts(coordinates_of(terms.levels[axis]), steps, x, xp)]

    def variable(x: Any) -> Any:
        t = (x - origin) / scale
        t = ((xp.asinh(t) if "log" in basis else t) - centre) / spread
        return xp.atan(t) if "arctan" in basis else t

    # Beyond a column's range, all degrees but the first keep their values at its ends.
    held = xp.where(x < low, low * ones, xp.where(x > high, high * ones, x))
    t, values, lower, back = variable(held if "column" in basis else x), [ones], 0, 0
    for mean, norm in steps:
        values.append(((t - mean) * values[-1] - back * lower) / norm)
        lower, back = values[-2], norm
    values[1] = (variable(x) - steps[0][0]) / steps[0][1]
    return values


def _contrasts(places: Any, steps: list[list[float]], x: Any, xp: Any) -> list[Any]:
    """Return Helmert's contrasts at the level that is nearest to `x`, where each has its place."""
    ones, order = xp.ones_like(x), np.argsort(places)
    level = float(order[0]) * ones
    for below, above in itertools.pairwise(order.tolist()):
        level = xp.where(x > float(places[below] + places[above]) / 2, above * ones, level)
    return [
        xp.where(level < k, before * ones, xp.where(level > k, 0 * ones, at * ones))
        for k, (before, at) in enumerate(steps, 1)
    ]
