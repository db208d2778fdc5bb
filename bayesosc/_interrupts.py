"""Keeping a Ctrl-C from being lost, or taken for a fault, inside other libraries."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SOON = 0.01  # seconds, by which the hook that was told of a dropped interrupt has returned


class _Witness:
    """Stands before the handler of SIGINT, and before the hook for exceptions that are dropped."""

    def __init__(self, handler: Callable[[int, Any], Any]) -> None:
        self.handler, self.hook = handler, sys.unraisablehook
        self.interrupted = False
        self.repeats: list[threading.Timer] = []

    def handle(self, number: int, frame: Any) -> None:
        try:
            self.handler(number, frame)
        except KeyboardInterrupt:
            self.interrupted = True
            raise

    def send_again(self, dropped: Any) -> None:
        if issubclass(dropped.exc_type, KeyboardInterrupt):
            self.repeats.append(threading.Timer(_SOON, _thread.interrupt_main))
            self.repeats[-1].start()
        elif not self.interrupted:  # an object that was caught half built can fail as it goes
            self.hook(dropped)


@contextmanager
def no_lost_interrupt() -> Iterator[None]:
    """After a Ctrl-C, the block ends in KeyboardInterrupt, whatever became of the first one.

    Python drops an exception that is raised in a destructor or in a callback from C, and HDF5 turns
    one into an error of its own.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    witness = _Witness(handler)
    try:
        sys.unraisablehook = witness.send_again
        signal.signal(signal.SIGINT, witness.handle)
        yield
    except Exception:
        if not witness.interrupted:
            raise
    finally:
        for repeat in witness.repeats:
            repeat.cancel()
        sys.unraisablehook = witness.hook
        signal.signal(signal.SIGINT, handler)
    if witness.interrupted:
        raise KeyboardInterrupt
