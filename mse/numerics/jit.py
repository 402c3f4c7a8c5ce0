"""The decorators with which all functions are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from mse.errors import RunError

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math reassociation: a replicate's result must not depend on how the work was cut up.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """Compile a function that only Python calls, and keep the machine code on disk for later runs."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_to_interpret)
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(Exception):  # The cache uses numba's internals, which a later release may change.
        from mse.numerics.jit_cache import JitCache

        dispatcher._cache = JitCache(function)
    return cast(Function, dispatcher)


def _refuse_to_interpret(*arguments: Any, **keywords: Any) -> None:
    raise RunError(
        "NUMBA_DISABLE_JIT is set, but mse's models use vector instructions and run only as compiled code. "
        "Remove that variable from the environment (or disable_jit from .numba_config.yaml), and try again."
    )


def inner(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like `inner`, for a few lines that must become part of the caller's loop."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
