"""Numba's decorator with the project's settings."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_SHARED = [Path(__file__), Path(__file__).with_name("_lanes.py")]


def source_key(function: Callable[..., Any]) -> int:
    """A checksum of the source files in the function's folder, and of those that all share."""
    files = [*sorted(Path(function.__code__.co_filename).parent.glob("*.py")), *_SHARED]
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point: cached on disk, and safe to call from several threads."""
    # Numba watches only the function's own file, and would miss an edit to one that it calls.
    function.__qualname__ += f"_{source_key(function):08x}"
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return numba.njit(**options)(function)


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls."""
    no_wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", forceinline=True, **no_wrappers)(function)


def called(function: Callable[..., Any]) -> Any:
    """As `inner`, for whole loops over arrays: not inlined, and free to reorder its sums."""
    no_wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    reordering = {"reassoc", "contract", "nsz"}
    return numba.njit(error_model="numpy", fastmath=reordering, **no_wrappers)(function)
