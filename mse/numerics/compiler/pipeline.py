"""Compiling each kernel once. This uses numba's internals, and falls back on its ordinary compiler if they change.

numba optimises every function and makes machine code of it, and then does both again in each caller. Here a function
that only compiled code calls is kept as LLVM's intermediate code, until the kernel that it is part of is finished.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _PartLibrary(JITCodeLibrary):
    """Code that is only ever linked into other code. It is neither optimised nor turned into machine code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Once it is finished, numba would write to its machine code, of which there is none."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _LanesLibrary(JITCodeLibrary):
    """A kernel that is already in vector instructions. To unroll its loops takes long, and gains nothing."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_interleaving = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class KernelCompiler(Compiler):
    """Compiles a kernel into a `library`, or as numba would."""

    library: type[JITCodeLibrary] = JITCodeLibrary

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._ordinary_compiler = lambda: Compiler(*arguments, **keywords)

    def compile_extra(self, function: Any) -> Any:
        with _collector_paused():
            with suppress(Exception):  # If the fault is the function's own, the ordinary compiler reports it.
                self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
                self.state.library.enable_object_caching()
                return super().compile_extra(function)
            return self._ordinary_compiler().compile_extra(function)


class LanesCompiler(KernelCompiler):
    library = _LanesLibrary


class PartCompiler(KernelCompiler):
    library = _PartLibrary


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes millions of small objects, which the garbage collector would scan again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
