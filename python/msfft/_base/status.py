"""How a run can end."""

from typing import Literal

Status = Literal["converged", "truncated", "budget", "stalled", "stopped", "fitted"]


class RecoveryWarning(UserWarning):
    """A recovery ended without success. Its result holds the modes found so far."""
