"""Opens any file that msfft has saved."""

from __future__ import annotations

from ._base import archive
from ._base.archive import File
from ._series import files
from ._series.result import Result
from ._series.results import Results
from ._series.series import Series, series_of
from ._series.terms import Terms
from ._tones import Tones
from ._tones import files as tone_files


def load(path: File) -> Series | Results | Tones:
    """Read what `save` wrote. Nothing in the file is unpickled or run.

    Parameters
    ----------
    path : str, os.PathLike or binary file
        The file.

    Returns
    -------
    Result, Results, Series or Tones
        As it was saved.

    Raises
    ------
    ValueError
        If the file is truncated, damaged, foreign, too large for memory or of a newer format.
    """
    with archive.opened(path) as npz:
        if tone_files.holds_tones(npz):
            return Tones(**tone_files.read(npz))
        if files.holds_series(npz):
            return series_of(Terms(**files.read_series(npz)))
        saved, several = files.read(npz)
    results = Results(Result(**fields) for fields in saved)
    return results if several else results[0]
