"""Keeping BLAS threads from spinning against ours."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

# BLAS gives narrower problems one thread anyway, and wider ones repay the spinning.
_SERIAL_WIDTHS = range(64, 2000)

_turn = threading.Lock()
_limit: Any = None


@cache
def _libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas(width: int) -> Iterator[None]:
    """Give BLAS one thread for work on width × width matrices between passes.

    After a call, its idle threads spin for tens of milliseconds, and slow the next pass by a third.
    Only the thread that set a limit can lift it, and a second one would take the limit for the
    normal state. So one caller holds it at a time, and the others go on without waiting.
    """
    global _limit
    turn = _turn
    if width not in _SERIAL_WIDTHS or not turn.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1) as _limit:
            yield
    finally:
        _limit = None
        turn.release()


def _lift_in_child() -> None:
    """The thread that would have lifted the limit does not exist in a forked process."""
    global _turn
    _turn = threading.Lock()
    if _limit is not None:
        _limit.restore_original_limits()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_lift_in_child)
