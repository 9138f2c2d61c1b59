"""A sparse sum of waves or polynomials, as a value to compute with."""

from __future__ import annotations

import math
import numbers
import reprlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import arguments, printing
from .._base.archive import File
from .._base.arguments import Period
from .._base.extras import require
from .._base.native import core
from .._data.cells import read_cells
from . import algebra, files, modes
from .games import moebius_coefficients, shapley_values
from .namespace import function_of
from .plot import Kind, plot
from .sobol import Groups, SobolIndices, exact_indices, warn_of_jumps
from .sums import gradients_at, plain_value, points_of, values_at
from .terms import FIELDS, Terms, axis_of, output_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Series(Terms):
    """``sum_j a_j exp(2 pi i w_j . (x / period))``. Call it to evaluate the sum.

    It adds, subtracts and multiplies with numbers and with series on the same basis, and each
    operation returns a new one. A `Result` is one too, and may have polynomials on some axes. An
    axis is given by its name or its position.

    Parameters
    ----------
    frequencies : array_like of int, shape (s, dim)
        Those that repeat are added. Shape ``(s,)`` is one variable.
    coefficients : array_like, shape (s,) or (s, k)
        For one output, or for k.
    period : float or sequence of float
        Of all axes, or of each.
    names : sequence of str, optional
        Of the axes. By default ``x0``, ``x1`` and so on.

    Attributes
    ----------
    frequencies, coefficients : ndarray
        By decreasing magnitude, and without zeros. They are read-only.
    real : bool
        Whether the modes come in conjugate pairs, so that the values are real.
    bandwidth, period, grid, names, basis, levels, transforms, recurrences, from_table, jumps
        As for `Result`.

    Examples
    --------
    >>> import msfft
    >>> cosine = msfft.Series([[1], [-1]], [0.5, 0.5])
    >>> (2 * cosine * cosine - 1).frequencies.tolist()
    [[2], [-2]]
    """

    __array_ufunc__ = None  # so that NumPy's numbers leave their arithmetic to this class

    def __init__(
        self,
        frequencies: ArrayLike,
        coefficients: ArrayLike,
        *,
        period: Period = 1.0,
        names: Sequence[str] | None = None,
    ) -> None:
        w = modes.read_frequencies("frequencies", frequencies)
        w = w[:, None] if w.ndim == 1 else w
        cells = read_cells("coefficients", coefficients)
        c = cells.numbers().astype(np.complex128)
        cells.refuse_gaps("drop that mode", ~np.isfinite(c))
        if (
            w.ndim != 2
            or c.ndim not in (1, 2)
            or len(w) != len(c)
            or 0 in w.shape[1:] + c.shape[1:]
        ):
            raise ValueError(
                "frequencies and coefficients must have the shapes (s, dim) and (s,) or (s, k), "
                f"got {np.shape(frequencies)} and {c.shape}"
            )
        dim = w.shape[1]
        periods = arguments.per_axis("period", period, dim, arguments.real)
        if not ((periods > 0) & (periods < math.inf)).all():
            raise ValueError(f"period must be positive and finite, got {period}")
        terms = Terms(
            frequencies=w,
            coefficients=c,
            bandwidth=algebra.bandwidth_for(w),
            period=periods,
            real=False,
            grid=False,
            names=() if names is None else _names(names, dim),
        )
        _hold(self, modes.tidied(terms))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if type(self) is Series:
            _hold(self, self)

    def __repr__(self) -> str:
        outputs = "".join(f", outputs={k}" for k in self.coefficients.shape[1:])
        return f"<msfft.Series: {len(self)} modes, dim={self.dim}{outputs}>"

    def __str__(self) -> str:
        return printing.series(self)

    @property
    def mean(self) -> Any:
        """The mean of the modes' sum, over a period and under the inputs' distribution."""
        mean = algebra.mean_of(self)
        return _plain(mean.real if self.real else mean)

    @property
    def variance(self) -> Any:
        """The mean of ``|series(x) - mean|^2``, in the same sense."""
        return _plain(algebra.variance_of_modes(self) + algebra.variance_of_jumps(self))

    def __call__(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """Return the sum of the modes.

        Parameters
        ----------
        x : array_like, shape (..., dim)
            Points, in the units that f takes. Of one variable, any array of its values will do. A
            table, one of its rows or a dict with the columns `names` is read by name, and refused
            if it has other names. An axis with `levels` takes their labels or indices. A number
            that could be either, as 1 among "1", "2" and "3", is refused. But for the levels of
            `inputs`, a float is always an index, as f gets it.
        threads : int, optional
            By default the cores that this process may use.

        Returns
        -------
        ndarray of shape (...), or a scalar for one point
            float64 if the series is real, else complex128. Several outputs add a last axis.

        Warns
        -----
        UserWarning
            If a point lies outside the range of an input.
        """
        if (value := plain_value(self, x, threads)) is not None:
            return value
        return values_at(self, points_of(self, x), threads)

    def gradient(self, x: ArrayLike, *, threads: int | None = None) -> Any:
        """Return the derivatives of the sum with respect to `x`, in the shape of `x`.

        With k outputs, the shape is ``(..., k, dim)``.
        """
        slopes = gradients_at(self, points_of(self, x), threads)
        return slopes[..., 0][()] if self.dim == 1 and np.shape(x)[-1:] != (1,) else slopes

    def as_function(self, xp: Any) -> Callable[[Any], Any]:
        """Return the sum as a plain function of arrays ``(..., dim)``, which can be traced.

        `xp` is their namespace: ``jax.numpy``, ``torch``, or any of the array API. The function
        computes in the precision of its argument, takes a label by its index, and checks no range.
        """
        return function_of(self, xp)

    def __add__(self, other: Series | ArrayLike) -> Series:
        if isinstance(other, Series):
            return series_of(algebra.add(self, other))
        if (number := _number(other)) is None:
            return NotImplemented
        return series_of(algebra.add(self, algebra.constant(self, number)))

    def __mul__(self, other: Series | ArrayLike) -> Series:
        if isinstance(other, Series):
            return series_of(algebra.multiply(self, other))
        if (number := _number(other)) is None:
            return NotImplemented
        return series_of(algebra.scale(self, number))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Series:
        return self * -1

    def __pos__(self) -> Series:
        return self * 1

    def __sub__(self, other: Series | ArrayLike) -> Series:
        if isinstance(other, Series):
            return self + -other
        return NotImplemented if (number := _number(other)) is None else self + -number

    def __rsub__(self, other: ArrayLike) -> Series:
        return NotImplemented if (number := _number(other)) is None else -self + number

    def __truediv__(self, other: ArrayLike) -> Series:
        if (number := _number(other)) is None:
            return NotImplemented
        if not number.all():
            raise ZeroDivisionError(
                f"a series must be divided by a number other than 0, got {number}"
            )
        return series_of(algebra.scale(self, number, np.divide))

    def __pow__(self, exponent: int) -> Series:
        if (power := arguments.count("the exponent", exponent, 0)) <= 1:
            return self * power + (1 - power)
        root = self ** (power // 2)
        return root * root * self if power % 2 else root * root

    def derivative(self, axis: int | str, order: int = 1) -> Series:
        """Return the derivative of this order along a periodic axis.

        On a grid it is that of the waves through the points, as in a spectral method. So the
        highest wave of an even grid has no derivative of odd order.
        """
        j, order = axis_of(self, axis, "axis"), arguments.count("order", order, 0)
        return series_of(algebra.derivative(self, j, order))

    def fix(self, values: Mapping[Any, Any]) -> Any:
        """Return the series in the other axes, with these set to a value each, or to a label.

        The other axes keep their names. If none is left, it returns the value.
        """
        if not isinstance(values, Mapping):
            raise arguments.wrong_type("values", values, "a dict such as {axis: value}")
        axes = self._axes(list(values), "each key of values")
        return _series_or_value(algebra.fix(self, dict(zip(axes, values.values(), strict=True))))

    def average(self, axes: int | str | Sequence[int | str]) -> Any:
        """Return the series in the other axes that is the mean over these, as they are distributed.

        The other axes keep their names. If none is left, it returns the mean.
        """
        keys: Any = [axes] if isinstance(axes, str) or not np.iterable(axes) else axes
        return _series_or_value(algebra.average(self, self._axes(list(keys), "each of axes")))

    def output(self, k: int) -> Series:
        """Return one of several outputs."""
        count = self.coefficients.shape[1] if self.coefficients.ndim == 2 else 0
        if not -count <= (k := arguments.integer("k", k)) < count:
            raise IndexError(f"k must be one of the series' {count} columns of outputs, got {k}")
        return series_of(modes.tidied(output_of(self, k)))

    def largest(self, n: int) -> Series:
        """Return the n largest modes, or one fewer where that would split a conjugate pair.

        It warns for a fit to a table's columns, whose small modes may be needed to cancel others.
        """
        kept = modes.largest(self, arguments.count("n", n, 0))
        if 0 < len(kept) < len(self) and any("column" in basis for basis in self.basis):
            warnings.warn(
                f"the {len(kept)} largest modes of a table's fit may be far off between its rows, "
                f"where the others cancel them; fit again with sparsity={n} instead",
                stacklevel=2,
            )
        return series_of(kept)

    def coefficient(self, w: ArrayLike) -> Any:
        """Return the coefficient of one frequency, or of each row of them. It is 0 if absent."""
        rows = modes.rows_of("w", modes.read_frequencies("w", w, self.names), self.dim)
        places = modes.places_of(self, rows.reshape(-1, self.dim))
        found = np.zeros((len(places), *self.coefficients.shape[1:]), np.complex128)
        found[places >= 0] = self.coefficients[places[places >= 0]]
        return found.reshape(rows.shape[:-1] + found.shape[1:])[()]

    def to_dataframe(self) -> Any:
        """Return a pandas DataFrame with a row for each mode.

        It has the frequencies under the axes' names, and then ``coefficient``, or for several
        outputs ``coefficient_0`` and so on.
        """
        pandas = require("pandas", "to_dataframe()", "tables")
        c = self.coefficients
        labels = [f"coefficient_{k}" for k in range(c.shape[1])] if c.ndim == 2 else ["coefficient"]
        parts = (self.frequencies, self.names), (c.reshape(len(c), len(labels)), labels)
        return pandas.concat([pandas.DataFrame(own.copy(), columns=n) for own, n in parts], axis=1)

    def sobol(self, groups: Groups | None = None) -> SobolIndices:
        """Return the shares of the variance that each variable, and each set of them, explains.

        Parameters
        ----------
        groups : dict or list of str, optional
            Maps a name to a list of variables, by name or position; or names the group of each
            variable, as ``problem["groups"]`` of SALib does. The indices are then those of the
            groups, in this order. A group's first order includes the interactions within it.
        """
        warn_of_jumps(self)
        return exact_indices(self, groups)

    def shapley(self) -> NDArray[Any]:
        """Return the Shapley value of each variable of a function of masks, where 1 is present."""
        return shapley_values(self)

    def moebius(self, max_order: int | None = None) -> dict[tuple[int, ...], Any]:
        """Return a function of masks as a sum over the sets of players that are all present.

        The dict maps each sorted tuple of positions, of up to `max_order`, to its Moebius
        coefficient. The empty tuple has the value of the empty mask. Other sets whose coefficient
        is zero are left out. `jumps` would touch every set, so the single players share them.
        """
        return moebius_coefficients(self, max_order)

    def plot(self, ax: Any = None, *, kind: Kind | None = None) -> Axes | tuple[Axes, Axes]:
        """Draw two panels: the spectrum and the interactions, or with inputs two of the others.

        Parameters
        ----------
        ax : matplotlib Axes, or a pair of them, optional
            Where to draw; by default in a new figure. One Axes gets the first panel, with the
            second as an inset.
        kind : {"spectrum", "interactions", "sobol", "validation", "shapley", "effects"}, optional
            Draw one panel alone: the modes' decay against the noise floor, which variables
            interact, the Sobol indices with error bars, predicted against held-out values, the
            Shapley values with error bars, or each variable's main effect over its range.

        Returns
        -------
        Axes, or a pair of them
            What was passed or made.
        """
        drawn: Axes | tuple[Axes, Axes] = plot(self, ax, kind)
        return drawn

    def to_dense(
        self, norm: Literal["backward", "ortho", "forward"] | None = "backward"
    ) -> NDArray[np.complex128]:
        """Return the spectrum as ``numpy.fft.fftn(a, norm=norm)`` has it, zero off the modes."""
        if len(self.transforms):
            raise ValueError(
                f"to_dense() needs periodic axes, got basis={self.basis}; use frequencies and "
                "coefficients instead"
            )
        shape = self.bandwidth.tolist()
        size = math.prod(shape)
        if norm not in (None, "backward", "ortho", "forward"):
            raise ValueError(f"norm must be 'backward', 'ortho' or 'forward', got {norm!r}")
        if 16 * size * math.prod(self.coefficients.shape[1:]) > core.physical_memory():
            raise MemoryError(
                f"the dense spectrum has about 10^{math.log10(size):.0f} entries, too many for "
                "memory; use frequencies and coefficients instead"
            )
        scale = {"forward": 1.0, "ortho": math.sqrt(size)}.get(norm or "backward", size)
        dense = np.zeros((*shape, *self.coefficients.shape[1:]), np.complex128)
        dense[tuple(self.frequencies.T)] = scale * self.coefficients
        if len(self.jumps):
            signs = (-1.0) ** np.bitwise_count(np.arange(size)).reshape(shape)
            dense += scale / size * (self.jumps[0] + np.multiply.outer(signs, self.jumps[1]))
        return dense

    def save(self, path: File) -> None:
        """Write an .npz that `msfft.load` reads, to a binary file or atomically to a path."""
        files.write_series(self, path)

    def _axes(self, keys: list[Any], argument: str) -> list[int]:
        axes = [axis_of(self, key, argument) for key in keys]
        if len(set(axes)) < len(axes):
            raise ValueError(f"{argument} must name another axis, got {keys}")
        return axes


def series_of(terms: Terms) -> Series:
    """Return the plain series that has these terms."""
    _hold(series := object.__new__(Series), terms)
    return series


def _hold(series: Series, terms: Terms) -> None:
    for name in FIELDS:
        value = getattr(terms, name)
        if isinstance(value, np.ndarray):
            # The large arrays are new. The others may be those of a Result, which can be written.
            value = np.ascontiguousarray(value).view() if name in FIELDS[:2] else value.copy()
            value.flags.writeable = False
        vars(series)[name] = value


def _series_or_value(found: Any) -> Any:
    return series_of(found) if isinstance(found, Terms) else _plain(found)


def _plain(values: Any) -> Any:
    """Return one number as Python's, and those of several outputs as they are."""
    return values if np.ndim(values) else values.item()


def _number(other: Any) -> NDArray[Any] | None:
    """Return an operand that is a number, or one for each output. None if it is something else."""
    if not isinstance(other, numbers.Number | np.bool_ | np.ndarray | list | tuple):
        return None
    number = read_cells("the operand", other).numbers() * 1.0
    if np.ndim(number) > 1 or not np.size(number) or not np.isfinite(number).all():
        raise ValueError(
            f"an operand must be a finite number, or one an output, got {reprlib.repr(other)}"
        )
    return np.asarray(number)


def _names(names: Any, dim: int) -> tuple[str, ...]:
    given = () if isinstance(names, str) or not np.iterable(names) else tuple(names)
    if (
        not all(isinstance(name, str) for name in given)
        or len(set(given)) != dim
        or len(given) != dim
    ):
        raise ValueError(
            f"names must be {dim} distinct strings, one for each axis, got {reprlib.repr(names)}"
        )
    return tuple(map(str, given))
