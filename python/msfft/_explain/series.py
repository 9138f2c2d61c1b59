"""Turns a game's values at some masks into a series that has the game's Shapley values."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.native import core
from .._evaluation.oracle import Values
from .._inputs.settings import Settings
from .._series.result import Result, result_of
from . import stopping_rule
from .coalitions import Masks, Pairs, pair_numbers

_ROUNDING = 1e-13
# The other masks determine the main effects with a pair for each player and so many more.
_SPARE_PAIRS = 2


def fit_games(masks: Masks, values: Values, settings: Settings) -> list[Result]:
    """Return a result for each column of values."""
    players, usable = masks.shape[1], np.isfinite(values)
    for name, rows in (("empty", ~masks.any(axis=1)), ("full", masks.all(axis=1))):
        if not usable[rows].any(axis=0).all():
            raise ValueError(
                f"f must be finite at the {name} mask, since Shapley values add up to f(all) - "
                f"f(none), got {values[rows][0].real}; give it a value there"
            )
    # A power of two changes no digit, and keeps the squares of any values within range.
    scales = np.ldexp(0.5, np.frexp(np.where(usable, abs(values), 0).max(axis=0))[1])
    values = np.where(usable, values, 0) / scales
    values[~usable] = np.nan
    whole = len(masks) >= 2**players and len(np.unique(masks, axis=0)) == 2**players
    if whole and usable.all():
        results = [result_of(_transformed(masks, own), settings) for own in values.T]
    else:
        results = _fitted(masks, values, settings)
    return list(map(_scaled, results, scales.tolist()))


def _scaled(result: Result, scale: float) -> Result:
    sizes = "coefficients stderr shapley_stderr held_out jumps residual noise detection_limit"
    return replace(result, **{name: scale * getattr(result, name) for name in sizes.split()})


def _transformed(masks: Masks, values: Values) -> dict[str, Any]:
    """Return the fields of the exact series, from values at all masks."""
    players = masks.shape[1]
    cells, table = masks @ 2 ** np.arange(players)[::-1], np.zeros(2**players, np.complex128)
    np.add.at(table, cells, values / np.bincount(cells)[cells])
    spectrum = np.fft.fftn(table.reshape((2,) * players), norm="forward").ravel()
    rounding = 2.0**-52 * float(np.linalg.norm(spectrum))
    kept = np.argsort(-abs(spectrum), kind="stable")[: np.count_nonzero(abs(spectrum) > rounding)]
    status, message = stopping_rule.ending_of_all_masks(players)
    return {
        "frequencies": -(kept[:, None] >> np.arange(players)[::-1] & 1),
        "coefficients": spectrum[kept],
        "stderr": np.zeros(len(kept)),
        "shapley_stderr": np.zeros(players),
        "nfev": len(values),
        "status": status,
        "message": message,
        "residual": 0.0,
        "r2": 1.0,
        "noise": np.nan,
        "detection_limit": rounding,
        "real": not values.imag.any(),
        "dense": True,
        "rounds": 1,
        "basis": (),
    }


def _fitted(masks: Masks, values: Values, settings: Settings) -> list[Result]:
    """Fit the masks between the ends, where a jump at an end cannot bend the series."""
    players, usable = masks.shape[1], np.isfinite(values)
    between = masks.any(axis=1) & ~masks.all(axis=1)
    enough = (usable[between].sum(axis=0) >= 2 * (players + _SPARE_PAIRS)).all()
    fitted = np.flatnonzero(between | ~enough)
    grouped = replace(settings, groups=pair_numbers(masks[fitted]))
    fits = core.fit(masks[fitted].astype(np.float64), values[fitted], grouped, None)
    pairs: dict[bytes, Pairs] = {}
    results = []
    for fields, own, rows in zip(fits, values.T, usable.T, strict=True):
        if rows.tobytes() not in pairs:
            pairs = {rows.tobytes(): Pairs(masks[rows])}
        result = replace(result_of(fields, settings), nfev=len(masks), undetermined=0.0)
        tested = fitted[fields["held_out_rows"]]
        results.append(_explained(result, masks, own, tested, pairs[rows.tobytes()], settings))
    return results


def _explained(
    fit: Result,
    masks: Masks,
    values: Values,
    tested: NDArray[np.intp],
    pairs: Pairs,
    settings: Settings,
) -> Result:
    """Add the residual's Shapley values to a fit, and give it the figures of that series."""
    usable = np.isfinite(values)
    residual = values[usable] - fit(masks[usable], threads=settings.threads)
    errors = np.full(len(masks), np.nan, np.complex128)
    errors[tested] = fit.held_out @ [1, -1]
    rounding = _ROUNDING * float(np.linalg.norm(fit.coefficients))
    stderr = pairs.stderr(errors[usable], fit.residual) + rounding
    result = replace(fit, shapley_stderr=stderr, real=not values[usable].imag.any())
    ends = [pairs.none, pairs.all]
    # To meet f at both ends, the series takes in the line between its residuals there. Where that
    # would cost more than all other errors, f jumps, and those residuals are kept apart.
    line = residual[pairs.none] + np.diff(residual[ends]) * masks.mean(axis=1)
    added = float(np.mean(abs(line[usable]) ** 2))
    if added > max(fit.residual, rounding) ** 2:
        stderr = np.hypot(stderr, _doubt_of_jumps(residual[ends], masks[usable]))
        result = replace(result, jumps=residual[ends] + 0j, shapley_stderr=stderr)
        line, added = 0 * line, 0.0
        residual[ends] = 0
    if abs(residual).max() > rounding:
        result = _with_main_effects(result, residual[ends].mean(), pairs.shapley(residual))
    power, variance = fit.residual**2 + added, float(np.var(values[usable]))
    r2 = 1 - power / variance if variance else 1.0
    result = replace(
        result, residual=power**0.5, r2=r2, held_out=fit.held_out + np.outer(line[tested], [0, 1])
    )
    status, message = stopping_rule.ending_of_some_masks(result, masks, ~usable, rounding)
    return replace(result, status=status, message=message)


def _doubt_of_jumps(jumps: Values, masks: Masks) -> NDArray[np.float64]:
    """Return standard errors that cover the jumps' shares if some players have no part in them.

    Only the mask that differs from an end by one player shows that this player has.
    """
    players = masks.shape[1]
    variances = np.zeros(players)
    for jump, changes in zip(abs(jumps), (masks, ~masks), strict=True):
        unseen = ~changes[changes.sum(axis=1) == 1].any(axis=0)
        gain = min(1.0, unseen.sum() / max(1, players - unseen.sum()))
        variances += (np.where(unseen, 1, gain) * jump / players / 2) ** 2
    return np.sqrt(variances)


def _with_main_effects(result: Result, constant: complex, shapley: Values) -> Result:
    """Return the series plus a constant, and main effects that have these Shapley values."""
    # The constant comes first, and then each player's parity.
    low = np.r_[constant, -shapley / 2]
    low_errors = np.r_[result.residual / np.sqrt(result.nfev), result.shapley_stderr / 2]
    own = np.count_nonzero(result.frequencies, axis=1) <= 1
    places = -result.frequencies[own] @ np.arange(1, result.dim + 1)
    low[places] += result.coefficients[own]
    parities = -np.eye(result.dim + 1, result.dim, -1, np.int64)
    coefficients = np.r_[low, result.coefficients[~own]]
    order = np.argsort(-abs(coefficients), kind="stable")
    return replace(
        result,
        frequencies=np.r_[parities, result.frequencies[~own]][order],
        coefficients=coefficients[order],
        stderr=np.r_[low_errors, result.stderr[~own]][order],
    )
