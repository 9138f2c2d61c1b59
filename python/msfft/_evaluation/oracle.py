"""Calls the user's function, of whichever kind, on a slice of a design, and checks its answer."""

from __future__ import annotations

import math
import reprlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base import printing
from .._base.arguments import wrong_type
from .._base.native import core
from .._data.cells import read_cells
from .._inputs.settings import Settings

Values: TypeAlias = NDArray[np.complex128]

# A batch's points take at most 8 MB, and a lattice batch's values 4 MB unless one row is longer.
# Larger batches would save calls, but fall out of the processor's cache.
_MAX_COORDINATES = 2**20
_MAX_POINTS = 2**16
_MAX_LATTICE_VALUES = 2**18
# An exception carries the values that were paid for before it under this name, between processes
# too.
_PAID = "_msfft_paid"
_PLAIN = (float, complex)


def attach_paid(error: BaseException, values: Values) -> None:
    """Let an error carry the first values of the batch that it interrupts."""
    vars(error)[_PAID] = values


def take_paid(error: BaseException) -> Values:
    """Remove from an error, and return, the values that it carries."""
    paid: Values = vars(error).pop(_PAID, np.empty(0, np.complex128))
    return paid


def design_of(
    points: NDArray[Any], grid: NDArray[np.int64], weights: NDArray[np.float64] | None = None
) -> core.Design:
    """Return a design with a row for each point.

    With `weights` the points are those of inputs. Otherwise they are integers if `grid` holds
    bandwidths, and else shares of the period, as floats or as uint64.
    """
    count, dim = points.shape
    arrays = {"grid": grid, "generators": np.zeros(dim, int), "sizes": np.ones(1, int)}
    arrays["base"] = np.zeros(dim, np.uint64)
    if weights is not None:
        arrays |= {"coordinates": points.ravel(), "weights": weights}
        points = np.zeros((count, 0), np.uint64)
    if points.dtype != np.uint64:
        points = ((points / grid if len(grid) else points) * 2.0**64).astype(np.uint64)
    rows, axes = np.nonzero(points)
    starts = np.searchsorted(rows, np.arange(count + 1))
    return core.Design(arrays | {"starts": starts, "axes": axes, "offsets": points[rows, axes]})


