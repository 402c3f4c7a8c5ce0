"""Finding the code of a plug-in, and making sure that the code which runs is the code that was hashed."""

import functools
import hashlib
import importlib
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from importlib import metadata
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from mse.config.plugins import modules
from mse.config.plugins.sources import FROZEN_MODULES, Source, compiled, read_frozen
from mse.config.plugins.values import Reach, code_within
from mse.errors import InputError, Place, RunError, listed, suggestion
from mse.io.nodes import path_of
from mse.io.text import read_bytes

_MAIN = "__main__"


def registered(group: str) -> dict[str, str]:
    """The `module:function` behind each name that installed packages register under `mse.<group>`."""
    return {point.name: point.value for point in metadata.entry_points(group=f"mse.{group}")}


class Change(NamedTuple):
    """A function or value that a plug-in uses, and that is not as the source of its module gives it."""

    module: str
    path: tuple[str, ...]
    digest: str


_SELF_CHANGING: set[tuple[str, tuple[str, ...]]] = set()
"""The values that plug-ins were seen to change as they ran. Such a value is not a setting."""


@dataclass(frozen=True)
class Code:
    """A user's function, with all that identifies it, so that workers and resumed runs use the same code."""

    name: str
    sha256: str
    module: str | None = None
    path: Path | None = None
    source: Source | None = None
    """The text of its own file. A compiled module has none."""
    imports: tuple[Source, ...] = ()
    """The local modules that it imports, directly or not."""
    changes: tuple[Change, ...] = ()
    main_thread_only: bool = False
    """Whether it calls R, which crashes if another thread does so."""

    @classmethod
    def find(cls, text: str, group: str) -> "Code":
        """The code that a `type` names. Raises `ValueError` with words that follow the key."""
        home, _, name = (text if ":" in text else registered(group)[text]).rpartition(":")
        frozen = read_frozen(path_of(FROZEN_MODULES, text))
        with modules.IMPORTING, modules.Finder(frozen).active():
            if home.lower().endswith(".py"):
                return cls._in_file(path_of(home, text), name)._completed(frozen)
            with _importing(home):
                code = cls._in_module(home, name, frozen)
            return code._completed(frozen)

    @classmethod
    def _in_file(cls, path: Path, name: str) -> "Code":
        try:
            text, path = read_bytes(path), path.resolve()
        except InputError as error:
            raise ValueError(f"names a file that cannot be read. {error}") from None
        sha256 = hashlib.sha256(text).hexdigest()
        digest = hashlib.sha256(f"{path}{sha256}".encode()).hexdigest()
        return cls(name, sha256, path=path, source=Source(f"mse_plugin_{digest[:16]}", path, text))

    @classmethod
    def _in_module(cls, home: str, name: str, frozen: Mapping[str, Source]) -> "Code":
        source = modules.main_record().source if home == _MAIN else modules.source_of(home, frozen, named=True)
        if source:
            return cls(name, source.sha256, module=home, source=source)
        file = getattr(importlib.import_module(home), "__file__", None)
        text = Path(file).read_bytes() if file and Path(file).is_file() else b""
        return cls(name, hashlib.sha256(text).hexdigest(), module=home)

    def _completed(self, frozen: Mapping[str, Source]) -> "Code":
        """Load the code, and return it with its imports and changes."""
        # A script imports much that its plug-ins do not use.
        roots = [self.source] if self.source and self.module != _MAIN else []
        by_name = {source.name: source for source in roots}
        code, sources = self, None
        # Running the code may add to the path, or show that it uses more modules, so look again until none is new.
        while sources != (latest := modules.with_imports(roots, frozen)) or modules.outdated(latest):
            sources = latest
            code = replace(self, imports=tuple(sources[name] for name in sorted(sources) if name != self._home))
            _bring_up_to_date(sources)
            reach = code._reach(code._load(by_name))
            names = {function.__globals__.get("__name__") for function in reach.functions}
            names |= {module.__name__ for module in reach.reader.modules} | reach.imported
            unknown = sorted(name for name in names - {*sources, self._home} if name and all(name.split(".")))
            roots += filter(None, (modules.source_of(name, frozen) for name in unknown))
        function = code._load(by_name)
        code = replace(code, changes=code._changes(function))
        vars(code)["function"] = function
        return code

    @property
    def _home(self) -> str:
        return self.source.name if self.source else str(self.module)

    @property
    def sources(self) -> dict[str, Source]:
        """The modules that can be run again from their text, by name."""
        itself = [self.source] if self.source and self.module != _MAIN else []
        return {source.name: source for source in (*self.imports, *itself)}

    @property
    def hashes(self) -> dict[str, str]:
        """The hashes of all that the code depends on, apart from a file that the study names."""
        hashes = {self.module: self.sha256} if self.module else {}
        hashes |= {source.name: source.sha256 for source in self.imports}
        if self.imports or self.changes:
            # This one also says which module has which text.
            whole = self.name, self.sha256, [(source.name, source.sha256) for source in self.imports], self.changes
            digest = hashlib.sha256(repr(whole).encode()).hexdigest()
            hashes[f"{self.name} with all that it uses ({digest[:12]})"] = digest
        return hashes

    @functools.cached_property
    def function(self) -> Callable[..., Any]:
        """The function. A worker, which is sent only the text, loads it here."""
        try:
            with modules.IMPORTING:
                if self.source and self.module == _MAIN:
                    modules.main_record(self.source)
                sources = modules.with_imports(self.sources.values(), self.sources)
                _bring_up_to_date({name: source for name, source in sources.items() if name in self.sources})
                function = self._load(self.sources)
                modules.outdated(self.sources)  # This completes the records of what was just imported.
                if not (names := self._differences(function)):
                    return function
            cause = f"has another {listed(names, most=3)} there"
        except ValueError as error:
            cause = f"cannot be loaded there: it {str(error).partition('. ')[0]}"
        raise RunError(
            f"The plug-in {self} cannot run in another process, because it {cause}. What a notebook or a program "
            "defines or changes as it runs is not sent to workers. Put it in a file of its own, or use threads."
        )

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "function"}

    def __str__(self) -> str:
        return f"{self.path.name if self.path else self.module}:{self.name}"

    def _load(self, pinned: Mapping[str, Source]) -> Callable[..., Any]:
        with modules.Finder(pinned).active():
            if self.path:
                module = self._executed()
            else:
                with _importing(self._home):
                    module = importlib.import_module(self._home)
        function = getattr(module, self.name, None)
        if not callable(function):
            defined = [n for n, f in vars(module).items() if getattr(f, "__module__", None) == module.__name__]
            raise ValueError(f"names the function {self.name}, which is not there. {suggestion(self.name, defined)}")
        return function

    def _executed(self) -> ModuleType:
        assert self.source is not None
        name = self.source.name
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(self.path)
            try:
                modules.execute(self.source, module)
            except (Exception, SystemExit) as error:
                del sys.modules[name]
                raise InputError.at(self.place_of(error), f"{type(error).__name__}: {_words(error)}") from None
        return sys.modules[name]

    def _reach(self, function: Callable[..., Any]) -> Reach:
        names = dict.fromkeys([self._home, *self.sources]) if self.source or self._is_made_here() else {}
        return Reach(self.name, function, {name: vars(sys.modules[name]) for name in names if name in sys.modules})

    def _is_made_here(self) -> bool:
        return not getattr(sys.modules.get(self._home), "__file__", None)

    def _changes(self, function: Callable[..., Any], strict: bool = True) -> tuple[Change, ...]:
        reach, changes = self._reach(function), list[Change]()
        for name, digests in reach.digests.items():
            record = modules.record_of(name)
            stated, inherited = (record.digests, record.inherited) if record else ({}, {})
            differing = {path: digest for path, digest in digests.items() if stated.get(path) != digest}
            # The name of a file's module depends on its folder, which is no part of the identity.
            label = self.sha256 if self.path and name == self._home else name
            for path, digest in (differing | inherited).items():
                if reach.written.isdisjoint(path) and (label, path) not in _SELF_CHANGING:
                    if strict and record and path in record.doubtful:
                        raise ValueError(
                            f"uses {name}.{path[0]}, which is not as {record.source.path.name} gives it. If you edited "
                            f"the file, call importlib.reload({name}). To set a value from outside, make it a key."
                        )
                    changes.append(Change(label, path, digest))
        if strict:
            _refuse_earlier_versions(reach)
        return tuple(sorted(changes))

    def _differences(self, function: Callable[..., Any]) -> list[str]:
        """The names of the functions and values that are not as they were when the code was found."""
        differing = {*self._changes(function)} ^ {*self.changes}
        return sorted({change.path[0] for change in differing if change[:2] not in _SELF_CHANGING})

    def _verify(self) -> None:
        try:
            # The module may have been replaced by an equal one, so the function is looked up again.
            if not (names := modules.outdated(self.sources)):
                vars(self)["function"] = function = self._load(self.sources)
                names = modules.outdated(self.sources) or self._differences(function)
        except ValueError:
            names = [self.name]
        if names:
            what = listed(dict.fromkeys("an imported module" if n.startswith("mse_plugin_") else n for n in names))
            raise InputError.at(
                None, f"The plug-in {self} has changed since the study was loaded (in {what}). Load the study again."
            )

    def _note_self_changes(self) -> None:
        with modules.IMPORTING:
            differing = {*self._changes(self.function, strict=False)} ^ {*self.changes}
            _SELF_CHANGING.update(change[:2] for change in differing)

    def reach(self) -> Reach:
        """The global functions and values that the function uses."""
        return self._reach(self.function)

    def place_of(self, error: BaseException) -> Place | None:
        """The line of the plug-in's file at which `error` arose."""
        if self.path is None:
            return None
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(self.path)
        ]
        return Place(self.path, lines[-1] if lines else getattr(error, "lineno", None))


