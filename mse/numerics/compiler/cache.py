"""A disk cache of compiled functions. It replaces numba's own cache, which is not safe enough on a cluster.

numba's cache numbers its files through an index, so tasks that start together on different processors can load each
other's machine code. It does not notice a change in a file from which a function inlines code, and it fails if no
folder can be written. Here a file's name is a hash of all that its contents depend on, and after any error the
function is simply compiled again. Loading a file runs code, so no folder that another user can write to is used.
"""

import functools
import hashlib
import inspect
import os
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from mse.errors import RunError
from mse.io.atomic import atomic
from mse.io.permissions import is_private, make_private_folder
from mse.numerics.compiler import waiting as compiling

_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
_CHECKSUM = hashlib.sha256().digest_size


class JitCache(NullCache):
    """The cache of one function. The names of its public methods are numba's."""

    def __init__(self, function: Callable[..., Any]) -> None:
        file = Path(inspect.getfile(function)).resolve()
        self._name = re.sub(r"\W", "_", f"{file.stem}.{function.__qualname__}.{sys.implementation.cache_tag}")
        self._module, self._stamp = function.__module__, _source_stamp(file, function.__module__)
        self._closure = dumps([cell.cell_contents for cell in function.__closure__ or ()])
        self._folders = [Path(os.path.realpath(folder)) for folder in _folders(file.parent)]

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        compiling.wait_for_helper(self._module)
        with suppress(Exception):  # A later numba may change any of the internals that are used here.
            if (loaded := self._load(*arguments, **keywords)) is not None:
                return loaded
        compiling.begin()
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):
            self._save(*arguments, **keywords)

    def _load(self, sig: Any, target_context: Any) -> Any:
        # Compiled code needs only numba's runtime. numba's own cache would load the whole compiler, and SciPy too.
        rtsys.initialize(target_context)
        name = self._file_name(sig, target_context.codegen())
        for folder in self._folders:
            with suppress(OSError):
                if not is_private(folder / name):
                    continue
                kept = (folder / name).read_bytes()
                if hashlib.sha256(kept[_CHECKSUM:]).digest() == kept[:_CHECKSUM]:
                    _log("loaded from", folder / name)
                    return CompileResult._rebuild(target_context, *pickle.loads(kept[_CHECKSUM:]))
        return None

    def _save(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # It holds addresses that mean nothing to another process.
            return
        name, code = self._file_name(sig, cres.codegen), dumps(_without_bitcode(cres._reduce(), cres.library))
        for folder in self._folders:
            with suppress(OSError, RunError):
                if not make_private_folder(folder):
                    continue
                with atomic(folder / name) as partial:
                    partial.touch(0o644)
                    partial.write_bytes(hashlib.sha256(code).digest() + code)
                _log("saved to", folder / name)
                for other in folder.glob(f"{self._name}-*.nbc"):
                    if self._stamp not in other.name:
                        other.unlink(missing_ok=True)
                return

    def _file_name(self, signature: Any, codegen: Any) -> str:
        processor = codegen.magic_tuple()
        options = numba.__version__, np.__version__, numba.config.BOUNDSCHECK, int(numba.config.OPT)
        key = _short_hash(repr((signature, processor, options)).encode() + self._closure)
        return f"{self._name}-{self._stamp}-{key}.nbc"


def _folders(home: Path) -> Iterator[Path]:
    """Yield the folders to search for machine code. It is saved in the first that is private and writable."""
    subfolder = f"mse-{_short_hash(bytes(home))}"
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, subfolder)
    else:
        yield home / "__pycache__"
        yield Path(user_cache_dir("numba", False), subfolder)


@functools.cache
def _source_stamp(file: Path, module: str) -> str:
    """A hash of a module's source, and of every module of its package that it imports, directly or not."""
    root = file.parents[module.count(".") + (file.stem == "__init__")]
    package = module.partition(".")[0]
    sources, waiting = {}, [file]
    while waiting:
        path = waiting.pop()
        if path not in sources:
            sources[path], imported = _source_and_imports(path, root, package)
            waiting += imported
    return _short_hash("\0".join(sources[path] for path in sorted(sources)).encode())


@functools.cache
def _source_and_imports(path: Path, root: Path, package: str) -> tuple[str, list[Path]]:
    """Return a module's source, and the files of the modules of `package` that it imports."""
    source, imported = path.read_text(encoding="utf-8"), list[Path]()
    for home, names, whole in _IMPORT.findall(source):
        if (home or whole).partition(".")[0] == package:
            base = root.joinpath(*(home or whole).split("."))
            inside = [base / f"{name}.py" for name in ("__init__", *re.findall(r"\w+", names))] if base.is_dir() else []
            imported += filter(Path.is_file, [base.with_suffix(".py"), *inside])
    return source, imported


def _without_bitcode(reduced: tuple[Any, ...], library: Any) -> tuple[Any, ...]:
    """Keep only the names of the LLVM module that numba stores beside the machine code, as it is slow to read.

    Its contents would be needed only to inline the function, and compiled code never calls a cached function.
    """
    (name, kind, (machine_code, _)), *rest = reduced
    module = library._get_module_for_linking()
    defined = (value.name for value in (*module.functions, *module.global_variables) if not value.is_declaration)
    names = ir.Module()
    for symbol in filter(None, defined):
        ir.GlobalVariable(names, ir.IntType(8), symbol).initializer = ir.IntType(8)(0)
    return (name, kind, (machine_code, binding.parse_assembly(str(names)).as_bitcode())), *rest


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _log(event: str, path: Path) -> None:
    if numba.config.DEBUG_CACHE:
        print(f"[cache] data {event} {str(path)!r}")
