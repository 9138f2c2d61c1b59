"""The only place where an explanation succeeds, and what it then says."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._base.status import Status
from .._series.result import Result
from .coalitions import Masks

# The failed masks are unlike the others if they differ by so many standard errors.
_UNLIKE = 4.5


def _has_errors(result: Result) -> bool:
    """Values whose errors could not be measured may be anything."""
    return bool(np.isfinite(result.shapley_stderr).all())


def _is_exact(result: Result, rounding: float) -> bool:
    """Where a series is exact at masks that it had not seen, it holds at failed ones too."""
    return result.residual <= rounding


def _fails_at_random(masks: Masks, failed: NDArray[np.bool_]) -> bool:
    """No mask that works can show what f would be where it always fails."""
    if failed.all() or not failed.any():
        return not failed.any()
    sizes = masks.mean(axis=1, keepdims=True)
    traits = np.hstack([masks - sizes, sizes, abs(sizes - 0.5)])
    scatter = traits.std(axis=0) * np.sqrt(1 / failed.sum() - 1 / len(failed))
    shift = traits[failed].mean(axis=0) - traits.mean(axis=0)
    return bool((abs(shift) <= _UNLIKE * scatter + 1e-12).all())


def ending_of_all_masks(players: int) -> tuple[Status, str]:
    """Return the status and the message where every mask has a value."""
    return "fitted", f"All {2**players} masks were evaluated. Unless f has noise, that is exact."


def ending_of_some_masks(
    result: Result, masks: Masks, failed: NDArray[np.bool_], rounding: float
) -> tuple[Status, str]:
    """Return the status and the message for a result's figures."""
    count = f"{failed.sum()} of {len(masks)} masks failed"
    if not _has_errors(result):
        return "stalled", (
            f"{count}, and too few pairs of a mask and its complement are left to test the values. "
            "Raise max_samples, or give f a value at every mask."
        )
    if not (_is_exact(result, rounding) or _fails_at_random(masks, failed)):
        return "stalled", (
            f"{count}, and not at random, so the values are uncertain beyond their errors. Give f "
            "a value at every mask."
        )
    message = f"The series leaves a share of {1 - result.r2:.3g} of the variance unexplained."
    if len(result.jumps):
        message += (
            " The players share equally what it lacks at the empty and the full mask: see jumps."
        )
    return "fitted", message + f" {count}, and were left out." * bool(failed.any())
