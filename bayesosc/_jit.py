"""Numba's decorator with the project's settings."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from bayesosc._errors import raise_if_interrupted
from bayesosc._interrupts import no_lost_interrupt
from bayesosc._linking import PartCompiler, WholeCompiler
from bayesosc._progress import waiting

_SHARED = [Path(__file__).with_name(name) for name in ("_jit.py", "_lanes.py", "_linking.py")]
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_PART_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "pipeline_class": PartCompiler}
_MOST_UNHEEDED = 4_000_000  # units of work, which take some hundredths of a second


class _ExpendableCache(FunctionCache):
    """A full disk or a damaged file costs a compilation, where Numba's own cache ends the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged pickle can raise anything
            return self._start_afresh()

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:  # the index may now name a file that holds other code
            self._start_afresh()

    def _start_afresh(self) -> None:
        with suppress(OSError):
            self.flush()


class _KernelCompiler(WholeCompiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with waiting("Compiling a kernel, once"):
            return super().compile_extra(function)


class _Kernel(CPUDispatcher):
    """A compiled function from which Ctrl-C always comes out as a KeyboardInterrupt."""

    def __call__(self, *arguments: Any) -> Any:
        try:
            return super().__call__(*arguments)
        except SystemError as error:
            raise_if_interrupted(error)
            raise

    def compile(self, signature: Any) -> Any:
        with no_lost_interrupt():
            return super().compile(signature)


def source_key(function: Callable[..., Any]) -> int:
    """A checksum of the source files in the function's folder, and of those that all share."""
    files = [*sorted(Path(function.__code__.co_filename).parent.glob("*.py")), *_SHARED]
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point: cached on disk, and safe to call from several threads."""
    # Numba watches only the function's own file, and would miss an edit to one that it calls.
    function.__qualname__ += f"_{source_key(function):08x}"
    options = {"nopython": True, "nogil": True, **_OPTIONS}
    compiled = _Kernel(function, {}, options, pipeline_class=_KernelCompiler)
    with suppress(RuntimeError):  # neither the install folder nor the user's cache is writable
        compiled._cache = _ExpendableCache(function)  # noqa: SLF001, as cache=True sets Numba's own
    return compiled


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls.

    It counts no references, which is quicker to compile, and so it cannot make or return an array.
    """
    return numba.njit(forceinline=True, _nrt=False, **_PART_OPTIONS)(function)


def called(function: Callable[..., Any]) -> Any:
    """As `inner`, for whole loops over arrays. It may make them, and reorder its sums."""
    return numba.njit(fastmath={"reassoc", "contract", "nsz"}, **_PART_OPTIONS)(function)


@intrinsic
def _run_signal_handlers(context: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        python, kind = context.get_python_api(builder), ir.FunctionType(ir.IntType(32), [])
        lock = python.gil_ensure()
        check = cgutils.get_or_insert_function(builder.module, kind, "PyErr_CheckSignals")
        raised = cgutils.is_not_null(builder, builder.call(check, []))
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, raised):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return numba.none(), generate


@inner
def heed_ctrl_c(unheeded: int, work: int) -> int:
    """Add `work` to what was done since Ctrl-C could last stop the kernel, and return the sum.

    A unit of work is some tens of operations. Looking takes the GIL, so it is done seldom.
    """
    if unheeded + work < _MOST_UNHEEDED:
        return unheeded + work
    _run_signal_handlers()
    return 0
