"""Sobol indices, which orthogonal modes give in closed form."""

from __future__ import annotations

import reprlib
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import wrong_type
from .._base.extras import require
from .._base.pickling import restore
from .algebra import variance_of_jumps, variance_of_modes
from .terms import Terms, output_of, place_of

Groups: TypeAlias = Mapping[str, Any] | Sequence[str]

# Over the root of a table's rows, the share of what it leaves unexplained that may be an effect.
_HIDDEN_IN_A_TABLE = 3.0
_SLIGHT_JUMPS = 0.01  # of the variance
_PRINTED_ROWS = 40
_PRINTED_OUTPUTS = 5
_ROW = "{}  {:11.4f}  {:7.1e}  {:11.4f}  {:7.1e}"


@dataclass(frozen=True, eq=False, repr=False)
class SobolIndices:
    """Shares of the fit's variance, for independent variables distributed as their inputs are.

    Noise is no part of that variance. Periodic variables are uniform. All shares are zero for a
    constant. It prints as a table.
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
        Of the variables, or of their groups, which then take their place throughout.
    """

    first_order: NDArray[np.float64]
    total_order: NDArray[np.float64]
    subsets: dict[tuple[int, ...], Any]
    first_order_stderr: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    total_order_stderr: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    names: tuple[str, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore(self, state)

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


def _members(name: str, group: Any, names: tuple[str, ...]) -> NDArray[np.bool_]:
    """Return which variables a group holds."""
    members = np.zeros(len(names), bool)
    keys: Any = [group] if isinstance(group, str) or not np.iterable(group) else group
    for key in keys:
        if (place := place_of(key, names)) is None:
            raise ValueError(
                f"groups[{name!r}] must list names among {reprlib.repr(names)}, or positions "
                f"under {len(names)}, got {key!r}"
            )
        members[place] = True
    if not members.any():
        raise ValueError(f"groups[{name!r}] must list a variable at least, got {group!r}")
    return members


def _as_mapping(groups: Any, dim: int) -> Mapping[str, Any]:
    """Return the variables of each group, also from a list of names such as SALib's."""
    listed = isinstance(groups, list | tuple | np.ndarray) and len(groups) == dim
    if listed and all(isinstance(name, str) for name in groups):
        return {name: [j for j in range(dim) if groups[j] == name] for name in groups}
    if not isinstance(groups, Mapping) or not groups:
        wanted = (
            f'a dict such as {{"name": [variables]}}, or a name for each of the {dim} variables'
        )
        raise wrong_type("groups", groups, wanted)
    return groups


def _parts(result: Any, groups: Mapping[str, Any] | None) -> tuple[Any, Any, Any]:
    """Return the groups that each mode touches, those that hold it, and whether it is in groups."""
    varies = result.frequencies != 0
    order = varies.sum(axis=1, keepdims=True)
    if groups is None:
        return varies, varies & (order == 1), np.ones(len(varies), bool)
    members = np.array([_members(*group, result.names) for group in groups.items()])
    counts = varies @ members.T.astype(float)
    return (
        counts > 0,
        (counts > 0) & (counts == order),
        ~varies[:, ~members.any(axis=0)].any(axis=1),
    )


def warn_of_jumps(terms: Terms) -> None:
    """Warn if the indices, which are those of the modes, lack much of the variance."""
    jumps, modes = variance_of_jumps(terms), variance_of_modes(terms)
    if np.any(abs(jumps) > _SLIGHT_JUMPS * modes):
        warnings.warn(
            f"these indices leave out the jumps, which add {np.max(jumps):.3g} to a variance of "
            f"{np.max(modes):.3g}; use shapley() instead, which includes them",
            stacklevel=3,
        )


def _powers(terms: Terms) -> NDArray[np.float64]:
    """Return each mode's part of the variance."""
    return np.where(terms.frequencies.any(axis=1), abs(terms.coefficients) ** 2, 0.0)


def exact_indices(terms: Terms, groups: Groups | None) -> SobolIndices:
    """Return the indices of a plain series, which have no errors."""
    if terms.coefficients.ndim == 2:
        outputs = range(terms.coefficients.shape[1])
        return stacked_indices([exact_indices(output_of(terms, k), groups) for k in outputs])
    groups = None if groups is None else _as_mapping(groups, terms.dim)
    power = _powers(terms)
    return _indices(terms, groups, _parts(terms, groups), power / (power.sum() or 1.0))


def _indices(
    terms: Terms, groups: Mapping[str, Any] | None, parts: tuple[Any, Any, Any], shares: Any
) -> SobolIndices:
    """Return the indices without errors, from each mode's parts and share of the variance."""
    active, alone, grouped = parts
    subsets: dict[tuple[int, ...], float] = defaultdict(float)
    for axes, share in zip(active, (shares * grouped).tolist(), strict=True):
        if share:
            subsets[tuple(np.flatnonzero(axes).tolist())] += share
    ranked = dict(sorted(subsets.items(), key=lambda item: -item[1]))
    names = terms.names if groups is None else tuple(map(str, groups))
    first, total = shares @ alone, shares @ active
    return SobolIndices(first, total, ranked, 0 * first, 0 * total, names)


def sobol_indices(result: Any, groups: Groups | None = None) -> SobolIndices:
    """Return the indices of a Result, with their errors."""
    groups = None if groups is None else _as_mapping(groups, result.dim)
    active, alone, _ = parts = _parts(result, groups)
    power = _powers(result)
    variance = power.sum() or 1.0
    shares = power / variance
    errors = np.where(result.frequencies.any(axis=1), result.stderr**2 / variance, 0.0)
    wobble = (4 if result.real else 2) * errors * (shares + errors / 2)  # the variance of a share
    unexplained = _unexplained(result, power.sum())
    if result.from_table:
        # What a table leaves is mostly noise. An effect can hide in it only while it is too small
        # for the rows to show.
        unexplained *= min(1.0, _HIDDEN_IN_A_TABLE / np.sqrt(max(result.nfev - result.nfailed, 1)))
    periodic = "fourier" in result.basis
    join = np.add if periodic else np.hypot

    def with_scatter(counted: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        index, own = (values @ counted for values in (shares, wobble))
        return index, (1 - index) ** 2 * own + index**2 * np.maximum(wobble.sum() - own, 0)

    def stderr(index: Any, scatter: Any, bias: Any) -> NDArray[np.float64]:
        # What no point can show may all belong to this index, or none of it.
        unknown = result.undetermined * np.maximum(index, 1 - index) / 2
        error: NDArray[np.float64] = join(np.sqrt(scatter), unexplained * bias) + unknown
        return np.minimum(error, 0.5)

    (first, first_scatter), (total, total_scatter) = map(with_scatter, (alone, active))
    if periodic:
        # The rest may lie outside the band, all on this axis or none. Twice this covers both,
        # with some room since its size is an estimate.
        first_bias, total_bias = (0.55 * np.maximum(index, 1 - index) for index in (first, total))
    else:
        # It is noise, or mostly interactions of the variables whose terms are the least certain.
        involved = errors @ active / errors.sum() if errors.any() else np.ones(len(first))
        first_bias = first + max(0.3 / len(first), unexplained**2 / 2)
        total_bias = np.maximum(involved - total, 0) + max(0.15, unexplained**2 / 2)
    return replace(
        _indices(result, groups, parts, shares),
        first_order_stderr=stderr(first, first_scatter, first_bias),
        total_order_stderr=stderr(total, total_scatter, total_bias),
    )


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
