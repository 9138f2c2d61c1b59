"""Results and series as .npz files. docs/formats.md describes them."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from .._base import archive
from .._base.status import Status
from .terms import FIELDS

_FORMAT = "msfft-result"
_VERSION = 3
# Earlier versions cannot hold these. A file without them is written in version 2.
_BASES_SINCE_3 = {"levels", "column polynomial", "log column polynomial"}
# Each member's dtype and shape: "s" is the number of modes, "d" the dimension, "p" that or zero,
# "e" the same, "k" the highest degree, "m" the number of tests, "r" that of directions, "j"
# that of jumps, and "t" and "f" those of the spread's modes and outputs.
_MEMBERS: dict[str, tuple[type, str]] = {
    "frequencies": (np.int64, "sd"),
    "coefficients": (np.complex128, "s"),
    "stderr": (np.float64, "s"),
    "bandwidth": (np.int64, "d"),
    "period": (np.float64, "d"),
    "nfev": (np.int64, ""),
    "rounds": (np.int64, ""),
    "status": (np.str_, ""),
    "message": (np.str_, ""),
    "residual": (np.float64, ""),
    "noise": (np.float64, ""),
    "detection_limit": (np.float64, ""),
    "real": (np.bool_, ""),
    "grid": (np.bool_, ""),
    "dense": (np.bool_, ""),
}
_SINCE_2: dict[str, tuple[type, str]] = {
    "nfailed": (np.int64, ""),
    "r2": (np.float64, ""),
    "names": (np.str_, "d"),
    "basis": (np.str_, "d"),
    "transforms": (np.float64, "p6"),
    "recurrences": (np.float64, "pk2"),
    "held_out": (np.complex128, "m2"),
}
_SINCE_3: dict[str, tuple[type, str]] = {
    "levels": (np.str_, "d"),
    "undetermined": (np.float64, ""),
}
_OPTIONAL: dict[str, tuple[type, str]] = {
    "shapley_stderr": (np.float64, "e"),
    "directions": (np.float64, "rd"),
    "from_table": (np.bool_, ""),
    "jumps": (np.complex128, "j"),
    "spread_frequencies": (np.int64, "td"),
    "spread_coefficients": (np.complex64, "tf"),
    "spread_floor": (np.float64, ""),
}
_CURRENT = _MEMBERS | _SINCE_2 | _SINCE_3 | _OPTIONAL
_SERIES_FORMAT = "msfft-series"
_SERIES_VERSION = 1
_BASES = {"fourier", "legendre", *_BASES_SINCE_3} | {
    f"{of}polynomial" for of in ("", "log ", "arctan ", "arctan log ")
}


def write(results: Sequence[Any], path: Any, *, several: bool) -> None:
    """Write the results' fields."""
    members: dict[str, Any] = {
        "format": _FORMAT,
        "version": 3 if any(_BASES_SINCE_3 & set(result.basis) for result in results) else 2,
        "outputs": several * len(results),
    }
    for k, result in enumerate(results):
        for name, (dtype, _) in _CURRENT.items():
            members[f"{k}/{name}" if several else name] = _member(result, name, dtype)
    archive.write(members, path)


def _member(series: Any, name: str, dtype: type) -> Any:
    value = getattr(series, name)
    if name == "spread_frequencies" and abs(value).max(initial=0) < 2**7:
        dtype = np.int8
    return np.asarray([json.dumps(own) for own in value] if name == "levels" else value, dtype)


def _series_members(several: bool) -> dict[str, tuple[type, str]]:
    """Return those of a series. Its coefficients and jumps may have "o" outputs."""
    members = {name: _CURRENT[name] for name in FIELDS}
    return members | ({"coefficients": (np.complex128, "so")} if several else {})


def write_series(series: Any, path: Any) -> None:
    """Write the fields of a plain series."""
    members = {
        name: _member(series, name, kind) for name, (kind, _) in _series_members(False).items()
    }
    archive.write({"format": _SERIES_FORMAT, "version": _SERIES_VERSION} | members, path)


def holds_series(npz: zipfile.ZipFile) -> bool:
    """Return whether an archive has the format of a plain series."""
    return bool(archive.member(npz, "format").tolist() == _SERIES_FORMAT)


