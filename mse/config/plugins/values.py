"""Digests of the functions and values that a plug-in uses, as they are in this interpreter.

A file says nothing of a function that was defined in a notebook, or of a value that was set from outside. These
digests do. They are the same in any process that has the same code and values.
"""

import datetime
import dis
import enum
import functools
import hashlib
import numbers
import random
import sys
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mse.config.plugins.sources import is_installed

Digests: TypeAlias = dict[tuple[str, ...], str]
"""A digest for each global name, and for each attribute inside it."""

_PLAIN = (str, bytes, numbers.Number, np.generic, PurePath, datetime.date, enum.Enum, range, slice, type(None))
_CHANGING_METHODS = {"append", "appendleft", "extend", "add", "update", "setdefault", "insert", "pop", "clear"}
_DEEPEST = 30


class ValueReader:
    """Makes digests, and collects the functions, modules and random generators that it meets."""

    def __init__(self) -> None:
        self.functions: list[FunctionType] = []
        self.modules: list[ModuleType] = []
        self.generators: list[Any] = []
        self._seen: dict[int, Any] = {}

    def digests(self, name: str, value: Any) -> Digests:
        self._seen = {}
        return dict(self._entries((name,), value, 0))

    def _entries(self, path: tuple[str, ...], value: Any, depth: int) -> Iterator[tuple[tuple[str, ...], str]]:
        text, attributes = type(value).__qualname__, dict[str, Any]()
        if isinstance(value, _PLAIN):
            text = repr(value)
        elif id(value) not in self._seen and depth < _DEEPEST:
            if not isinstance(value, tuple | frozenset):  # Python may or may not share equal constants.
                self._seen[id(value)] = value
            with suppress(Exception):  # Reading an attribute of an unknown object can raise anything.
                content, attributes = self._parts(value, depth + 1)
                text += content
        yield path, hashlib.sha256(text.encode(errors="replace")).hexdigest()
        for name, item in attributes.items():
            yield from self._entries((*path, name), item, depth + 1)

    def _text(self, value: Any, depth: int) -> str:
        return repr(value) if isinstance(value, _PLAIN) else repr(list(self._entries((), value, depth)))

    def _parts(self, value: Any, depth: int) -> tuple[str, dict[str, Any]]:
        """Return text for the value itself, and the attributes that get digests of their own."""
        text = functools.partial(self._text, depth=depth)
        if isinstance(value, ModuleType):
            self.modules.append(value)
            return value.__name__, {}
        if isinstance(value, FunctionType):
            self.functions.append(value)
            attributes = dict(vars(value))
            for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
                with suppress(ValueError):
                    attributes[name] = cell.cell_contents
            return text((value.__code__, value.__defaults__, value.__kwdefaults__)), attributes
        if isinstance(value, CodeType):
            names = value.co_names, value.co_varnames, value.co_freevars
            return text((value.co_code, value.co_exceptiontable, value.co_consts, names)), {}
        if isinstance(value, np.ndarray):
            content = text(value.tolist()) if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest()
            return f"{value.dtype}{value.shape}{content}", {}
        if isinstance(value, list | tuple | deque):
            return repr([text(item) for item in value]), {}
        if isinstance(value, set | frozenset):
            return repr(sorted(map(text, value))), {}
        if isinstance(value, dict):
            return repr([(text(key), text(item)) for key, item in value.items()]), {}
        if isinstance(value, np.random.Generator | np.random.RandomState | random.Random):
            self.generators.append(value)
            return "", {}
        if isinstance(value, type):
            if not _is_own(value):
                return f"{value.__module__}.{value.__qualname__}", {}
            own = {name: item for name, item in vars(value).items() if callable(item) or not name.startswith("__")}
            return text(value.__bases__), own
        return "", _attributes(value)


def _is_own(kind: type) -> bool:
    return kind.__module__ not in sys.modules or not is_installed(vars(sys.modules[kind.__module__]))


def _attributes(value: Any) -> dict[str, Any]:
    if isinstance(value, MethodType):
        return {"__func__": value.__func__, "__self__": value.__self__}
    if isinstance(value, functools.partial):
        return {"func": value.func, "args": value.args, "keywords": value.keywords}
    if isinstance(value, property):
        return {"fget": value.fget}
    if isinstance(value, SimpleNamespace) or _is_own(type(value)):
        slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
        return {"__class__": type(value), **slots, **getattr(value, "__dict__", {})}
    if hasattr(value, "__wrapped__"):  # A function under numba or a cache.
        return {"__wrapped__": value.__wrapped__}
    if hasattr(value, "data_vars"):
        return {str(name): variable.values for name, variable in value.variables.items()}
    if hasattr(value, "to_numpy"):
        labels = value.axes if hasattr(value, "axes") else getattr(value, "indexes", {}).values()
        return {"values": value.to_numpy(), "labels": [np.asarray(label) for label in labels]}
    if callable(value):  # Such as a ufunc, or an interpolator with its points.
        data = {key: item for key, item in getattr(value, "__dict__", {}).items() if isinstance(item, np.ndarray)}
        return {"__name__": getattr(value, "__name__", None), **data}
    return dict(value) if type(value).__name__ == "mappingproxy" else {}


