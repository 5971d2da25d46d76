"""Keeping BLAS threads from spinning against ours."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# BLAS gives narrower problems one thread anyway, and wider ones repay the spinning.
_SERIAL_WIDTHS = range(64, 2000)

_lock = threading.Lock()
_holders = 0
_limit: Any = None


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas(width: int) -> Iterator[None]:
    """Give BLAS one thread for work on width × width matrices between passes.

    After a call, its idle threads spin for tens of milliseconds, and slow the next pass by a third.
    The limit is process-wide, so concurrent callers share one, which the last to leave lifts.
    """
    global _holders, _limit
    if width not in _SERIAL_WIDTHS:
        yield
        return
    with _lock:
        if _holders == 0:
            _limit = _libraries().limit(limits=1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.restore_original_limits()
