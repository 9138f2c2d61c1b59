"""Reports a run to the log, the progress bar and the user's callback."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from ._arguments import flag, wrong_type
from ._extras import require
from ._result import RecoveryWarning, Result
from ._results import Results

_log = logging.getLogger("msfft")


class Reporter:
    """The engine's observer. It is false if nobody is listening."""

    def __init__(
        self,
        progress: Any,
        callback: Any,
        settings: dict[str, Any],
        stack: ExitStack,
    ) -> None:
        if callback is not None and not callable(callback):
            raise wrong_type("callback", callback, "None or a function of the partial result")
        self._callback = callback
        self._settings = settings
        self.bar: Any = None
        if flag("progress", progress):
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "IProgress not found")  # the text bar works there
                tqdm = require("tqdm.auto", "progress=True", "progress").tqdm
            self.bar = stack.enter_context(tqdm(desc="msfft", unit=" samples", miniters=1))

    def __bool__(self) -> bool:
        return (
            self._callback is not None or self.bar is not None or _log.isEnabledFor(logging.DEBUG)
        )

    def __call__(
        self, nfev: int, modes: int, residual: float, partial: Callable[[], list[dict[str, Any]]]
    ) -> bool:
        """Report a finished round, and return whether to go on."""
        self.show(nfev, modes, residual)
        if self._callback is not None:
            results = Results(map(self.to_result, partial()))
            try:
                self._callback(results if self._settings["outputs"] else results[0])
            except StopIteration:
                return False
        return True

    def finish(self, outputs: list[dict[str, Any]]) -> Result | Results:
        """Return the engine's Result or Results, with a warning if they are no success."""
        results = Results(map(self.to_result, outputs))
        self.show(results.nfev, len(results[0]), results[0].residual)
        several = self._settings["outputs"] is not None
        if failed := [k for k, result in enumerate(results) if not result.success]:
            first = results[failed[0]]
            text = f"{first.status}: {first.message}"
            if several:
                text = f"output {failed[0]} (of {len(failed)} without success): {text}"
            warnings.warn(text, RecoveryWarning, stacklevel=3)
        elif any(result.status == "truncated" and not len(result) for result in results):
            text = "sparsity=1 leaves no mode, since a real tone is a conjugate pair; pass 2"
            warnings.warn(text, RecoveryWarning, stacklevel=3)
        return results if several else results[0]

    def to_result(self, fields: dict[str, Any]) -> Result:
        """Return the Result that has these fields of the engine's."""
        bandwidth, grid, names = (self._settings[key] for key in ("bandwidth", "grid", "names"))
        period = bandwidth.astype(np.float64) if grid else self._settings["period"].copy()
        fields = {name: value for name, value in fields.items() if name != "held_out_rows"}
        levels = tuple(
            (entry.labels or tuple(entry.sample.tolist())) if basis == "levels" else ()
            for entry, basis in zip(self._settings["inputs"], fields["basis"], strict=False)
        )
        return Result(
            **fields,
            bandwidth=bandwidth.copy(),
            period=period,
            grid=grid,
            names=names,
            levels=levels,
        )

    def show(self, nfev: int, modes: int, residual: float) -> None:
        """Bring the log and the bar up to date."""
        _log.debug("round finished: %d samples, %d modes, residual %.3g", nfev, modes, residual)
        if self.bar is not None:
            self.bar.n = self.bar.total = nfev
            self.bar.set_postfix(modes=modes, residual=f"{residual:.3g}")

    def expect(self, count: int) -> None:
        """Extend the bar by a round's samples. How many rounds will follow is not known."""
        if self.bar is not None:
            self.bar.total = self.bar.n + count

    def advance(self, count: int) -> None:
        """Move the bar."""
        if self.bar is not None:
            self.bar.update(count)
