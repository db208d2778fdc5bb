"""How many cores we may use, and keeping BLAS on one of them while we fit."""

import os
import sys
from contextlib import AbstractContextManager
from functools import cache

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


def one_thread() -> AbstractContextManager[object]:
    """Our matrices are small, so BLAS threads only get in the way of parallel fits.

    Their number would also change the last digits of a result.
    """
    return _controller().limit(limits=1, user_api="blas")
