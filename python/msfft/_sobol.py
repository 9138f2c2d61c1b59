"""Sobol indices and Shapley values, which orthogonal modes give in closed form."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._extras import require

_PRINTED_ROWS = 40
_ROW = "{}  {:11.4f}  {:7.1e}  {:11.4f}  {:7.1e}"


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices:
    """Shares of the variance, for independent variables that are distributed as their inputs are.

    Periodic variables are uniform. All shares are zero for a constant. It prints as a table.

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
    subsets: dict[tuple[int, ...], float]
    first_order_stderr: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    total_order_stderr: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    names: tuple[str, ...] = ()

    def to_dataframe(self) -> Any:
        """Return the indices and their errors as a pandas DataFrame, with a row for each name."""
        pandas = require("pandas", "to_dataframe()", "tables")
        return pandas.DataFrame(self._columns(), index=list(self._labels()))

    def __repr__(self) -> str:
        labels, columns = self._labels(), list(self._columns().values())
        shown = np.sort(np.argsort(-self.total_order, kind="stable")[:_PRINTED_ROWS])
        width = max(len(labels[j]) for j in shown) if len(shown) else 0
        lines = [f"{'':{width}}  first order   stderr  total order   stderr"]
        for j in shown:
            lines.append(_ROW.format(labels[j].ljust(width), *(column[j] for column in columns)))
        if len(shown) < len(labels):
            lines.append(f"and {len(labels) - len(shown)} variables of less total order")
        return "\n".join(lines)

    def _labels(self) -> tuple[str, ...]:
        return self.names or tuple(f"x{j}" for j in range(len(self.first_order)))

    def _columns(self) -> dict[str, NDArray[np.float64]]:
        unknown = np.full(len(self.first_order), np.nan)
        names = ("first_order", "first_order_stderr", "total_order", "total_order_stderr")
        return {name: values if len(values := getattr(self, name)) else unknown for name in names}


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
    left = np.maximum(result.residual**2 - np.nan_to_num(result.noise) ** 2, 0.0)
    unexplained = left / (left + power.sum()) if left != 0 else 0.0

    def with_stderr(counted: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        index, own = (values[counted] @ active[counted] for values in (shares, wobble))
        scatter = (1 - index) ** 2 * own + index**2 * np.maximum(wobble.sum() - own, 0)
        # What is unexplained may all belong to this index, or none of it. Twice this covers both.
        return index, np.sqrt(scatter) + unexplained * np.maximum(index, 1 - index) / 2

    (first, first_error), (total, total_error) = with_stderr(order == 1), with_stderr(slice(None))
    ranked = dict(sorted(subsets.items(), key=lambda item: -item[1]))
    return SobolIndices(first, total, ranked, first_error, total_error, result.names)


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
