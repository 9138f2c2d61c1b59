"""Find the few Fourier modes that carry a noisy function of many variables, or an array."""

from pathlib import Path

from . import _pickles, testing
from ._base.native import core as _core
from ._base.native import simd
from ._base.status import RecoveryWarning
from ._evaluation.checkpoint import load_samples
from ._explain import explain
from ._fit import fit
from ._inputs.levels import Levels
from ._inputs.sample import sample
from ._inputs.settings import PaperMethod
from ._load import load
from ._recover import recover, recover_array
from ._series.result import Result
from ._series.results import Results
from ._series.series import Series
from ._series.sobol import SobolIndices
from ._tones import Tones, find_tones

_pickles.register_former_modules(__name__)

__version__: str = _core.version

__all__ = [
    "Levels",
    "PaperMethod",
    "RecoveryWarning",
    "Result",
    "Results",
    "Series",
    "SobolIndices",
    "Tones",
    "explain",
    "find_tones",
    "fit",
    "get_cmake_dir",
    "get_include",
    "load",
    "load_samples",
    "recover",
    "recover_array",
    "sample",
    "simd",
    "testing",
]


def get_include() -> str:
    """Return the directory with which ``#include <msfft/msfft.hpp>`` compiles."""
    # The extension, unlike this file, lies beside the headers in an editable install too.
    return str(Path(_core.__file__).parent / "include")


def get_cmake_dir() -> str:
    """Return the value of ``msfft_DIR`` with which ``find_package(msfft)`` succeeds."""
    return str(Path(get_include()).parent / "share" / "cmake" / "msfft")
