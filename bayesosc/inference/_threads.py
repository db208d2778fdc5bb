"""Keeping BLAS on one thread while we fit.

Our matrices are small, so its threads only get in the way of parallel fits, and their number
would change the last digits of a result.
"""

from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()  # looking for the libraries takes longer than a fit


def one_thread() -> Any:
    return _controller().limit(limits=1, user_api="blas")
