"""The decorators with which all functions are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from mse.errors import RunError

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math reassociation: a replicate's result must not depend on how the work was cut up.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_PART_OPTIONS = {"no_cpython_wrapper": True, "_nrt": False}


def compiled(function: Function) -> Function:
    """Compile a kernel, which only Python calls, and keep its machine code on disk for later runs."""
    return _kernel(function, "KernelCompiler")


def compiled_in_lanes(function: Function) -> Function:
    """Like `compiled`, for a kernel that computes in `mse.numerics.simd.Lanes`. It compiles several times as fast."""
    return _kernel(function, "LanesCompiler")


def inner(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    return cast(Function, _dispatcher(function, "PartCompiler", **_PART_OPTIONS))


def inlined(function: Function) -> Function:
    """Like `inner`, for a few lines that must become part of the caller's loop."""
    return cast(Function, _dispatcher(function, "PartCompiler", forceinline=True, **_PART_OPTIONS))


def compile_for(kernel: Any, *arguments: Any) -> None:
    """Compile a kernel for the types of these arguments, without running it."""
    kernel.compile(tuple(map(numba.typeof, arguments)))


def _kernel(function: Function, compiler: str) -> Function:
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_to_interpret)
    dispatcher = _dispatcher(function, compiler)
    with suppress(Exception):  # The cache uses numba's internals, which a later release may change.
        from mse.numerics.compiler.cache import JitCache

        dispatcher._cache = JitCache(function)
    return cast(Function, dispatcher)


def _dispatcher(function: Callable[..., Any], compiler: str, **options: Any) -> Any:
    with suppress(Exception):  # So do the compilers.
        import mse.numerics.compiler.pipeline

        options["pipeline_class"] = getattr(mse.numerics.compiler.pipeline, compiler)
    return numba.njit(**_OPTIONS, **options)(function)


def _refuse_to_interpret(*arguments: Any, **keywords: Any) -> None:
    raise RunError(
        "NUMBA_DISABLE_JIT is set, but mse's models use vector instructions and run only as compiled code. "
        "Remove that variable from the environment (or disable_jit from .numba_config.yaml), and try again."
    )
