"""What a recovery or a fit of several outputs returns."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base import printing
from .._base.archive import File
from .._base.arguments import flag
from .._base.status import RecoveryWarning
from .._inputs.settings import Settings
from . import files
from .result import Result, deviations_at, result_of
from .sobol import Groups, SobolIndices, stacked_indices
from .sums import gradients_at, points_of, values_at


class Results(Sequence[Result]):
    """A `Result` for each output, from the same samples. Call it to evaluate them all."""

    def __init__(self, results: Iterable[Result]) -> None:
        self._results = tuple(results)
        if not self._results:
            raise ValueError("results must hold at least one Result, got none")

    @property
    def success(self) -> bool:
        """Whether every output is a success."""
        return all(result.success for result in self)

    @property
    def nfev(self) -> int:
        """The points at which f was evaluated, each once for all outputs."""
        return max(result.nfev for result in self)

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, index: int) -> Result: ...

    @overload
    def __getitem__(self, index: slice) -> Results: ...

    def __getitem__(self, index: int | slice) -> Result | Results:
        return Results(self._results[index]) if isinstance(index, slice) else self._results[index]

    def __repr__(self) -> str:
        if not self.success:
            return f"<msfft.Results: {printing.outcomes(self)}, nfev={self.nfev}>"
        return f"<msfft.Results: {len(self)} of {len(self)} outputs succeeded, nfev={self.nfev}>"

    def __str__(self) -> str:
        return f"{printing.outcomes(self)}, from {self.nfev:,} samples"

    def __call__(
        self, x: ArrayLike, *, threads: int | None = None, return_std: bool = False
    ) -> Any:
        """Return the outputs at points of shape ``(..., dim)``, in the shape ``(..., k)``.

        With `return_std`, return their standard deviations too, as `Result` does.
        """
        kinds = [values_at, *[deviations_at] * flag("return_std", return_std)]
        found = tuple(np.stack(own, axis=-1) for own in self._at(x, threads, kinds))
        return found if return_std else found[0]

    def gradient(self, x: ArrayLike, *, threads: int | None = None) -> NDArray[Any]:
        """Return the Jacobian at points of shape ``(..., dim)``, in the shape ``(..., k, dim)``."""
        return np.stack(self._at(x, threads, [gradients_at])[0], axis=-2)

    def sobol(self, groups: Groups | None = None) -> SobolIndices:
        """Return the Sobol indices of all outputs. Each array has a first axis for the outputs."""
        return stacked_indices([result.sobol(groups) for result in self])

    @overload
    def shapley(self, return_stderr: Literal[False] = False) -> NDArray[Any]: ...

    @overload
    def shapley(self, return_stderr: Literal[True]) -> tuple[NDArray[Any], NDArray[Any]]: ...

    def shapley(self, return_stderr: bool = False) -> Any:
        """Return the Shapley values of all outputs, in the shape ``(k, dim)``, as `Result` does."""
        if not flag("return_stderr", return_stderr):
            return np.array([result.shapley() for result in self])
        return tuple(map(np.array, zip(*(result.shapley(True) for result in self), strict=True)))

    def save(self, path: File) -> None:
        """Write all results to one .npz that `msfft.load` reads."""
        files.write(self._results, path, several=True)

    def _at(self, x: ArrayLike, threads: int | None, kinds: list[Any]) -> list[list[Any]]:
        """Return each of these functions of a result and its points, for every output."""
        points: dict[Any, NDArray[Any]] = {}  # outputs may differ in how they encode levels
        for result in self:
            if result.levels not in points:
                points[result.levels] = points_of(result, x)
        return [[kind(own, points[own.levels], threads) for own in self] for kind in kinds]


def results_of(outputs: list[dict[str, Any]], settings: Settings) -> Result | Results:
    """Return what the engine found: `Results` if the call has outputs, and else one `Result`."""
    results = [result_of(fields, settings) for fields in outputs]
    return results[0] if settings.outputs is None else Results(results)


def warn_unless_successful(found: Result | Results, *, budget_is_goal: bool = False) -> None:
    """Warn at the line that made the public call, unless spending the budget was all it asked."""
    results = found if isinstance(found, Results) else [found]
    missed = [not (own.success or (budget_is_goal and own.status == "budget")) for own in results]
    if failed := np.flatnonzero(missed).tolist():
        first = results[failed[0]]
        text = f"{first.status}: {first.message}"
        if isinstance(found, Results):
            text = f"output {failed[0]} (of {len(failed)} without success): {text}"
        warnings.warn(text, RecoveryWarning, stacklevel=3)
    elif any(result.status == "truncated" and not len(result) for result in results):
        text = "sparsity=1 leaves no mode, since a real tone is a conjugate pair; pass 2"
        warnings.warn(text, RecoveryWarning, stacklevel=3)
