"""Tones as .npz files. docs/formats.md describes them."""

from __future__ import annotations

import zipfile
from typing import Any, get_args

import numpy as np

from .._base import archive
from .._base.status import Status

_FORMAT = "msfft-tones"
_VERSION = 1
_EACH = "frequencies amplitudes phases frequency_stderr amplitude_stderr decays decay_stderr widths"
# Each member's dtype and shape: "s" is the number of tones, and "b" that of the spectrum's bands.
_MEMBERS: dict[str, tuple[type, str]] = {
    **dict.fromkeys(_EACH.split(), (np.float64, "s")),
    **dict.fromkeys(
        ["noise", "r2", "detection_limit", "fs", "start", "duration"], (np.float64, "")
    ),
    "steady": (np.bool_, "s"),
    "spectrum": (np.float64, "b"),
    "offset": (np.complex128, ""),
    "nfev": (np.int64, ""),
    "status": (np.str_, ""),
    "message": (np.str_, ""),
    "real": (np.bool_, ""),
}
_ENVELOPES: dict[str, tuple[type, str]] = {
    "carriers": (np.float64, "s"),
    "spline_sizes": (np.int64, "s"),
    "splines": (np.complex128, "c"),
}


def write(tones: Any, path: Any) -> None:
    """Write the fields of a Tones."""
    splines = [spline for _, spline in tones.envelopes]
    values = vars(tones) | {
        "carriers": [carrier for carrier, _ in tones.envelopes],
        "spline_sizes": list(map(len, splines)),
        "splines": np.concatenate([[], *splines]),
    }
    members: dict[str, Any] = {
        n: np.asarray(values[n], dtype) for n, (dtype, _) in (_MEMBERS | _ENVELOPES).items()
    }
    archive.write({"format": _FORMAT, "version": _VERSION, "origin": tones.origin} | members, path)


def holds_tones(npz: zipfile.ZipFile) -> bool:
    """Return whether an archive has this format."""
    return bool(archive.member(npz, "format").tolist() == _FORMAT)


def read(npz: zipfile.ZipFile) -> dict[str, Any]:
    """Return the fields of a Tones."""
    archive.version_of(npz, _FORMAT, _VERSION)
    fields, _ = archive.arrays(npz, "", _MEMBERS | _ENVELOPES)
    carriers, sizes, splines = (fields.pop(name) for name in _ENVELOPES)
    origin = archive.member(npz, "origin")
    archive.check(
        {name: np.isfinite(fields[name]).all() for name in ("frequencies", "amplitudes", "decays")}
        | {
            "status": fields["status"] in get_args(Status),
            "origin": not origin.ndim and origin.dtype.kind in "fM",
            "spline_sizes": ((sizes == 0) | (sizes > 3)).all() and sizes.sum() == len(splines),
            "duration": fields["duration"] > 0 or not len(splines),
        }
    )
    return fields | {
        "offset": fields["offset"].real if fields["real"] else fields["offset"],
        "origin": origin[()],
        "envelopes": tuple(zip(carriers.tolist(), np.split(splines, sizes.cumsum()), strict=False)),
    }