class Oracle:
    """The user's function behind one method, `evaluate`."""

    usual_cost = 1e-4
    """The seconds that a value is taken to cost unless the caller says."""

    def __init__(self, f: Any, settings: Settings) -> None:
        self.f = f
        self.period: NDArray[np.float64] = settings.period
        self.omit: bool = settings.omit
        # The shape of one point's values.
        self.each: tuple[int, ...] = (settings.outputs,) if settings.outputs else ()

    def unit(self, design: core.Design) -> int:
        """Return the number of points that slices must be multiples of."""
        return 1

    def largest_batch(self, design: core.Design) -> int:
        """Return the most points to evaluate at once."""
        return max(1, min(_MAX_POINTS, _MAX_COORDINATES // design.dim))

    def evaluate(self, design: core.Design, begin: int, values: Values) -> None:
        """Fill in the values at the design's points from `begin` on."""
        answer = self._call(design, begin, begin + len(values))
        if core.copy_finite(np.ascontiguousarray(answer, np.complex128), values) or self.omit:
            return
        at, output = divmod(int(np.argmin(np.isfinite(values))), math.prod(self.each))
        value = np.ravel(values[at])[output]
        which = f" for output {output}" if self.each else ""
        point = design.points(begin + at, begin + at + 1, self.period)[0]
        error = ValueError(
            f"f returned {value if value.imag else value.real}{which} at x = "
            f"{printing.point(point)}; it must be finite (not NaN, infinite or masked) at every "
            'point. If that marks a failed run, pass nan_policy="omit". The exact point is this '
            "error's attribute x."
        )
        vars(error)["x"] = point
        attach_paid(error, values.copy())
        raise error

    def _call(self, design: core.Design, begin: int, end: int) -> NDArray[Any]:
        raise NotImplementedError


def _numbers(returned: Any, source: str) -> NDArray[Any]:
    if type(returned) is np.ndarray and returned.dtype.kind in "biufc":
        return returned
    name = f"what {source} returns"
    if returned is None:  # more likely a missing return statement than a failed run
        raise wrong_type(name, returned, "real or complex numbers")
    return read_cells(name, returned).numbers()


def _by_point(returned: Any, values: NDArray[Any], points: tuple[int, ...]) -> NDArray[Any]:
    """Return values with the outputs last, where a sequence has held an array for each."""
    listed = isinstance(returned, tuple | list) and values.shape[:-1] != points
    if listed and values.shape[1:] in (points, (*points, 1)):
        return np.moveaxis(values.reshape(-1, *points), 0, -1)
    return values


def _outputs_advice(shape: tuple[int, ...], points: tuple[int, ...]) -> str:
    """Return the advice for values of this shape, if they look like those of several outputs."""
    several = shape and shape[:-1] == points
    return f"If those are its outputs, pass outputs={shape[-1]}." if several else ""


class VectorisedOracle(Oracle):
    """A function of an ``(n, dim)`` array."""

    _advice = "If f takes one point at a time, pass vectorized=False."
    _has_answered = False

    def _call(self, design: core.Design, begin: int, end: int) -> NDArray[Any]:
        n = end - begin
        if n > 1 and n in (design.dim, *self.each):
            # A function of one point would read a square batch by rows and return the right shape,
            # and a square answer would not show which way round it is.
            first = self._call(design, begin, end - 1).copy()
            return np.concatenate([first, self._call(design, end - 1, end)])
        try:
            returned = self.f(design.points(begin, end, self.period))
        except (IndexError, TypeError, ValueError) as error:
            if not self._has_answered:
                error.add_note(f"msfft called f with shape {(n, design.dim)}. {self._advice}")
            raise
        self._has_answered = True
        values = _numbers(returned, "f")
        if self.each or values.size != n:
            values = _by_point(returned, values, (n,))
        wanted = (n, *self.each)
        if n == 1:  # some functions drop the axis of a single point
            values = values.reshape(1, -1) if values.ndim < 2 else values
        if values.shape not in (wanted, *([(n,), (n, 1)] if self.each in ((), (1,)) else [])):
            turned = "Transpose it." if self.each and values.shape == wanted[::-1] else ""
            advice = turned or _outputs_advice(values.shape, (n,))
            if not advice or values.shape == (1, design.dim):  # that may be x[0], of one point
                advice = f"{advice} {self._advice}".strip()
            raise ValueError(
                f"f must return shape {wanted} for x of shape {(n, design.dim)}"
                f"{f' and outputs={wanted[1]}' if self.each else ''}, got shape {values.shape}. "
                f"{advice}"
            )
        return values.reshape(wanted)


class ScalarOracle(Oracle):
    """A function of one point."""

    def _call(self, design: core.Design, begin: int, end: int) -> NDArray[Any]:
        f, each = self.f, self.each
        values: list[Any] = []
        try:
            for x in design.points(begin, end, self.period):
                # What is not a plain number may be an array that the next call overwrites.
                plain = isinstance(y := f(x), _PLAIN) and not each
                values.append(y if plain else _of_one_point(y, each))
        except BaseException as error:
            attach_paid(error, np.array(values, np.complex128))
            raise
        return _numbers(values, "f")


def _of_one_point(returned: Any, each: tuple[int, ...]) -> Any:
    if isinstance(returned, (int, np.number)) and not each:
        return returned
    value = _numbers(returned, "f")
    if value.size != math.prod(each):
        wanted = f"outputs={each[0]} numbers" if each else "one number"
        raise ValueError(
            f"with vectorized=False, f must return {wanted}, got shape {value.shape}. "
            f"{_outputs_advice(value.shape, ())}"
        )
    return value.flatten() if each else value.item()


class LatticeOracle(Oracle):
    """An object with ``sample_lattices``, and perhaps ``sample_lattices_compact``."""

    usual_cost = 0.0

    def __init__(self, f: Any, settings: Settings) -> None:
        super().__init__(f, settings)
        # A subclass or wrapper that overrides only the dense form must not be bypassed.
        scopes = [getattr(f, "__dict__", {}), *map(vars, type(f).__mro__)]
        names = {"sample_lattices", "sample_lattices_compact"}
        nearest = next((scope for scope in scopes if not names.isdisjoint(scope)), {})
        self._compact = "sample_lattices_compact" in nearest

    def unit(self, design: core.Design) -> int:
        """Return the size of a row: a lattice is sampled whole."""
        return design.row_size

    def largest_batch(self, design: core.Design) -> int:
        """Return the points of the most rows to evaluate at once."""
        rows = _MAX_LATTICE_VALUES // design.row_size
        if not self._compact:
            rows = min(rows, _MAX_COORDINATES // design.dim)
        return max(1, rows) * design.row_size

    def _call(self, design: core.Design, begin: int, end: int) -> NDArray[Any]:
        size = design.row_size
        first, last = begin // size, end // size
        if self._compact:
            shifts = design.compact_shifts(first, last)
            returned = self.f.sample_lattices_compact(design.generator(), size, *shifts)
        else:
            returned = self.f.sample_lattices(design.generator(), size, design.shifts(first, last))
        values = _numbers(returned, "sample_lattices")
        points = (last - first, size)
        if self.each and isinstance(returned, tuple) and values.shape == (*self.each, *points):
            values = np.moveaxis(values, 0, -1)
        if values.shape != (*points, *self.each):
            advice = _outputs_advice(_by_point(returned, values, points).shape, points)
            raise ValueError(
                f"sample_lattices must return shape (rows, size{', outputs' * len(self.each)}) = "
                f"{(*points, *self.each)}, got shape {values.shape}. {advice}"
            )
        return values


def adapt(f: Any, settings: Settings, *, vectorized: bool) -> Oracle:
    """Return the adapter for f's kind."""
    grid = settings.grid
    if not grid and callable(getattr(f, "sample_lattices", None)):
        if settings.inputs:
            raise TypeError(
                f"inputs cannot be used with a lattice oracle, got f={reprlib.repr(f)}; lattices "
                "need periodic axes, so pass a plain function of points"
            )
        return LatticeOracle(f, settings)
    if not callable(f):
        wanted = "callable" if grid else "callable, or have a sample_lattices method"
        hint = " (for an array, use msfft.recover_array)" if isinstance(f, np.ndarray) else ""
        raise wrong_type("f", f, wanted + hint)
    return (VectorisedOracle if vectorized else ScalarOracle)(f, settings)
