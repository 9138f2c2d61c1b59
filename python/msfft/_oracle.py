"""Calls the user's function, of whichever kind, on a slice of a design, and checks its answer."""

from __future__ import annotations

import numbers
import reprlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._arguments import wrong_type
from ._native import core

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


class Oracle:
    """The user's function behind one method, `evaluate`."""

    usual_cost = 1e-4
    """The seconds that a value is taken to cost unless the caller says."""

    def __init__(self, f: Any, period: NDArray[np.float64], *, omit: bool) -> None:
        self.f = f
        self.period = period
        self.omit = omit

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
        at = int(np.argmin(np.isfinite(values)))
        point = design.points(begin + at, begin + at + 1, self.period)[0]
        error = ValueError(
            f"f returned {values[at] if values[at].imag else values[at].real} at x = "
            f"{point.tolist()}; it must be finite (not NaN, infinite or masked) at every point. If "
            'that marks a failed run, pass nan_policy="omit".'
        )
        attach_paid(error, values.copy())
        raise error

    def _call(self, design: core.Design, begin: int, end: int) -> NDArray[Any]:
        raise NotImplementedError


def _numbers(returned: Any, source: str) -> NDArray[Any]:
    if np.ma.is_masked(returned):
        returned = np.where(returned.mask, np.nan, returned.data)
    try:
        values = np.asarray(returned)
    except ValueError:
        raise ValueError(
            f"{source} must return one number for each point, got {reprlib.repr(returned)}"
        ) from None
    if values.dtype == object and all(isinstance(v, numbers.Number) for v in values.flat):
        return values.astype(np.complex128)
    if values.dtype.kind not in "biufc":
        raise wrong_type(f"what {source} returns", returned, "real or complex numbers")
    return values


class VectorisedOracle(Oracle):
    """A function of an ``(n, dim)`` array."""

    _advice = "If f takes one point at a time, pass vectorized=False."
    _has_answered = False

    def _call(self, design: core.Design, begin: int, end: int) -> NDArray[Any]:
        n = end - begin
        if n == design.dim > 1:
            # A function of one point would read a square batch by rows and return the right shape.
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
        if values.shape not in ((n,), (n, 1)) and (n, values.shape) != (1, ()):
            raise ValueError(
                f"f must return shape {(n,)} for x of shape {(n, design.dim)}, got shape "
                f"{values.shape}. {self._advice}"
            )
        return values.reshape(n)


class ScalarOracle(Oracle):
    """A function of one point."""

    def _call(self, design: core.Design, begin: int, end: int) -> NDArray[Any]:
        f = self.f
        values: list[Any] = []
        try:
            for x in design.points(begin, end, self.period):
                # What is not a plain number may be an array that the next call overwrites.
                values.append(y if isinstance(y := f(x), _PLAIN) else _one_number(y))
        except BaseException as error:
            attach_paid(error, np.array(values, np.complex128))
            raise
        return _numbers(values, "f")


def _one_number(returned: Any) -> Any:
    if isinstance(returned, (int, np.number)):
        return returned
    value = _numbers(returned, "f")
    if value.size != 1:
        raise ValueError(
            f"with vectorized=False, f must return one number, got shape {value.shape}"
        )
    return value.item()


class LatticeOracle(Oracle):
    """An object with ``sample_lattices``, and perhaps ``sample_lattices_compact``."""

    usual_cost = 0.0

    def __init__(self, f: Any, period: NDArray[np.float64], *, omit: bool) -> None:
        super().__init__(f, period, omit=omit)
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
        if values.shape != (last - first, size):
            raise ValueError(
                f"sample_lattices must return shape (rows, size) = {(last - first, size)}, "
                f"got shape {values.shape}"
            )
        return values


def adapt(
    f: Any, period: NDArray[np.float64], *, vectorized: bool, grid: bool, omit: bool
) -> Oracle:
    """Return the adapter for f's kind."""
    if not grid and callable(getattr(f, "sample_lattices", None)):
        return LatticeOracle(f, period, omit=omit)
    if not callable(f):
        wanted = "callable" if grid else "callable, or have a sample_lattices method"
        hint = " (for an array, use msfft.recover_array)" if isinstance(f, np.ndarray) else ""
        raise wrong_type("f", f, wanted + hint)
    return (VectorisedOracle if vectorized else ScalarOracle)(f, period, omit=omit)
