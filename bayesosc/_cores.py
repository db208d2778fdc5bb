"""How many cores we may use, and keeping BLAS on one of them while we fit."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_MOST_ON_WINDOWS = 61


def available_cores() -> int:
    """On a cluster, those that the job was given."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def most_workers() -> int:
    """Processes in one pool."""
    return (
        min(available_cores(), _MOST_ON_WINDOWS) if sys.platform == "win32" else available_cores()
    )


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()  # looking for the libraries takes longer than a fit


_COUNTING = threading.Lock()
_limits: list[Any] = []  # one for each caller within `one_thread`; the first knows what to put back


@contextmanager
def one_thread() -> Iterator[None]:
    """Our matrices are small, so BLAS threads only get in the way of parallel fits.

    Their number would also change the last digits of a result. The limit is the process's, so it
    is lifted when the last thread leaves.
    """
    with _COUNTING:
        _limits.append(None if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _COUNTING:
            if (first := _limits.pop()) is not None:
                first.restore_original_limits()
