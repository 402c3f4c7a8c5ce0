"""Importing a plug-in's modules from known source, and recording what each held when it was imported.

They are ordinary entries of `sys.modules`, so the user's program and the plug-in share them.
"""

import __future__

import ast
import importlib
import importlib.util
import linecache
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

from mse.config.plugins.sources import Source, compiled, file_of, imported_names, is_installed, is_local
from mse.config.plugins.values import Digests, digests_of

IMPORTING = threading.RLock()


@dataclass
class Record:
    """What is known of a module in this interpreter."""

    source: Source
    spec: ModuleSpec | None
    """`importlib.reload` replaces the module's spec, which shows that the record is out of date."""
    digests: Digests
    """The values that running the source gives."""
    doubtful: set[tuple[str, ...]] = field(default_factory=set)
    """Values that differed from those, when the file may have been edited after the user imported it."""
    built_on: dict[str, Source] | None = None
    """The local modules that it imports, directly or not, as they were then."""
    inherited: Digests = field(default_factory=dict)
    """Values of those modules that had been changed from outside when it read them."""


_RECORDS: WeakKeyDictionary[ModuleType, Record] = WeakKeyDictionary()
_OUTDATED: dict[str, ModuleType] = {}


def record_of(name: str) -> Record | None:
    module = sys.modules.get(name)
    record = _RECORDS.get(module) if isinstance(module, ModuleType) else None
    return record if record and record.spec is getattr(module, "__spec__", None) else None


def execute(source: Source, module: ModuleType) -> None:
    code, file = compiled(source), str(source.path)
    if module.__spec__ is None:  # Without this, a traceback would show the file as it is now.
        linecache.cache[file] = (0, None, importlib.util.decode_source(source.text).splitlines(keepends=True), file)
    exec(code, vars(module))
    _RECORDS[module] = Record(source, module.__spec__, digests_of(vars(module)))


class _Loader(SourceFileLoader):
    """Runs the given text. Python's own loader may use a .pyc file from before an edit."""

    def __init__(self, source: Source) -> None:
        super().__init__(source.name, str(source.path))
        self._source = source

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        # The old object is filled again, as in `importlib.reload`, because the user's program may hold it.
        if module := _OUTDATED.pop(spec.name, None):
            for key, value in list(vars(module).items()):
                if value is None or value is not sys.modules.get(f"{spec.name}.{key}"):
                    delattr(module, key)
        return module

    def exec_module(self, module: ModuleType) -> None:
        execute(self._source, module)


class Finder:
    """Imports the `pinned` modules from their given text, and other local modules from their files."""

    def __init__(self, pinned: Mapping[str, Source]) -> None:
        self.pinned = dict(pinned)

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> ModuleSpec | None:
        finders = list(sys.meta_path)
        source = next((f.pinned[name] for f in (self, *finders) if isinstance(f, Finder) and name in f.pinned), None)
        if source is None:
            others = (f for f in finders if not isinstance(f, Finder) and hasattr(f, "find_spec"))
            spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
            if spec is None and any(key.startswith(f"{name}.") for key in self.pinned):
                return ModuleSpec(name, None, is_package=True)
            if not (spec and spec.origin and type(spec.loader) is SourceFileLoader and is_local(name, spec.origin)):
                return spec
            source = Source(name, Path(spec.origin), Path(spec.origin).read_bytes())
        return importlib.util.spec_from_file_location(name, source.path, loader=_Loader(source))

    @contextmanager
    def active(self) -> Iterator[None]:
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            # A new list, because another thread may be going through the old one.
            sys.meta_path = [finder for finder in sys.meta_path if finder is not self]


def source_of(
    name: str, pinned: Mapping[str, Source], also_in: Path | None = None, named: bool = False
) -> Source | None:
    """The source of a local module, or of any Python module that a study has `named`."""
    if name in pinned:
        return pinned[name]
    file = None if name == "__main__" else file_of(name, also_in)
    if file is None or not (file.endswith(".py") if named else is_local(name, file)):
        return None
    try:
        return Source(name, Path(file), Path(file).read_bytes())
    except OSError:
        record = record_of(name)
        return record.source if record else None


def with_imports(roots: Iterable[Source], pinned: Mapping[str, Source]) -> dict[str, Source]:
    """The `roots` and the local modules that they import, directly or not. Each comes after those that it imports."""
    sources: dict[str, Source] = {}
    seen: set[str] = set()

    def visit(source: Source) -> None:
        seen.add(source.name)
        # Code that adds its own folder to the path may not have done so yet.
        folder = source.path.parent if b"sys.path" in source.text else None
        for name in imported_names(source):
            if name not in seen and (other := source_of(name, pinned, folder)):
                visit(other)
        sources[source.name] = source

    for root in roots:
        if root.name not in seen:
            visit(root)
    return sources


def outdated(sources: Mapping[str, Source]) -> list[str]:
    """The imported modules that were made from other text than `sources`, or on top of such a module."""
    names = []
    for name, source in sources.items():
        if name not in sys.modules:
            continue
        record = record_of(name) or _adopt(source, sources)
        if record is None or record.source.text != source.text:
            names.append(name)
        elif record.built_on is None:
            record.built_on = with_imports([source], sources)
            record.inherited = _inherited(source, record.built_on)
        elif any(key in sources and sources[key].text != old.text for key, old in record.built_on.items()):
            names.append(name)
    return [name for name in sources if name in names or _imports_any(name, names)]


