"""The decorators with which all functions are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from mse.numerics.jit_cache import JitCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math reassociation: a replicate's result must not depend on how the work was cut up.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk for later runs."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    dispatcher._cache = JitCache(function)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like `inner`, for a few lines that must become part of the caller's loop."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
