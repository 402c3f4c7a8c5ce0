"""Finding the source of a plug-in's local modules, which are those that are neither installed nor part of Python."""

import ast
import functools
import hashlib
import importlib.util
import json
import sys
import sysconfig
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

FROZEN_MODULES = "frozen_modules.json"
"""The file, beside the copy of a study that `mse submit` writes, that holds the source of its modules."""


class Source(NamedTuple):
    """The text of a module at one time."""

    name: str
    path: Path
    text: bytes

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.text).hexdigest()

    @property
    def is_package(self) -> bool:
        return self.path.stem == "__init__"


@functools.lru_cache(maxsize=256)
def compiled(source: Source) -> CodeType:
    return compile(source.text, str(source.path), "exec", dont_inherit=True)


def frozen_text(sources: Iterable[Source]) -> str:
    # The original paths are kept, because a module may open files that lie beside it.
    return json.dumps({source.name: [str(source.path), source.text.decode("latin-1")] for source in sources}, indent=1)


def read_frozen(path: Path) -> dict[str, Source]:
    if not path.is_file():
        return {}
    try:
        entries = json.loads(path.read_bytes()).items()
        return {name: Source(name, Path(file), text.encode("latin-1")) for name, (file, text) in entries}
    except (OSError, ValueError, TypeError, AttributeError):
        raise ValueError(f"needs {path}, which cannot be read. Repeat `mse submit`.") from None


def is_installed(namespace: Mapping[str, Any]) -> bool:
    """Whether these are the globals of a module of Python, of mse or of an installed distribution."""
    name, file = str(namespace.get("__name__")), namespace.get("__file__")
    if name in ("__main__", "__mp_main__"):
        return False
    return not is_local(name, file) if isinstance(file, str) else name.partition(".")[0] in sys.stdlib_module_names


@functools.cache
def is_local(name: str, file: str) -> bool:
    """Whether the module in `file` is the user's own. One that is installed in editable mode is."""
    top, path = name.partition(".")[0], Path(file)
    if top == "mse" or path.suffix != ".py" or {"site-packages", "dist-packages"} & {*path.parts}:
        return False
    if path.is_relative_to(sysconfig.get_path("stdlib")):
        return False
    # `pip install --target` puts a distribution in any folder, with a record of its files.
    with suppress(IndexError, OSError):
        root = path.parents[name.count(".") + (path.stem == "__init__")]
        entry = f"\n{path.relative_to(root).as_posix()},".encode()
        return not any(entry in b"\n" + record.read_bytes() for record in root.glob("*.dist-info/RECORD"))
    return True


def file_of(name: str, also_in: Path | None = None) -> str | None:
    """The file that importing `name` uses. Nothing is imported."""
    spec = _spec(name, also_in)
    return spec.origin if spec and spec.has_location else None


def _spec(name: str, also_in: Path | None) -> ModuleSpec | None:
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent, _, last = name.rpartition(".")
    if not parent:
        return importlib.util.find_spec(name) or PathFinder.find_spec(name, [str(also_in)] if also_in else [])
    package = _spec(parent, also_in)
    return PathFinder.find_spec(last, list(package.submodule_search_locations or ())) if package else None


@functools.lru_cache(maxsize=256)
def imported_names(source: Source) -> tuple[str, ...]:
    """Every name that the source may import as a module, at the top or inside a function."""
    package = source.name if source.is_package else source.name.rpartition(".")[0]
    try:
        written = list(_imports(ast.parse(source.text)))
    except (SyntaxError, ValueError):
        return ()  # Running it reports the error.
    names: list[str] = []
    for name in written:
        with suppress(ImportError):
            parts = importlib.util.resolve_name(name, package).split(".")
            names += [".".join(parts[: count + 1]) for count in range(len(parts)) if all(parts)]
    return tuple(dict.fromkeys(names))


def _imports(node: ast.AST) -> Iterator[str]:
    inside: Iterable[ast.AST] = ast.iter_child_nodes(node)
    match node:
        case ast.Import(names):
            yield from (alias.name for alias in names)
        case ast.ImportFrom(module, names, level):
            home = "." * level + (f"{module}." if module else "")
            yield from (home + alias.name for alias in names)
        case ast.Call(
            ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module"),
            [ast.Constant(str(name)), *_],
        ):
            yield name
        case ast.If(test, _, otherwise) if ast.unparse(test) in _NEVER_TRUE:
            inside = otherwise
    for child in inside:
        yield from _imports(child)


_NEVER_TRUE = ("__name__ == '__main__'", "TYPE_CHECKING", "typing.TYPE_CHECKING")
