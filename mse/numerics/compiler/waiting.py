"""The wait for the compiler: telling the user about it, and sharing it with a second core."""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from mse.numerics.cores import available_cores

_HELPER = "import importlib, sys\nfor module in sys.argv[1:]: importlib.import_module(module).compile_kernels()"
_LONGEST_WAIT = 300
"""The seconds after which a process stops waiting for its helper, and compiles for itself."""

_listeners: list[Callable[[str], None]] = []
_expected: dict[str, subprocess.Popen[bytes] | None] = {}
"""The modules whose kernels will be needed, each with the process that compiles them, once one has started."""
_needed: set[str] = set()
"""The modules whose kernels have been asked for already."""


def on_first_compile(listener: Callable[[str], None]) -> None:
    """Have `listener` called with a message, once, if a function is not in the cache."""
    _listeners[:] = [listener]


def expect(module: str) -> None:
    """Say that some kernels will be needed later. The module's function `compile_kernels` must compile them.

    If this process has to compile another kernel before then, a helper compiles these into the disk cache meanwhile.
    """
    if module not in _needed:
        _expected.setdefault(module, None)


def wait_for_helper(module: str) -> None:
    """Call this before looking in the cache for one of the module's kernels."""
    _needed.add(module)
    if helper := _expected.pop(module, None):
        with suppress(subprocess.TimeoutExpired):
            helper.wait(_LONGEST_WAIT)


def begin() -> None:
    """Call this before compiling a kernel that is not in the cache."""
    while _listeners:
        _listeners.pop()("Compiling for this processor. Only the first run of a kind of model waits for this.")
    modules = [module for module, helper in _expected.items() if helper is None]
    # In a program that embeds Python, `sys.executable` may be that program.
    if modules and available_cores() > 1 and Path(sys.executable or "").name.lower().startswith("python"):
        with suppress(OSError):
            _expected.update(dict.fromkeys(modules, _start_helper(modules)))


def _start_helper(modules: list[str]) -> subprocess.Popen[bytes]:
    """If the helper fails, nothing is lost: the kernels are then compiled when they are needed."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    silent = subprocess.DEVNULL
    helper = subprocess.Popen(
        [sys.executable, "-P", "-c", _HELPER, *modules], env=environment, stdin=silent, stdout=silent, stderr=silent
    )
    atexit.register(helper.wait)
    atexit.register(helper.kill)
    return helper
