"""Sobol indices and Shapley values, which orthogonal modes give in closed form."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._extras import require

_PRINTED_ROWS = 40
_PRINTED_OUTPUTS = 5
_ROW = "{}  {:11.4f}  {:7.1e}  {:11.4f}  {:7.1e}"


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices:
    """Shares of the variance, for independent variables that are distributed as their inputs are.

    Periodic variables are uniform. All shares are zero for a constant. It prints as a table.
    Those of `Results` have a first axis for the outputs, in each array and each entry of `subsets`.

    Attributes
    ----------
    first_order : ndarray, shape (dim,)
        The share of each variable alone.
    total_order : ndarray, shape (dim,)
        The share of all terms that a variable takes part in.
    subsets : dict
        Maps a sorted tuple of axes to the share of exactly that interaction, the largest first.
        Sets with no share are left out.
    first_order_stderr, total_order_stderr : ndarray, shape (dim,)
        Their standard errors, which allow for the variance that the modes leave unexplained.
    names : tuple of str
        Of the variables.
    """

    first_order: NDArray[np.float64]
    total_order: NDArray[np.float64]
    subsets: dict[tuple[int, ...], Any]
    first_order_stderr: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    total_order_stderr: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    names: tuple[str, ...] = ()

    def to_dataframe(self) -> Any:
        """Return the indices and their errors as a pandas DataFrame, with a row for each name.

        With several outputs it has a row for each output and name.
        """
        pandas = require("pandas", "to_dataframe()", "tables")
        if self.first_order.ndim > 1:
            frames = [indices.to_dataframe() for indices in self._outputs()]
            return pandas.concat(frames, keys=range(len(frames)))
        return pandas.DataFrame(self._columns(), index=list(self._labels()))

    def __repr__(self) -> str:
        if self.first_order.ndim > 1:
            tables = [
                f"output {k}\n{own}" for k, own in enumerate(self._outputs()[:_PRINTED_OUTPUTS])
            ]
            more = len(self.first_order) - len(tables)
            return "\n\n".join(tables + [f"and {more} more outputs"] * (more > 0))
        labels, columns = self._labels(), list(self._columns().values())
        shown = np.sort(np.argsort(-self.total_order, kind="stable")[:_PRINTED_ROWS])
        width = max(len(labels[j]) for j in shown) if len(shown) else 0
        lines = [f"{'':{width}}  first order   stderr  total order   stderr"]
        for j in shown:
            lines.append(_ROW.format(labels[j].ljust(width), *(column[j] for column in columns)))
        if len(shown) < len(labels):
            lines.append(f"and {len(labels) - len(shown)} variables of less total order")
        return "\n".join(lines)

    def _outputs(self) -> list[SobolIndices]:
        rows = zip(
            self.first_order,
            self.total_order,
            self.first_order_stderr,
            self.total_order_stderr,
            strict=True,
        )
        return [SobolIndices(row[0], row[1], {}, row[2], row[3], self.names) for row in rows]

    def _labels(self) -> tuple[str, ...]:
        return self.names or tuple(f"x{j}" for j in range(len(self.first_order)))

    def _columns(self) -> dict[str, NDArray[np.float64]]:
        unknown = np.full(len(self.first_order), np.nan)
        names = ("first_order", "first_order_stderr", "total_order", "total_order_stderr")
        return {name: values if len(values := getattr(self, name)) else unknown for name in names}


def _unexplained(result: Any, explained: float) -> float:
    """Return the share of f's variance that is neither in the modes nor known to be noise."""
    left = np.maximum(result.residual**2 - np.nan_to_num(result.noise) ** 2, 0.0)
    return float(left / (left + explained)) if left != 0 else 0.0


def sobol_indices(result: Any) -> SobolIndices:
    """Return the indices of a Result."""
    active = result.frequencies != 0
    order = active.sum(axis=1)
    power = np.where(order > 0, abs(result.coefficients) ** 2, 0.0)
    variance = power.sum() or 1.0
    shares = power / variance
    subsets: dict[tuple[int, ...], float] = defaultdict(float)
    for axes, share in zip(active, shares.tolist(), strict=True):
        if share:
            subsets[tuple(np.flatnonzero(axes).tolist())] += share

    errors = np.where(order > 0, result.stderr**2 / variance, 0.0)
    wobble = (4 if result.real else 2) * errors * (shares + errors / 2)  # the variance of a share
    unexplained = _unexplained(result, power.sum())
    periodic = "fourier" in result.basis
    join = np.add if periodic else np.hypot

    def with_scatter(counted: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        index, own = (values[counted] @ active[counted] for values in (shares, wobble))
        return index, (1 - index) ** 2 * own + index**2 * np.maximum(wobble.sum() - own, 0)

    def stderr(index: Any, scatter: Any, bias: Any) -> NDArray[np.float64]:
        # What no point can show may all belong to this index, or none of it.
        unknown = result.undetermined * np.maximum(index, 1 - index) / 2
        error: NDArray[np.float64] = join(np.sqrt(scatter), unexplained * bias) + unknown
        return np.minimum(error, 0.5)

    (first, first_scatter), (total, total_scatter) = map(with_scatter, (order == 1, slice(None)))
    if periodic:
        # The rest may lie outside the band, all on this axis or none. Twice this covers both,
        # with some room since its size is an estimate.
        first_bias, total_bias = (0.55 * np.maximum(index, 1 - index) for index in (first, total))
    else:
        # It is noise, or mostly interactions of the variables whose terms are the least certain.
        involved = errors @ active / errors.sum() if errors.any() else np.ones(result.dim)
        first_bias = first + max(0.3 / result.dim, unexplained**2 / 2)
        total_bias = np.maximum(involved - total, 0) + max(0.15, unexplained**2 / 2)
    first_error = stderr(first, first_scatter, first_bias)
    total_error = stderr(total, total_scatter, total_bias)
    ranked = dict(sorted(subsets.items(), key=lambda item: -item[1]))
    return SobolIndices(first, total, ranked, first_error, total_error, result.names)


def stacked_indices(outputs: list[SobolIndices]) -> SobolIndices:
    """Return the indices of several outputs as one."""
    arrays = {
        name: np.array([getattr(own, name) for own in outputs]) for name in outputs[0]._columns()
    }
    subsets: dict[tuple[int, ...], NDArray[np.float64]] = defaultdict(
        lambda: np.zeros(len(outputs))
    )
    for k, own in enumerate(outputs):
        for axes, share in own.subsets.items():
            subsets[axes][k] = share
    ranked = dict(sorted(subsets.items(), key=lambda item: -item[1].sum()))
    return SobolIndices(**arrays, subsets=ranked, names=outputs[0].names)


def shapley_values(result: Any) -> NDArray[Any]:
    """Return those of a Result on masks."""
    if not result.grid or (result.bandwidth != 2).any() or set(result.basis) != {"fourier"}:
        raise ValueError(
            f"shapley() needs a set function, with grid=True and bandwidth=2, got "
            f"grid={result.grid} and bandwidth={np.array2string(result.bandwidth, threshold=8)}; "
            "use sobol() instead"
        )
    # A parity treats its players alike, and an odd number of them change it by -2 together.
    active = result.frequencies != 0
    order = active.sum(axis=1)
    values: NDArray[Any] = (-2 * (order % 2) / np.maximum(order, 1) * result.coefficients) @ active
    return values.real.copy() if result.real else values
