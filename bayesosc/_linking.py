"""Numba pipelines that optimise a kernel, and make its machine code, once.

Left alone, Numba does both for every function that the kernel calls, with all that this calls in
turn, so the innermost loops are compiled again at each level above them. This module reads Numba's
internals: look here first when a new Numba breaks the kernels.
"""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    def _run_passes(self, module: Any, level: int) -> None:
        tuning = binding.create_pipeline_tuning_options(level)
        # Our loops are short. Unrolled, they take twice as long to compile, and run no faster.
        tuning.loop_unrolling, tuning.loop_vectorization = False, level > 1
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(module, builder)

    def _optimize_functions(self, module: Any) -> None:
        """Tidy one function before it is inlined anywhere."""
        module.data_layout = self._codegen._data_layout
        self._run_passes(module, 1)


class _Whole(_Library):
    def _optimize_final_module(self) -> None:
        self._run_passes(self._final_module, 3)


class _Part(_Library):
    """LLVM code that is only ever linked into a caller, and so has no address of its own."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class WholeCompiler(Compiler):
    """For a function that Python calls."""

    library: type[_Library] = _Whole

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


class PartCompiler(WholeCompiler):
    """For a function that only compiled code calls."""

    library = _Part