def _imports_any(name: str, others: Sequence[str]) -> bool:
    record = record_of(name)
    return bool(record and record.built_on and any(other in record.built_on for other in others))


def _inherited(source: Source, imported: Iterable[str]) -> Digests:
    read = compiled(source).co_names
    changed: Digests = {}
    for name in imported:
        if name != source.name and (record := record_of(name)):
            now = digests_of({key: value for key, value in vars(sys.modules[name]).items() if key in read})
            changed |= {(*path, name): digest for path, digest in now.items() if record.digests.get(path) != digest}
    return changed


def bring_up_to_date(sources: Mapping[str, Source]) -> None:
    """Run again each imported module that is outdated. A plug-in's own file is only forgotten."""
    modules = {name: sys.modules.pop(name) for name in outdated(sources)}
    again = {name: module for name, module in modules.items() if module.__spec__}
    _OUTDATED.update(again)
    try:
        with Finder(sources).active():
            for name in again:
                importlib.import_module(name)
    finally:
        for name in again:
            _OUTDATED.pop(name, None)


def _adopt(source: Source, sources: Mapping[str, Source]) -> Record | None:
    """Make the record of a module that the user imported. Return None if it must be imported again."""
    module = sys.modules[source.name]
    spec, now = module.__spec__, digests_of(vars(module))
    record = Record(source, spec, now)
    if getattr(spec, "_initializing", False):  # The module itself is running the study.
        record.digests = _stated(source)
    elif spec and isinstance(spec.loader, SourceFileLoader):
        if _has_other_code(spec.loader, source):
            return None
        record.digests = _values_of(source, spec)
        if differing := {path for path, digest in now.items() if record.digests.get(path) != digest}:
            # A value such as the time differs whenever the module is run.
            second = _values_of(source, spec)
            record.digests |= {path: now[path] for path in differing if second.get(path) != record.digests.get(path)}
            if not all(_predates_process(used.path) for used in with_imports([source], sources).values()):
                record.doubtful = differing
    _RECORDS[module] = record
    return record


def _has_other_code(loader: SourceFileLoader, source: Source) -> bool:
    """Whether Python imports other code than `source`, as it does from a .pyc file that only seems current."""
    try:
        code: CodeType | None = loader.get_code(source.name)
        return code != compiled(source)
    except (OSError, SyntaxError, ImportError):
        return True


def _values_of(source: Source, spec: ModuleSpec) -> Digests:
    copy = importlib.util.module_from_spec(spec)
    with suppress(Exception, SystemExit):
        exec(compiled(source), vars(copy))
    return digests_of(vars(copy))


def _predates_process(path: Path) -> bool:
    """Whether a file is known to be unchanged since this process began. Only Linux says when that was."""
    try:
        ticks = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[19])
        age = time.clock_gettime(time.CLOCK_BOOTTIME) - ticks / os.sysconf("SC_CLK_TCK")
        return path.stat().st_ctime < time.time() - age + 0.01  # The start is rounded down to a tick.
    except (OSError, AttributeError, ValueError, IndexError):
        return False


def main_record(source: Source | None = None) -> Record:
    """The record of the running script or notebook. It cannot be run again, so its file is read only once."""
    module = sys.modules["__main__"]
    record = record_of("__main__")
    if record is None or (source and source.text != record.source.text):
        path = Path(getattr(module, "__file__", None) or "")
        source = source or Source("__main__", path, path.read_bytes() if path.is_file() else b"")
        record = _RECORDS[module] = Record(source, module.__spec__, _stated(source))
    return record


def _stated(source: Source) -> Digests:
    """The values that a script states outright: its functions, its constants and the libraries that it imports."""
    namespace: dict[str, Any] = {"__name__": source.name}
    try:
        whole, body = compiled(source), ast.parse(source.text).body
    except (SyntaxError, ValueError):
        return {}
    # A function compiles differently without the imports around it, so its code is taken from the whole script.
    functions = {
        (inner.co_name, inner.co_firstlineno): inner for inner in whole.co_consts if isinstance(inner, CodeType)
    }
    for statement in (plain for node in body for plain in _plain_statements(node)):
        with suppress(Exception):
            tree, postponed = ast.Module([statement], []), __future__.annotations.compiler_flag
            code = compile(ast.fix_missing_locations(tree), str(source.path), "exec", postponed, dont_inherit=True)
            constants = [
                functions.get((inner.co_name, inner.co_firstlineno), inner) if isinstance(inner, CodeType) else inner
                for inner in code.co_consts
            ]
            exec(code.replace(co_consts=tuple(constants)), namespace)
    return digests_of(namespace)


def _plain_statements(statement: ast.stmt) -> list[ast.stmt]:
    """The parts of a statement that can be run again without running any work of the user's."""

    def is_library(name: str) -> bool:
        return name in sys.modules and is_installed(vars(sys.modules[name]))

    match statement:
        case ast.Import(names):
            return [ast.Import([alias]) for alias in names if is_library(alias.name)]
        case ast.ImportFrom(str(home)) if is_library(home):
            return [statement]
        case ast.Assign(value=value) | ast.AnnAssign(value=ast.expr() as value):
            return [] if any(isinstance(node, ast.Call) for node in ast.walk(value)) else [statement]
    return [statement] if isinstance(statement, ast.FunctionDef) else []