def read_series(npz: zipfile.ZipFile) -> dict[str, Any]:
    """Return the fields of a plain series."""
    archive.version_of(npz, _SERIES_FORMAT, _SERIES_VERSION)
    members = _series_members(archive.member(npz, "coefficients").ndim == 2)
    if archive.member(npz, "jumps").size and len(members["coefficients"][1]) == 2:
        members["jumps"] = np.complex128, "jo"
    return _fields(npz, "", members)


def read(npz: zipfile.ZipFile) -> tuple[list[dict[str, Any]], bool]:
    """Return the fields of each saved result, and whether they are those of several outputs."""
    version = archive.version_of(npz, _FORMAT, _VERSION)
    if version == 1:
        return [_fields(npz, "", _MEMBERS)], False
    outputs = archive.member(npz, "outputs").tolist()
    if not isinstance(outputs, int) or not 0 <= outputs <= len(npz.NameToInfo):
        raise archive.Unusable("it is damaged: 'outputs' has an impossible value")
    prefixes = [f"{k}/" for k in range(outputs)] or [""]
    recent = version > 2 or f"{prefixes[0]}levels.npy" in npz.NameToInfo
    members = _MEMBERS | _SINCE_2 | (_SINCE_3 if recent else {})
    members |= {
        n: kind for n, kind in _OPTIONAL.items() if f"{prefixes[0]}{n}.npy" in npz.NameToInfo
    }
    return [_fields(npz, prefix, members) for prefix in prefixes], outputs > 0


def _are_labels(labels: Any, basis: str, top: int, bandwidth: int) -> bool:
    return (
        isinstance(labels, list)
        and all(isinstance(label, str | int | float) for label in labels)
        and len(set(labels)) == len(labels)
        and (top < len(labels) <= bandwidth if basis == "levels" else not labels)
    )


def _fields(
    npz: zipfile.ZipFile, prefix: str, members: dict[str, tuple[type, str]]
) -> dict[str, Any]:
    fields, lengths = archive.arrays(npz, prefix, members)
    basis, w = fields.get("basis", ("fourier",) * lengths["d"]), fields["frequencies"]
    polynomial = np.array(basis) != "fourier"
    spread = fields.get("spread_frequencies", w[:0])
    degrees = np.r_[w, spread][:, polynomial]
    sound = {
        "status": fields.get("status", "fitted") in get_args(Status),
        "bandwidth": lengths["d"] > 0 and (fields["bandwidth"] > 0).all(),
        "period": (fields["period"] > 0).all(),
        "shapley_stderr": lengths.get("e", 0) in (0, lengths["d"]),
        "jumps": lengths.get("j", 0) in (0, 2) and np.isfinite(fields.get("jumps", 0)).all(),
        "spread_coefficients": np.isfinite(fields.get("spread_coefficients", 0)).all()
        and len(fields.get("spread_coefficients", ())) == len(spread),
        "spread_floor": 0 <= fields.get("spread_floor", 1) <= 1,
        "directions": np.isfinite(fields.get("directions", 0)).all(),
        "coefficients": np.isfinite(fields["coefficients"]).all(),
        "basis": set(basis) <= _BASES and lengths.get("p", 0) == polynomial.any() * lengths["d"],
        "frequencies": ((abs(w) <= fields["bandwidth"] // 2) | polynomial).all()
        and ((degrees >= 0) & (degrees <= lengths.get("k", 0))).all(),
    }
    if "levels" in fields:
        levels = [json.loads(labels) for labels in fields["levels"]]
        sound["levels"] = all(
            map(_are_labels, levels, basis, w.max(axis=0, initial=0), fields["bandwidth"])
        )
        sound["undetermined"] = 0 <= fields.get("undetermined", 0) <= 1
        fields["levels"] = tuple(map(tuple, levels)) if sound["levels"] else ()
    if polynomial.any():
        maps, steps = fields["transforms"], fields["recurrences"]
        sound["transforms"] = (
            (maps[:, 0] < maps[:, 1]).all()
            and np.isfinite(maps[:, 2:]).all()
            and maps[:, [3, 5]].all()
        )
        sound["recurrences"] = np.isfinite(steps).all() and (steps[..., 1] > 0).all()
    archive.check(sound)
    return fields
