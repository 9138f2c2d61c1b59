"""Sums, products, derivatives, sections and means of series, on their coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.native import core
from .._data.cells import is_missing
from .bases import common_axes
from .modes import chosen, paired, require_finite, tidied
from .sums import points_of, values_at
from .terms import Terms, changed, columns_of, on_axes, periodic_axes, polynomials_of


def constant(like: Terms, value: NDArray[Any]) -> Terms:
    """Return a number, or one for each output, as a series on the same axes."""
    return changed(
        like,
        frequencies=np.zeros((1, like.dim), np.int64),
        coefficients=value.astype(np.complex128)[None],
        real=not value.imag.any(),
        jumps=np.empty(0, complex),
    )


def _with_the_same_outputs(a: Terms, b: Terms) -> list[Terms]:
    """Return both series, with a single output repeated for each of the other's."""
    shapes = a.coefficients.shape[1:], b.coefficients.shape[1:]
    if len(set(shapes) - {(), (1,)}) > 1:
        raise ValueError(
            f"both operands must have the same outputs, or one of them a single one, got "
            f"{shapes[0][0]} and {shapes[1][0]}"
        )
    outputs = max(shapes)

    def spread(values: NDArray[Any]) -> NDArray[Any]:
        repeated = values[:, None] if values.ndim == 1 and outputs else values
        return np.broadcast_to(repeated, (len(values), *outputs))

    return [
        changed(own, coefficients=spread(own.coefficients), jumps=spread(own.jumps))
        for own in (a, b)
    ]


def add(a: Terms, b: Terms) -> Terms:
    """Return their sum."""
    a, b = _with_the_same_outputs(a, b)
    jumps = sum((own.jumps for own in (a, b) if len(own.jumps)), np.array(0j))
    return tidied(
        changed(
            common_axes(a, b),
            frequencies=np.concatenate([a.frequencies, b.frequencies]),
            coefficients=np.concatenate([a.coefficients, b.coefficients]),
            real=a.real and b.real,
            jumps=_if_any(jumps),
        )
    )


def _if_any(jumps: NDArray[np.complex128]) -> NDArray[np.complex128]:
    return jumps if jumps.any() else np.empty(0, complex)


def scale(terms: Terms, factor: NDArray[Any], operation: Any = np.multiply) -> Terms:
    """Return the series times a number, or one for each output. Or divided by it."""
    terms, number = _with_the_same_outputs(terms, constant(terms, factor))
    with np.errstate(over="ignore", invalid="ignore"):
        coefficients, jumps = (operation(own, factor) for own in (terms.coefficients, terms.jumps))
    real = terms.real and number.real
    return tidied(changed(terms, coefficients=coefficients, jumps=_if_any(jumps), real=real))


def multiply(a: Terms, b: Terms) -> Terms:
    """Return their product."""
    for own in (own for own in (a, b) if len(own.transforms)):
        j = int(np.argmin(periodic_axes(own)))
        raise ValueError(
            f"a product needs periodic axes, got {own.basis[j]!r} on the axis {own.names[j]!r}; "
            "multiply the values instead, and fit those"
        )
    a, b = _with_the_same_outputs(a, b)
    axes = common_axes(a, b)
    first, second = ((own.frequencies, columns_of(own), own.real) for own in (a, b))
    w, c = core.multiply(first, second, axes.bandwidth if axes.grid else np.empty(0, np.int64))
    require_finite(c)
    product = changed(
        axes,
        frequencies=w,
        coefficients=c.reshape(len(w), *a.coefficients.shape[1:]),
        real=a.real and b.real,
        bandwidth=axes.bandwidth
        if axes.grid
        else bandwidth_for(a.frequencies) + bandwidth_for(b.frequencies) - 1,
        jumps=np.empty(0, complex),
    )
    product = product if product.real else paired(product)
    if not len(a.jumps) and not len(b.jumps):
        return product
    ends = _ends(a.dim)
    wanted = values_at(a, ends, 1) * values_at(b, ends, 1)
    return changed(product, jumps=wanted - values_at(product, ends, 1) + 0j)


