"""Signals with known modes, to test and time a recovery against."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base import arguments
from ._base.arguments import Seed
from ._base.native import core
from ._inputs.columns import read_points
from ._series.sums import check_points

__all__ = ["Signal", "random_signal"]


class Signal:
    """A sum of given modes on the unit torus, plus complex Gaussian noise.

    It is a vectorised, a scalar and a lattice oracle. With ``grid=True`` it takes integer points
    as ``x / bandwidth``, if it has a bandwidth.

    Parameters
    ----------
    frequencies : array_like of int, shape (s, dim)
        The modes.
    coefficients : array_like of complex, shape (s,)
        Their coefficients.
    noise : float
        Sigma, with ``E|n|^2 = sigma^2``.
    rng : int or numpy.random.Generator, optional
        The source of the noise.
    bandwidth : int or sequence of int, optional
        The grid that integer points lie on.
    """

    def __init__(
        self,
        frequencies: ArrayLike,
        coefficients: ArrayLike,
        *,
        noise: float = 0.0,
        rng: Seed = None,
        bandwidth: int | Sequence[int] | NDArray[np.integer] = 1,
    ) -> None:
        self.frequencies = np.asarray(frequencies).astype(np.int64, casting="same_kind")
        self.coefficients = np.array(coefficients, np.complex128)
        if self.frequencies.ndim != 2 or self.frequencies.shape[:1] != self.coefficients.shape:
            raise ValueError(
                "frequencies and coefficients must have shapes (s, dim) and (s,), got "
                f"{self.frequencies.shape} and {self.coefficients.shape}"
            )
        self.dim: int = self.frequencies.shape[1]
        self.bandwidth = arguments.per_axis("bandwidth", bandwidth, self.dim, arguments.count)
        self.noise = arguments.real("noise", noise)
        if not 0 <= self.noise < math.inf:
            raise ValueError(f"noise must be finite and not negative, got {noise}")
        self._rng = arguments.generator(rng)

    def __call__(self, x: ArrayLike) -> Any:
        """Return the values at points of shape ``(n, dim)`` or ``(dim,)``."""
        points = read_points(x, (), (), remedy="drop those points")
        check_points(points, self.dim)
        period = np.ones(self.dim) if points.dtype.kind == "f" else self.bandwidth.astype(float)
        values = core.evaluate(self.frequencies, self.coefficients, points, period, None, False, 1)
        return self._add_noise(values).reshape(points.shape[:-1])[()]

    def sample_lattices(
        self, generator: ArrayLike, size: int, shifts: ArrayLike
    ) -> NDArray[np.complex128]:
        """Return the values at ``l * generator / size + shifts[r]``, by one FFT for each row."""
        turns = _turns(shifts)
        rows, axes = np.nonzero(turns != turns[:1])
        starts = np.searchsorted(rows, np.arange(len(turns) + 1))
        return self._lattices(
            generator, size, turns[0], starts, axes, turns[rows, axes] - turns[0, axes]
        )

    def sample_lattices_compact(
        self,
        generator: ArrayLike,
        size: int,
        base: NDArray[np.float64],
        starts: NDArray[np.int64],
        axes: NDArray[np.int64],
        offsets: NDArray[np.float64],
    ) -> NDArray[np.complex128]:
        """Return the same for shifts that are `base` plus a sparse matrix, in CSR form."""
        return self._lattices(generator, size, _turns(base), starts, axes, _turns(offsets))

    def _lattices(
        self,
        generator: ArrayLike,
        size: int,
        base: NDArray[np.uint64],
        starts: NDArray[np.int64],
        axes: NDArray[np.int64],
        offsets: NDArray[np.uint64],
    ) -> NDArray[np.complex128]:
        bins = (self.frequencies % size) @ (np.asarray(generator, np.int64) % size) % size
        # Unsigned products wrap, which reduces the phases modulo one exactly.
        by_axis = np.ascontiguousarray(self.frequencies.T).view(np.uint64)
        origin = np.einsum("k,ks->s", base, by_axis)
        spectrum = np.empty((len(starts) - 1, size), np.complex128)
        for row, begin, end in zip(spectrum, starts[:-1], starts[1:], strict=True):
            phases = origin + np.einsum("k,ks->s", offsets[begin:end], by_axis[axes[begin:end]])
            terms = self.coefficients * np.exp(phases.view(np.int64) * (2j * np.pi * 2.0**-64))
            row.real, row.imag = (
                np.bincount(bins, terms.real, size),
                np.bincount(bins, terms.imag, size),
            )
        return self._add_noise(np.fft.ifft(spectrum, norm="forward"))

    def _add_noise(self, values: NDArray[np.complex128]) -> NDArray[np.complex128]:
        if self.noise:
            draws = self._rng.normal(0, self.noise / math.sqrt(2), 2 * values.size)
            values += draws.view(np.complex128).reshape(values.shape)
        return values


def _turns(shifts: ArrayLike) -> NDArray[np.uint64]:
    return (np.asarray(shifts, np.float64) % 1 * 2.0**63).astype(np.uint64) * np.uint64(2)


def random_signal(
    dim: int,
    bandwidth: int | Sequence[int] | NDArray[np.integer],
    sparsity: int,
    *,
    noise: float = 0.0,
    rng: Seed = None,
) -> Signal:
    """Return the paper's test signal: distinct random frequencies with unit coefficients.

    Parameters
    ----------
    dim : int
        The number of variables.
    bandwidth : int or sequence of int
        N, for all axes or for each. Entries are uniform on ``[-N/2, N/2)``.
    sparsity : int
        The number of modes.
    noise : float
        Sigma, with ``E|n|^2 = sigma^2``.
    rng : int or numpy.random.Generator, optional
        The source of the modes and of the noise.

    Returns
    -------
    Signal
        An oracle, with its true ``frequencies`` and ``coefficients``.
    """
    widths = arguments.per_axis("bandwidth", bandwidth, arguments.dimension(dim), arguments.count)
    size = math.prod(widths.tolist())
    if arguments.count("sparsity", sparsity, least=0) > size:
        raise ValueError(f"sparsity must be at most the band's {size} frequencies, got {sparsity}")
    generator = arguments.generator(rng)
    if size < 2**63:
        strides = np.cumprod(widths) // widths
        digits = generator.choice(size, sparsity, replace=False)[:, None] // strides % widths
    else:
        digits = generator.integers(widths, size=(sparsity, dim))  # a repeat has odds s^2 / 2^64
    coefficients = np.exp(2j * np.pi * generator.random(sparsity))
    return Signal(digits - widths // 2, coefficients, noise=noise, rng=generator, bandwidth=widths)
