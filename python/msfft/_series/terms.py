"""The data of a series: its modes, and the axes that they are written on."""

from __future__ import annotations

import functools
import reprlib
import warnings
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.pickling import restore
from .._data.cells import Label
from .._data.text import plain_number


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Terms:
    """What `Series` and `Result` hold in common. `Result` describes the fields."""

    frequencies: NDArray[np.int64]
    coefficients: NDArray[np.complex128]
    bandwidth: NDArray[np.int64]
    period: NDArray[np.float64]
    real: bool
    grid: bool
    names: tuple[str, ...] = ()
    basis: tuple[str, ...] = ()
    transforms: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 6)))
    recurrences: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0, 2)))
    levels: tuple[tuple[Label, ...], ...] = ()
    from_table: bool = False
    jumps: NDArray[np.complex128] = field(default_factory=lambda: np.empty(0, complex))

    def __post_init__(self) -> None:
        for name, usual in (
            ("names", numbered(self.dim)),
            ("basis", ("fourier",) * self.dim),
            ("levels", ((),) * self.dim),
        ):
            if len(getattr(self, name)) != self.dim:
                object.__setattr__(self, name, usual)
        if any("column" in basis for basis in set(self.basis)):  # older files do not say so
            object.__setattr__(self, "from_table", True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore(self, state)
        self.__post_init__()

    def __len__(self) -> int:
        return len(self.coefficients)

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.bandwidth)


FIELDS = tuple(own.name for own in fields(Terms))


@functools.lru_cache(maxsize=4)
def numbered(dim: int) -> tuple[str, ...]:
    """Return the names of axes that were given none."""
    return tuple(f"x{j}" for j in range(dim))


def changed(terms: Terms, **changes: Any) -> Terms:
    """Return the plain terms of any series, with some fields changed."""
    return Terms(**{name: getattr(terms, name) for name in FIELDS} | changes)


def periodic_axes(terms: Terms) -> NDArray[np.bool_]:
    """Return which axes have waves for their factors."""
    return np.array([basis == "fourier" for basis in terms.basis])


def polynomials_of(terms: Terms) -> Any:
    """Return what the engine needs to know of the polynomial axes."""
    return (terms.basis, terms.transforms, terms.recurrences) if len(terms.transforms) else None


def columns_of(terms: Terms) -> NDArray[np.complex128]:
    """Return the coefficients with a column for each output, even for one."""
    coefficients = terms.coefficients
    return coefficients if coefficients.ndim == 2 else coefficients[:, None]


def output_of(terms: Terms, k: int) -> Terms:
    """Return one of several outputs."""
    jumps = terms.jumps[:, k] if len(terms.jumps) else terms.jumps
    return changed(terms, coefficients=terms.coefficients[:, k], jumps=jumps)


def place_of(key: Any, names: tuple[str, ...]) -> int | None:
    """Return the position of an axis that is given by its name or position, if there is one."""
    if isinstance(key, int | np.integer) and not isinstance(key, bool):
        if not -len(names) <= key < len(names):
            return None
        if str(key) in names and names[key] != str(key):
            warnings.warn(
                f"{key} is taken as a position, which is that of the axis {names[key]!r}; pass "
                f"{str(key)!r} for the axis of that name",
                stacklevel=5,
            )
        return int(key) % len(names)
    if not isinstance(key, str):
        return None
    # Axes that numbers name can also be called as if they had no names.
    aliases = numbered(len(names)) if all(plain_number(own) is not None for own in names) else ()
    return next((own.index(key) for own in (names, aliases) if key in own), None)


def axis_of(terms: Terms, key: Any, argument: str) -> int:
    """Return that position, or raise unless there is exactly one."""
    repeated = isinstance(key, str) and terms.names.count(key) > 1
    if not repeated and (place := place_of(key, terms.names)) is not None:
        return place
    raise ValueError(
        f"{argument} must name one axis among {reprlib.repr(terms.names)}, or give a position "
        f"under {terms.dim}, got {key!r}"
    )


def on_axes(terms: Terms, axes: Any) -> Terms:
    """Return the terms with these axes alone. Modes may then repeat."""
    basis = tuple(terms.basis[j] for j in axes)
    polynomial = set(basis) != {"fourier"}
    return changed(
        terms,
        frequencies=terms.frequencies[:, axes],
        bandwidth=terms.bandwidth[axes],
        period=terms.period[axes],
        names=tuple(terms.names[j] for j in axes),
        basis=basis,
        levels=tuple(terms.levels[j] for j in axes),
        transforms=terms.transforms[axes] if polynomial else np.empty((0, 6)),
        recurrences=terms.recurrences[axes] if polynomial else np.empty((0, 0, 2)),
    )
