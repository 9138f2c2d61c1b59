"""What a checkpoint records of its problem, and whether a later call has the same one."""

from __future__ import annotations

import itertools
import reprlib
from typing import Any

import numpy as np

from .._inputs.inputs import labels_of
from .._inputs.settings import Settings


def problem_of(settings: Settings) -> dict[str, Any]:
    """Return the problem as JSON can hold it."""
    return {
        "dim": len(settings.bandwidth),
        "bandwidth": settings.bandwidth.tolist(),
        "period": settings.period.tolist(),
        "grid": settings.grid,
        "inputs": [entry and entry.signature() for entry in settings.inputs],
        "outputs": settings.outputs,
        "names": list(settings.names),
        "levels": [list(labels) for labels in labels_of(settings.inputs)],
    }


def _same_input(a: list[float] | None, b: list[float] | None) -> bool:
    """Another release of a library may round its quantiles differently."""
    alike = a and b and len(a) == len(b)
    return a == b or bool(alike and np.ptp(np.array([a, b]), axis=0).max() < 1e-7 * np.ptp(a or 0))


def _described(signature: list[float] | None) -> str:
    if signature is None:
        return "None"
    kind = "quantiles" if len(signature) == 7 else f"levels of mean {signature[1]:.8g},"
    return f"{kind} from {signature[0]:.8g} to {signature[-1]:.8g}"


def mismatch(stored: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    """Return why the stored samples are of no use for the wanted problem, or None if they are.

    Off a grid the points do not depend on the bandwidth, so that may change.
    """
    for name in ("dim", "outputs", "grid", "period", *["bandwidth"] * wanted["grid"]):
        if stored[name] != wanted[name]:
            was, now = (np.array2string(np.array(p[name]), threshold=8) for p in (stored, wanted))
            return f"was written for {name}={was}, not {name}={now}"
    for j, (old, new) in enumerate(itertools.zip_longest(stored["inputs"], wanted["inputs"])):
        if not _same_input(old, new):
            was, now = map(_described, (old, new))
            return f"was written for other inputs: on axis {j} {was}, not {now}"
    for j, (old, new) in enumerate(zip(stored["levels"], wanted["levels"], strict=False)):
        if old != new:
            was, now = map(reprlib.repr, (old, new))
            return f"was written for other levels: on axis {j} {was}, not {now}"
    # An axis may get a new name, but not that of another.
    for j, (old, new) in enumerate(zip(stored["names"], wanted["names"], strict=False)):
        if old != new and (new in stored["names"] or old in wanted["names"]):
            return f"was written with {old!r} on axis {j}, not {new!r}"
    return None
