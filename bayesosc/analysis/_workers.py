"""Sharing out work to an executor or a Dask cluster, whose workers may die or leave."""

import time
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import Any, Protocol, TypeVar

from bayesosc._errors import InputError
from bayesosc._process import own_warnings, warn
from bayesosc.data._phase_data import PhaseData, holding, trials_of

Outcome = TypeVar("Outcome")
Arguments = Mapping[int, tuple[Any, ...]]

_GRACE = 15.0  # seconds without workers. One that died is back in a few
_LOOK_EVERY = 1.0
_SUSPECTS = 8  # pieces that are tried alone after a death, before the rest go out again
_KILLED = "A worker was killed, perhaps for lack of memory."
_ADVICE = "Give each worker more memory, or use fewer regions or a lower sampling rate."

_sent: weakref.WeakKeyDictionary[PhaseData, Any] = weakref.WeakKeyDictionary()
_empty_since: weakref.WeakKeyDictionary[Any, float] = weakref.WeakKeyDictionary()


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Executor: ...


Workers = Executor | DaskClient


class WorkerDied(InputError):
    """The outcome of work that kills its worker even when it runs alone."""


def _client_of(workers: Workers) -> Any:
    """A Dask client, also from behind its executor. Otherwise None."""
    found = getattr(workers, "_client", workers)
    return found if hasattr(found, "get_executor") else None


def _same(data: PhaseData) -> PhaseData:
    return data


def _on_cluster(value: Any, client: Any) -> Any:
    """Data go there once, as a task. Scattered data would be lost with their worker."""
    if not isinstance(value, PhaseData):
        return value
    known = _sent.get(value)
    if known is None or known.client is not client or known.status in ("error", "cancelled"):
        with own_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A copy of the wrapper, so that the client's own reference cannot keep the key alive.
            _sent[value] = client.submit(_same, holding(trials_of(value)), pure=False)
    return _sent[value]


def _submitted(
    workers: Workers, work: Callable[..., Any], batch: Arguments
) -> dict[Future, int] | None:
    """None if the workers have been shut down."""
    client = _client_of(workers)
    if client is not None and client.status != "running":
        return None
    executor: Any = workers.get_executor(pure=False) if workers is client else workers  # type: ignore[union-attr]
    futures = {}
    for key, values in batch.items():
        given = values if client is None else [_on_cluster(x, client) for x in values]
        try:
            futures[executor.submit(work, *given)] = key
        except BrokenExecutor as error:  # as if it had been accepted, and lost with the others
            lost: Future = Future()
            lost.set_exception(error)
            futures[lost] = key
        except RuntimeError:
            return None
    return futures


def _has_no_workers(client: Any) -> bool:
    if client is None:
        return False
    if client.status != "running" or client.scheduler_info().get("workers"):
        _empty_since.pop(client, None)
        return False
    return time.monotonic() - _empty_since.setdefault(client, time.monotonic()) > _GRACE


def _died(future: Future) -> bool:
    error = future.exception()
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


def _attempted(
    workers: Workers, work: Callable[..., Outcome], batch: Arguments
) -> Iterator[tuple[int, Outcome | WorkerDied]]:
    """Whatever no worker will do is done here."""
    futures, client, idle = _submitted(workers, work, batch), _client_of(workers), False
    if futures is None:
        yield from ((key, work(*values)) for key, values in batch.items())
        return
    try:
        while futures:
            done = wait(futures, 0 if idle else _LOOK_EVERY, FIRST_COMPLETED).done
            for future in done:
                key = futures.pop(future)
                if future.cancelled():
                    yield key, work(*batch[key])
                else:
                    yield (
                        key,
                        WorkerDied(f"{_KILLED} {_ADVICE}") if _died(future) else future.result(),
                    )
            if idle := not done and _has_no_workers(client):
                text = "The Dask cluster has no workers, so the work runs here until it has some."
                warn(text, UserWarning, stacklevel=1)  # one place, so that it is shown once
                future, key = futures.popitem()
                future.cancel()
                yield key, work(*batch[key])
    finally:
        for future in futures:
            future.cancel()


def _check_alive(workers: Workers) -> None:
    try:
        if _client_of(workers) is None:
            workers.submit(int).result()  # type: ignore[union-attr]
    except BrokenExecutor:
        raise InputError(
            f"{_KILLED} Its pool cannot go on. Start another with fewer workers; with cache=, "
            "finished work is not repeated."
        ) from None


def as_finished(
    workers: Workers | None, work: Callable[..., Outcome], arguments: Arguments
) -> Iterator[tuple[int, Outcome | WorkerDied]]:
    """Each key with the work's outcome for its arguments.

    A worker that dies takes innocent work with it, so work is blamed only if it dies alone.
    """
    if workers is None:
        yield from ((key, work(*values)) for key, values in arguments.items())
        return
    pending = dict(arguments)
    while pending:
        for key, outcome in _attempted(workers, work, dict(pending)):
            if not isinstance(outcome, WorkerDied):
                del pending[key]
                yield key, outcome
        for key in sorted(pending)[:_SUSPECTS]:
            _check_alive(workers)
            yield from _attempted(workers, work, {key: pending.pop(key)})
