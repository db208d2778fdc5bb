"""Changing the process's settings for a while, and leaving them as found, on threads too."""

import _thread
import gc
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# `catch_warnings` puts back the filters that it found. If two threads overlap in it, the later one
# puts back those of the earlier one for good.
_FILTERS = threading.RLock()


@contextmanager
def own_warnings(record: bool = False) -> Iterator[list[warnings.WarningMessage]]:
    """`warnings.catch_warnings`, one thread at a time. Other shared settings may change within."""
    with _FILTERS, warnings.catch_warnings(record=record) as caught:
        yield [] if caught is None else caught


def warn(message: str, category: type[Warning], stacklevel: int) -> None:
    """`warnings.warn`, once no other thread is within `own_warnings`, which would swallow it."""
    with _FILTERS:
        warnings.warn(message, category, stacklevel=stacklevel + 1)


@contextmanager
def no_collection() -> Iterator[None]:
    """For work that makes millions of lasting objects, which the collector would keep scanning."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@contextmanager
def no_lost_interrupt() -> Iterator[None]:
    """Python drops a Ctrl-C that lands in a destructor or a callback from C. Send it again."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual, repeats = sys.unraisablehook, []

    def send_again(dropped: Any) -> None:
        if not issubclass(dropped.exc_type, KeyboardInterrupt):
            return usual(dropped)
        repeats.append(threading.Timer(0.01, _thread.interrupt_main))  # once this hook has returned
        return repeats[-1].start()

    sys.unraisablehook = send_again
    try:
        yield
    finally:
        sys.unraisablehook = usual
        for repeat in repeats:
            repeat.join()
