"""The tones of a recording."""

from .find import find_tones
from .tones import Tones

__all__ = ["Tones", "find_tones"]
