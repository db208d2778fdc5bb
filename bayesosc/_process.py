"""Changing the process's settings for a while, and leaving them as found, on threads too."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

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
