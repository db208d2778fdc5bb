"""Ending the command's process promptly and tidily, however it is stopped."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from bayesosc._files import remove_drafts

_PATIENCE = 0.4  # seconds that the command has to unwind by itself
_SHOW_CURSOR = "\x1b[?25h"  # which a progress bar hides


class CtrlC:
    """What the command does about it."""

    status = 130

    def __init__(self) -> None:
        self._unsaid = threading.Lock()

    def report(self) -> int:
        """Tell of it once, on whichever thread comes first, and return the exit status."""
        if self._unsaid.acquire(blocking=False):
            print("bayesosc: interrupted. No file was left half written.", file=sys.stderr)
        # Once an interrupt has passed through `exec`, as it may in an import, `python -m` would
        # end by the signal and not with our status. Another `exec` makes it forget.
        exec("")
        return self.status

    def enforce(self) -> None:
        """From now on it ends the process, even inside LLVM or LAPACK, where no handler runs."""
        signals, sender = socket.socketpair()
        sender.setblocking(False)
        signal.set_wakeup_fd(sender.detach(), warn_on_full_buffer=False)
        threading.Thread(target=self._watch, args=[signals], daemon=True).start()

    def _watch(self, signals: socket.socket) -> None:
        while signal.SIGINT not in signals.recv(64):
            pass
        time.sleep(_PATIENCE)
        try:
            remove_drafts()
            if sys.stderr.isatty():
                print(_SHOW_CURSOR, file=sys.stderr)
            self.report()
        finally:
            os._exit(self.status)


@contextmanager
def tidy_if_terminated() -> Iterator[None]:
    """A scheduler ends a job with SIGTERM, which by default leaves drafts of files behind."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