def bandwidth_for(w: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return the least odd bandwidths that hold these frequencies."""
    return np.asarray(2 * np.maximum(w.max(axis=0, initial=0), -w.min(axis=0, initial=0)) + 1)


def _each_mode_times(terms: Terms, factors: NDArray[Any]) -> NDArray[np.complex128]:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray((terms.coefficients.T * factors).T, np.complex128)


def derivative(terms: Terms, axis: int, order: int) -> Terms:
    """Return the derivative along a periodic axis."""
    if terms.basis[axis] != "fourier":
        raise ValueError(
            f"axis must be periodic, got {terms.names[axis]!r} with the basis "
            f"{terms.basis[axis]!r}; use gradient() at points instead"
        )
    w = terms.frequencies[:, axis]
    with np.errstate(over="ignore", invalid="ignore"):
        factors = (2 * np.pi * w / terms.period[axis]) ** order * (1, 1j, -1, -1j)[order % 4]
    if terms.grid and order % 2:  # the highest wave of an even grid is a cosine, and flat on it
        factors = np.where(2 * w == -terms.bandwidth[axis], 0, factors)
    jumps = terms.jumps if order == 0 else np.empty(0, complex)
    return tidied(changed(terms, coefficients=_each_mode_times(terms, factors), jumps=jumps))


def _without(terms: Terms, axes: list[int]) -> Any:
    """Return the series in the other axes, or its value if there are none."""
    if others := [j for j in range(terms.dim) if j not in axes]:
        return tidied(on_axes(terms, others))
    value = terms.coefficients.sum(axis=0) + (terms.jumps.sum(axis=0) if len(terms.jumps) else 0)
    return value.real if terms.real else value


def fix(terms: Terms, values: Mapping[int, Any]) -> Any:
    """Return the section at these values of some axes."""
    axes = list(values)
    if not axes:
        return tidied(terms)
    fixed = on_axes(terms, axes)
    if gaps := [terms.names[j] for j, value in values.items() if is_missing(value)]:
        raise ValueError(f"values must give each axis a value, got none for {gaps[0]!r}")
    point = points_of(fixed, [list(values.values())])
    if point.shape != (1, len(axes)):
        raise ValueError(f"values must give each axis one value, got {list(values.values())}")
    if terms.grid and (point[0] % 1 != 0)[periodic_axes(fixed)].any():
        raise ValueError(f"values must be integers on a grid, got {point[0].tolist()}")
    (factors,) = core.terms_at(fixed.frequencies, point, fixed.period, polynomials_of(fixed))
    jumps = (
        (terms.jumps.T * [(point == end).all() for end in (0, 1)]).T
        if len(terms.jumps)
        else terms.jumps
    )
    section = changed(terms, coefficients=_each_mode_times(terms, factors), jumps=_if_any(jumps))
    return _without(section, axes)


def mean_of(terms: Terms) -> Any:
    """Return the mean of each output, as complex numbers."""
    constants = terms.coefficients[~terms.frequencies.any(axis=1)].sum(axis=0)
    return constants + terms.jumps.sum(axis=0) * 0.5**terms.dim


def variance_of_modes(terms: Terms) -> Any:
    """Return the variance of each output, without any jumps."""
    return np.sum(abs(terms.coefficients[terms.frequencies.any(axis=1)]) ** 2, axis=0)


def variance_of_jumps(terms: Terms) -> Any:
    """Return what jumps add to that."""
    if not len(terms.jumps):
        return 0.0
    chance = 0.5**terms.dim
    shift = chance * terms.jumps.sum(axis=0)
    ends = values_at(terms, _ends(terms.dim), 1) - (mean_of(terms) - shift)
    return chance * np.sum(abs(ends) ** 2 - abs(ends - terms.jumps) ** 2, axis=0) - abs(shift) ** 2


def _ends(dim: int) -> NDArray[np.int64]:
    """Return the empty and the full mask."""
    return np.array([[0], [1]]).repeat(dim, axis=1)


def average(terms: Terms, axes: list[int]) -> Any:
    """Return the mean over some axes. Every factor but the constant has a mean of zero."""
    kept = chosen(terms, ~terms.frequencies[:, axes].any(axis=1))
    return _without(changed(kept, jumps=kept.jumps * 0.5 ** len(axes)), axes)
