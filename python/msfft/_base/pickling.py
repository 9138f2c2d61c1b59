"""Opens the pickles of dataclasses that have gained fields since."""

from dataclasses import MISSING, fields
from typing import Any


def restore(instance: Any, state: dict[str, Any]) -> None:
    """Give an unpickled dataclass its state, and defaults for the fields that the state lacks."""
    for own in fields(instance):
        if own.default_factory is not MISSING:
            vars(instance)[own.name] = own.default_factory()
        elif own.default is not MISSING:
            vars(instance)[own.name] = own.default
    vars(instance).update(state)
