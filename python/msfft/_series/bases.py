"""Whether two series are written in one basis, so that their coefficients can be combined."""

from __future__ import annotations

import re
import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .terms import Terms, changed, numbered, periodic_axes

# Two fits to the same inputs may round their polynomials differently by this much.
_ROUNDING = 1e-12


def _steps(terms: Terms, axis: int) -> NDArray[np.float64]:
    """Return an axis's recurrence, without the ones that pad it."""
    steps: NDArray[np.float64] = terms.recurrences[axis]
    used = terms.frequencies[:, axis].max(initial=0)
    return steps[: max(used, np.flatnonzero((steps != 1).any(axis=1)).max(initial=-1) + 1)]


def _agree(a: Any, b: Any) -> bool:
    return bool(np.allclose(a, b, rtol=_ROUNDING, atol=0))


def _difference_on(a: Terms, b: Terms, j: int) -> str | None:
    if a.basis[j] != b.basis[j]:
        return f"{a.basis[j]!r} and {b.basis[j]!r}"
    if a.basis[j] == "fourier":
        return (
            None if a.period[j] == b.period[j] else f"the periods {a.period[j]} and {b.period[j]}"
        )
    if a.levels[j] != b.levels[j]:
        return f"the levels {reprlib.repr(a.levels[j])} and {reprlib.repr(b.levels[j])}"
    first, second = _steps(a, j), _steps(b, j)
    shared = min(len(first), len(second))
    alike = np.allclose(first[:shared], second[:shared], rtol=_ROUNDING, atol=_ROUNDING)
    if alike and _agree(a.transforms[j], b.transforms[j]):
        return None
    return "the polynomials of two different ranges or distributions"


def _can_name(a: Terms, b: Terms) -> bool:
    """Return whether `b` has no names, and `a` has some that are not left from a larger series."""
    return b.names == numbered(b.dim) and not any(re.fullmatch(r"x\d+", own) for own in a.names)


def difference(a: Terms, b: Terms) -> str | None:
    """Return how the bases of two series differ, or None if they are one."""
    if a.dim != b.dim:
        return f"{a.dim} and {b.dim} axes"
    if a.names != b.names and not (_can_name(a, b) or _can_name(b, a)):
        return f"the axes {reprlib.repr(a.names)} and {reprlib.repr(b.names)}"
    if a.grid != b.grid and (periodic_axes(a) & periodic_axes(b)).any():
        return "one on a grid and one off it"
    if a.basis == b.basis and not len(a.transforms) and (a.period == b.period).all():
        return None
    reasons = ((j, _difference_on(a, b, j)) for j in range(a.dim))
    return next((f"{reason} on the axis {a.names[j]!r}" for j, reason in reasons if reason), None)


def common_axes(a: Terms, b: Terms) -> Terms:
    """Return the terms of `a`, on axes that can hold those of `b` too."""
    if reason := difference(a, b):
        raise ValueError(
            f"both series must have one basis, got {reason}; combine their values instead, and fit "
            "those"
        )
    recurrences = a.recurrences
    if len(a.transforms):
        recurrences = np.ones((a.dim, max(a.recurrences.shape[1], b.recurrences.shape[1]), 2))
        for j in np.flatnonzero(~periodic_axes(a)).tolist():
            steps = max(_steps(a, j), _steps(b, j), key=len)
            recurrences[j, : len(steps)] = steps
    return changed(
        a,
        names=b.names if a.names == numbered(a.dim) else a.names,
        bandwidth=np.maximum(a.bandwidth, b.bandwidth),
        recurrences=recurrences,
        from_table=a.from_table or b.from_table,
    )
