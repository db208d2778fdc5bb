"""Numba's decorator with the project's settings."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

_SHARED = [Path(__file__), Path(__file__).with_name("_lanes.py")]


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


def source_key(function: Callable[..., Any]) -> int:
    """A checksum of the source files in the function's folder, and of those that all share."""
    files = [*sorted(Path(function.__code__.co_filename).parent.glob("*.py")), *_SHARED]
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point: cached on disk, and safe to call from several threads."""
    # Numba watches only the function's own file, and would miss an edit to one that it calls.
    function.__qualname__ += f"_{source_key(function):08x}"
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # neither the install folder nor the user's cache is writable
        compiled._cache = _ExpendableCache(function)  # noqa: SLF001, as cache=True sets Numba's own
    return compiled


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls."""
    no_wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", forceinline=True, **no_wrappers)(function)


def called(function: Callable[..., Any]) -> Any:
    """As `inner`, for whole loops over arrays: not inlined, and free to reorder its sums."""
    no_wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    reordering = {"reassoc", "contract", "nsz"}
    return numba.njit(error_model="numpy", fastmath=reordering, **no_wrappers)(function)
