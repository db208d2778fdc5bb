"""Where the command's fits run: here, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from bayesosc._cores import most_workers
from bayesosc._errors import InputError, check_count
from bayesosc.analysis._running import Workers


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=leave, daemon=True).start()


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
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(min(jobs, most_workers()), context, _follow_parent)
        try:
            yield pool
        except BaseException as error:
            for worker in multiprocessing.active_children():
                worker.terminate()
            if isinstance(error, BrokenExecutor):
                raise InputError(
                    "A worker was killed, perhaps for lack of memory. Lower --jobs."
                ) from None
            raise
        finally:
            pool.shutdown(cancel_futures=True)
