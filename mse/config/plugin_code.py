"""Finding and running the code of a plug-in."""

import functools
import hashlib
import importlib
import linecache
import sys
import threading
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata
from importlib.util import decode_source
from pathlib import Path
from typing import Any

from mse.errors import InputError, Place, suggestion
from mse.io.nodes import path_of
from mse.io.text import read_bytes

_IMPORTING = threading.RLock()


def registered(group: str) -> dict[str, str]:
    """The `module:function` behind each name that installed packages register under `mse.<group>`."""
    return {point.name: point.value for point in metadata.entry_points(group=f"mse.{group}")}


@dataclass(frozen=True)
class Code:
    """A user's function, with the source of its file, so that workers and resumed runs use the same code."""

    name: str
    sha256: str
    module: str | None = None
    path: Path | None = None
    source: bytes = b""

    @classmethod
    def find(cls, text: str, group: str) -> "Code":
        """The code that a `type` names. Raises `ValueError` with words that follow the key."""
        home, _, name = (text if ":" in text else registered(group)[text]).rpartition(":")
        if home.lower().endswith(".py"):
            path = path_of(home, text)
            try:
                source = read_bytes(path)
            except InputError as error:
                raise ValueError(f"names a file that cannot be read. {error}") from None
            return cls(name, hashlib.sha256(source).hexdigest(), path=path.resolve(), source=source)
        try:
            file = getattr(importlib.import_module(home), "__file__", None)
        except Exception as error:
            hint = "A file of your own is named with its .py."
            raise ValueError(f"names the module {home}, which cannot be imported ({error}). {hint}") from None
        source = Path(file).read_bytes() if file and Path(file).is_file() else b""
        return cls(name, hashlib.sha256(source).hexdigest(), module=home)

    @functools.cached_property
    def function(self) -> Callable[..., Any]:
        module = importlib.import_module(self.module) if self.module else self._executed()
        function = getattr(module, self.name, None)
        if not callable(function):
            own = [n for n, f in vars(module).items() if getattr(f, "__module__", None) == module.__name__]
            raise ValueError(f"names the function {self.name}, which is not there. {suggestion(self.name, own)}")
        return function

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "function"}

    def _executed(self) -> types.ModuleType:
        digest = hashlib.sha256(f"{self.path}{self.sha256}".encode()).hexdigest()
        name = f"mse_plugin_{digest[:16]}"
        file = str(self.path)
        with _IMPORTING:
            if name not in sys.modules:
                module = sys.modules[name] = types.ModuleType(name)
                module.__file__ = file
                try:
                    code = compile(self.source, file, "exec", dont_inherit=True)
                    linecache.cache[file] = (0, None, decode_source(self.source).splitlines(keepends=True), file)
                    exec(code, vars(module))
                except (Exception, SystemExit) as error:
                    del sys.modules[name]
                    raise InputError.at(self.place_of(error), f"{type(error).__name__}: {_words(error)}") from None
            return sys.modules[name]

    def place_of(self, error: BaseException) -> Place | None:
        """The line of the plug-in's file at which `error` arose."""
        if self.path is None:
            return None
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(self.path)
        ]
        return Place(self.path, lines[-1] if lines else getattr(error, "lineno", None))


def _words(error: BaseException) -> str:
    return error.msg if isinstance(error, SyntaxError) else str(error)