def digests_of(namespace: Mapping[str, Any]) -> Digests:
    """The digests of all of a module's globals."""
    reader = ValueReader()
    named = [(name, value) for name, value in namespace.items() if not name.startswith("__")]
    return {path: digest for name, value in named for path, digest in reader.digests(name, value).items()}


def code_within(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_within(constant)


class Names(NamedTuple):
    used: frozenset[str]
    """The names of globals and attributes, and any text that `getattr` could take for one."""
    written: frozenset[str]
    """Those that the code itself changes, such as a count of its calls, a log or a cache."""
    imported: frozenset[str]


@functools.lru_cache(maxsize=1024)
def names_in(function: CodeType) -> Names:
    used, written, imported = set[str](), set[str](), set[str]()
    for code in code_within(function):
        used.update(code.co_names, (text for text in code.co_consts if isinstance(text, str) and text.isidentifier()))
        # All the steps of `a.b.append(x)` or `a.b[i] = x` begin at the same place in the source.
        latest: dict[object, str] = {}
        home = ""
        for step in dis.get_instructions(code):
            operation, name = step.opname, step.argval
            start = step.positions and (step.positions.lineno, step.positions.col_offset)
            if operation == "IMPORT_NAME":
                imported.add(home := name)
            elif operation == "IMPORT_FROM":
                imported.add(f"{home}.{name}")
            elif operation == "STORE_GLOBAL" or (operation == "STORE_DEREF" and name in function.co_freevars):
                written.add(name)
            elif operation in ("LOAD_GLOBAL", "LOAD_DEREF") or (name == "self" and not code.co_name.endswith("init__")):
                latest[start] = name
            elif start not in latest:
                continue
            elif operation == "STORE_ATTR":
                written.add(name)
            elif operation in ("LOAD_ATTR", "LOAD_METHOD") and name not in _CHANGING_METHODS:
                latest[start] = name
            elif operation in ("LOAD_ATTR", "LOAD_METHOD", "STORE_SUBSCR"):
                written.add(latest[start])
    return Names(frozenset(used), frozenset(written), frozenset(imported))


class Reach:
    """What a function can reach: the globals that it names, those that they name, and so on.

    `namespaces` are the globals of its own modules. Those of any other function of the user's are added to them.
    """

    def __init__(
        self, name: str, function: Any, namespaces: Mapping[str, dict[str, Any]], reader: ValueReader | None = None
    ) -> None:
        self.reader, self.namespaces = reader or ValueReader(), dict(namespaces)
        self.used, self.written, self.imported = {name}, set[str](), set[str]()
        self.functions: list[FunctionType] = []
        self.digests: dict[str, Digests] = {}
        self.own_digests = self.reader.digests(name, function)
        done: set[tuple[str, str]] = set()
        while True:
            while self.reader.functions:
                self._follow(self.reader.functions.pop(0))
            new = [(home, key) for home, keys in self.namespaces.items() for key in sorted(self.used & keys.keys())]
            if not (new := [pair for pair in new if pair not in done and not pair[1].startswith("__")]):
                return
            done.update(new)
            for home, key in new:
                self.digests.setdefault(home, {}).update(self.reader.digests(key, self.namespaces[home][key]))

    def _follow(self, function: FunctionType) -> None:
        namespace = function.__globals__
        if namespace.get("__name__") == "__mp_main__" and "__main__" in self.namespaces:
            # In a worker process, `__main__` is only a copy of the script's globals.
            self.namespaces["__main__"] = namespace
        if not any(namespace is known for known in self.namespaces.values()):
            # A dataclass's methods are compiled from text, and use no globals of the user's.
            if is_installed(namespace) or function.__qualname__.startswith("__create_fn__"):
                return
            self.namespaces[f"namespace {len(self.namespaces)}"] = namespace
        self.functions.append(function)
        names = names_in(function.__code__)
        self.used |= names.used
        self.written |= names.written
        self.imported |= names.imported


@contextmanager
def restored(reaches: Sequence[Reach]) -> Iterator[None]:
    """Undo what the functions do to global random generators, counters and logs, so that a trial leaves no trace."""
    with ExitStack() as stack:
        generators: list[Any] = [
            np.random,
            random,
            *(generator for reach in reaches for generator in reach.reader.generators),
        ]
        for generator in generators:
            if isinstance(generator, np.random.Generator):
                stack.callback(setattr, generator.bit_generator, "state", generator.bit_generator.state)
            elif hasattr(generator, "get_state"):
                stack.callback(generator.set_state, generator.get_state())
            elif not isinstance(generator, random.SystemRandom):
                stack.callback(generator.setstate, generator.getstate())
        for reach in reaches:
            places = [(keys, name) for keys in reach.namespaces.values() for name in reach.written & keys.keys()]
            cached = any("__wrapped__" in path for digests in reach.digests.values() for path in digests)
            # Undoing only a part could leave a table empty and marked as loaded.
            if {name for _, name in places} == reach.written and not cached:
                for namespace, name in places:
                    stack.callback(namespace.__setitem__, name, value := namespace[name])
                    if isinstance(value, list | dict | set):
                        stack.callback(_refill, value, value.copy())
        yield


def _refill(container: Any, content: Any) -> None:
    container.clear()
    (container.extend if isinstance(container, list) else container.update)(content)
