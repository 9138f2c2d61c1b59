"""Results and points as text."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_WIDTH = 88
_MODES = 8
_FACTORS = 6
_OUTPUTS = 3


def table(columns: Iterable[Sequence[str]], last: Sequence[str] = ()) -> list[str]:
    """Return the lines of columns that are set flush right, and of a last one set flush left."""
    cells = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(row) for row in zip(*cells, *[last] * bool(last), strict=True)]


def point(x: NDArray[Any]) -> str:
    """Return a point to four digits, and one of a grid in full."""
    return f"[{', '.join(format(own, 'd' if x.dtype.kind == 'i' else '.4g') for own in x)}]"


def summary(result: Any) -> str:
    """Return how the run of a Result ended, and its largest modes."""
    count = f"{len(result):,} mode{'s' * (len(result) != 1)}"
    head = f"{result.status}: {count} from {result.nfev:,} samples, r2={_share(result.r2)}"
    errors = ["stderr", *(f"{error:.2g}" for error in result.stderr[:_MODES])]
    return "\n".join([head, *textwrap.wrap(result.message, _WIDTH), *_largest(result, [errors])])


def series(own: Any) -> str:
    """Return the size of a Series, and its largest modes."""
    modes, axes = (
        f"{n:,} {word}{'s' * (n != 1)}" for n, word in ((len(own), "mode"), (own.dim, "variable"))
    )
    outputs = "".join(f", for {k} outputs" for k in own.coefficients.shape[1:])
    return "\n".join([f"A series of {modes} in {axes}{outputs}", *_largest(own, [])])


def _largest(own: Any, more_columns: list[list[str]]) -> list[str]:
    """Return the lines of a table of the first modes, with the first outputs' coefficients."""
    if not len(own):
        return []
    shown = own.coefficients[:_MODES]
    if shown.ndim == 1:
        numbers = [["coefficient", *map(_coefficient, shown)]]
    else:
        numbers = [[f"output {k}", *map(_coefficient, c)] for k, c in enumerate(shown.T[:_OUTPUTS])]
    modes = ["mode", *(_mode(own, w) for w in own.frequencies[:_MODES])]
    rest = [f"and {len(own) - _MODES:,} smaller ones"] * (len(own) > _MODES)
    return ["", *table(numbers + more_columns, modes), *rest]


def outcomes(results: Sequence[Any]) -> str:
    """Return how the outputs of a run ended, and how good their fits are."""
    statuses = Counter(result.status for result in results)
    counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
    shares = [result.r2 for result in results if not np.isnan(result.r2)] or [np.nan]
    quality = f"median r2={_share(float(np.median(shares)))}, least r2={_share(min(shares))}"
    return f"{len(results)} output{'s' * (len(results) != 1)} ({counts}), {quality}"


def _share(r2: float) -> str:
    """Show two digits of what is unexplained, down to a millionth."""
    left = max(1 - r2, 1e-5) if r2 < 1 else 1
    return f"{r2:.{max(2, 1 - int(np.floor(np.log10(min(left, 1)))))}f}"


def _coefficient(value: complex) -> str:
    """Round both parts to four digits of the whole."""
    places = 3 - int(np.floor(np.log10(abs(value)))) if value else 0
    real, imag = (round(float(part), places) + 0.0 for part in (value.real, value.imag))
    return f"{real:.4g}{imag:+.4g}j" if imag else f"{real:.4g}"


def _mode(result: Any, w: NDArray[np.int64]) -> str:
    axes = np.flatnonzero(w)
    factors = ", ".join(_factor(result, j, int(w[j])) for j in axes[:_FACTORS])
    more = f" and {len(axes) - _FACTORS} more" if len(axes) > _FACTORS else ""
    return (factors or "mean") + more


def _factor(result: Any, axis: int, entry: int) -> str:
    name: str = result.names[axis]
    if result.basis[axis] == "levels":
        return f"{name}[{result.levels[axis][entry]}]"
    if result.basis[axis] != "fourier":
        return name if entry == 1 else f"{name}^{entry}"
    return name if result.grid and result.bandwidth[axis] == 2 else f"{name}:{entry}"