@contextmanager
def running(codes: Iterable[Code]) -> Iterator[None]:
    """Refuse code that has changed since it was hashed, and give imports inside functions the text that was hashed."""
    codes = list(dict.fromkeys(given := list(codes)))
    with ExitStack() as stack:
        with modules.IMPORTING:
            for code in codes:
                code._verify()
                stack.enter_context(modules.Finder(code.sources).active())
                stack.callback(code._note_self_changes)
            for code in given:
                vars(code)["function"] = codes[codes.index(code)].function
        yield


def _refuse_earlier_versions(reach: Reach) -> None:
    """Refuse a function that was taken from a module with `from ... import`, before the module was edited."""
    for function in reach.functions:
        name, code = function.__globals__.get("__name__", ""), function.__code__
        record = modules.record_of(name)
        if not (record and record.spec and isinstance(record.spec.loader, SourceFileLoader)) or name == _MAIN:
            continue
        if code.co_filename == str(record.source.path) and code not in code_within(compiled(record.source)):
            raise ValueError(
                f"uses {function.__name__} as it was before {record.source.path.name} was edited. "
                f"Run `from {name} import {function.__name__}` again, or restart Python."
            )


def _bring_up_to_date(sources: Mapping[str, Source]) -> None:
    try:
        modules.bring_up_to_date(sources)
    except (Exception, SystemExit) as error:
        raise ValueError(f"uses a module that cannot be imported ({type(error).__name__}: {error}).") from None


@contextmanager
def _importing(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        hint = "A file of your own is named with its .py."
        raise ValueError(f"names the module {name}, which cannot be imported ({error}). {hint}") from None


def _words(error: BaseException) -> str:
    return error.msg if isinstance(error, SyntaxError) else str(error)
