"""Where the command's fits run: here, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from bayesosc._cores import most_workers
from bayesosc._errors import InputError, check_count
from bayesosc.analysis._workers import Workers


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave, daemon=True).start()


class _Processes(Executor):
    """A pool that starts afresh when a worker is killed, which ends the standard one."""

    def __init__(self, size: int) -> None:
        context = multiprocessing.get_context("spawn")
        self._fresh = partial(ProcessPoolExecutor, size, context, _follow_parent)
        self._pool = self._fresh()

    def submit(self, work: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        try:
            return self._pool.submit(work, *args, **kwargs)
        except BrokenExecutor:
            self._pool = self._fresh()
            return self._pool.submit(work, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._pool.shutdown(wait, cancel_futures=cancel_futures)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. Install bayesosc with its 'dask' extra."
        ) from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). Check the address."
        ) from None


@contextmanager
def executor_for(jobs: int, scheduler: str | None) -> Iterator[Workers | None]:
    check_count("--jobs", jobs, least=1)
    if scheduler is not None:
        if jobs > 1:
            raise InputError("--jobs is for this machine and --scheduler for a cluster. Give one.")
        with _dask_client(scheduler) as client:
            yield client
    elif jobs == 1:
        yield None
    else:
        pool = _Processes(min(jobs, most_workers()))
        try:
            yield pool
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
