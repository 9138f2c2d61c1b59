"""Reports a run to the log, the progress bar and the user's callback."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from .._base.arguments import flag, wrong_type
from .._base.extras import require
from .._inputs.settings import Settings
from .._series.results import results_of

_log = logging.getLogger("msfft")


class Reporter:
    """The engine's observer. It is false if nobody is listening."""

    def __init__(
        self,
        progress: Any,
        callback: Any,
        settings: Settings,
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
        self._show(nfev, modes, residual)
        if self._callback is not None:
            results = results_of(partial(), self._settings)
            try:
                self._callback(results)
            except StopIteration:
                return False
        return True

    def finish(self, outputs: list[dict[str, Any]]) -> None:
        """Report what the engine ended with."""
        nfev = max(fields["nfev"] for fields in outputs)
        self._show(nfev, len(outputs[0]["coefficients"]), outputs[0]["residual"])

    def _show(self, nfev: int, modes: int, residual: float) -> None:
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
