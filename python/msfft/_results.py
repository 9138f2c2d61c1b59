"""What a recovery or a fit of several outputs returns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _archive, _files, _tone_files
from ._archive import File
from ._arguments import flag
from ._result import Result
from ._sobol import Groups, SobolIndices, stacked_indices
from ._tones import Tones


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
        successes = sum(result.success for result in self)
        return f"<msfft.Results: {successes} of {len(self)} outputs succeeded, nfev={self.nfev}>"

    def __call__(self, x: ArrayLike, *, threads: int | None = None) -> NDArray[Any]:
        """Return the outputs at points of shape ``(..., dim)``, in the shape ``(..., k)``."""
        return np.stack(self._sums(x, threads, gradient=False), axis=-1)

    def gradient(self, x: ArrayLike, *, threads: int | None = None) -> NDArray[Any]:
        """Return the Jacobian at points of shape ``(..., dim)``, in the shape ``(..., k, dim)``."""
        return np.stack(self._sums(x, threads, gradient=True), axis=-2)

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
        _files.write(self._results, path, several=True)

    def _sums(self, x: ArrayLike, threads: int | None, *, gradient: bool) -> list[Any]:
        points: dict[Any, NDArray[Any]] = {}  # outputs may differ in how they encode levels
        for result in self:
            if result.levels not in points:
                points[result.levels] = result._points(x)
        return [result._sum(points[result.levels], threads, gradient=gradient) for result in self]


def load(path: File) -> Result | Results | Tones:
    """Read what `save` wrote. Nothing in the file is unpickled or run.

    Parameters
    ----------
    path : str, os.PathLike or binary file
        The file.

    Returns
    -------
    Result, Results or Tones
        As it was saved.

    Raises
    ------
    ValueError
        If the file is truncated, damaged, foreign, too large for memory or of a newer format.
    """
    with _archive.opened(path) as archive:
        if _tone_files.holds_tones(archive):
            return Tones(**_tone_files.read(archive))
        saved, several = _files.read(archive)
    results = Results(Result(**fields) for fields in saved)
    return results if several else results[0]
