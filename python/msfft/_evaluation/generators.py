"""The random generators that a function can reach, and which of them it draws noise from.

Copies of f in several workers would all draw the same noise. But a generator may as well define f,
by being copied or by being read once. So only those that move from call to call are reseeded.
"""

from __future__ import annotations

import functools
import itertools
import pickle
import random
import sys
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

# The search goes nearest first, and ends here: a framework's whole code is within reach of f.
_MAX_OBJECTS = 20_000
_MAX_ITEMS = 1000
_SOURCES = (np.random.BitGenerator, np.random.RandomState, np.random.SeedSequence, random.Random)
_PLAIN = (type(None), int, float, complex, str, bytes, np.generic, np.ndarray, random.SystemRandom)
_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy"}


def _is_library(module: Any) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in _LIBRARIES


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _named_by(function: FunctionType) -> Iterator[tuple[Any, Any]]:
    """Yield what a function's code may refer to, in its own module and in those that it imports."""
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:  # not yet assigned
            continue
    yield "defaults", (function.__defaults__, function.__kwdefaults__)
    if _is_library(function.__module__):
        return
    names = list(dict.fromkeys(_names(function.__code__)))
    scopes, seen = [("", function.__globals__), ("import ", sys.modules)], set()
    for prefix, scope in scopes:
        for name in filter(scope.__contains__, names):
            value = scope[name]
            if not isinstance(value, ModuleType):
                yield prefix + name, value
            elif id(value) not in seen and not _is_library(vars(value).get("__name__")):
                seen.add(id(value))
                scopes.append((f"{prefix}{name}.", vars(value)))


def _parts(value: Any) -> Iterator[tuple[Any, Any]]:
    """Yield what an object holds, without running any code of its own."""
    kind = type(value)
    if issubclass(kind, dict):
        items = enumerate(itertools.islice(dict.items(value), _MAX_ITEMS))
        yield from ((key if isinstance(key, str) else k, item) for k, (key, item) in items)
    elif kind in (list, tuple, deque) or issubclass(kind, tuple):
        yield from enumerate(itertools.islice(value, _MAX_ITEMS))
    elif kind is FunctionType:
        yield from _named_by(value)
    elif issubclass(kind, functools.partial):
        yield from {"func": value.func, "args": value.args, "keywords": value.keywords}.items()
    elif issubclass(kind, type):
        own = [base for base in value.__mro__ if not _is_library(base.__module__)]
        yield from (item for base in own for item in vars(base).items())
        return
    members = (vars(base).items() for base in kind.__mro__ if "__slots__" in vars(base))
    slots = [name for own in members for name, part in own if type(part) is MemberDescriptorType]
    for name in ("__dict__", "__self__", "__func__", *slots):
        try:
            yield name, object.__getattribute__(value, name)
        except AttributeError:
            continue
    if issubclass(kind, np.random.Generator):
        yield from {"bits": value.bit_generator, "seeds": value.bit_generator.seed_seq}.items()
    yield "type", kind


def _find(f: Any) -> dict[str, Any]:
    """Return the generators by their paths from f, which are the same in every copy."""
    found, seen, queue = {}, {id(f): f}, deque([("f", f)])
    while queue and len(seen) < _MAX_OBJECTS:
        path, value = queue.popleft()
        for name, part in _parts(value):
            if id(part) in seen or issubclass(type(part), (*_PLAIN, ModuleType)):
                continue
            seen[id(part)] = part
            if issubclass(type(part), _SOURCES):
                found[f"{path}/{name}"] = part
            else:
                queue.append((f"{path}/{name}", part))
    return found


def _state(source: Any) -> Any:
    if isinstance(source, np.random.SeedSequence):
        return source.n_children_spawned
    if isinstance(source, np.random.RandomState):
        return source.get_state(legacy=False)
    return source.getstate() if isinstance(source, random.Random) else source.state


def _set_state(source: Any, state: Any) -> None:
    if isinstance(source, np.random.SeedSequence):
        source.spawn(max(0, state - source.n_children_spawned))
    elif isinstance(source, np.random.RandomState):
        source.set_state(state)
    elif isinstance(source, random.Random):
        source.setstate(state)
    else:
        source.state = state


def _reseed(source: Any) -> None:
    if isinstance(source, np.random.SeedSequence):
        np.random.SeedSequence.__init__(source)
    elif isinstance(source, np.random.BitGenerator):
        source.state = type(source)().state
    else:
        source.seed()


class Generators:
    """The generators of one copy of f that are not yet known to be noise. False if it has none."""

    def __init__(self, f: Any) -> None:
        self._sources = {} if f is None else _find(f)
        self._states: dict[str, bytes] = {}
        self._lock = threading.Lock()

    def __bool__(self) -> bool:
        return bool(self._sources)

    def reseed(self, paths: Iterable[str]) -> None:
        """Give these generators fresh seeds, unless they have had one."""
        with self._lock:
            for path in self._sources.keys() & paths:
                _reseed(self._sources.pop(path))

    def after_call(self) -> dict[str, Any]:
        """Reseed those that have moved since the last call, and return the states they reached."""
        moved = {}
        with self._lock:
            for path, source in self._sources.items():
                now = pickle.dumps(state := _state(source))
                if self._states.setdefault(path, now) != now:
                    moved[path] = state
        self.reseed(moved)
        return moved

    def advance_to(self, states: dict[str, Any]) -> None:
        """Take the states that a copy has reached, so that no later run repeats its draws."""
        for path in self._sources.keys() & states:
            _set_state(self._sources.pop(path), states[path])
