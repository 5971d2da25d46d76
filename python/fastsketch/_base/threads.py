"""How many threads a call may use."""

import os

import threadpoolctl

from .checks import check_integer
from .machine import usable_processors

_MOST_THREADS = 1024


class _Controller(threadpoolctl.LibController):  # type: ignore[misc]
    """Lets `threadpoolctl.threadpool_limits` lower the default count."""

    user_api = internal_api = "fastsketch"
    # The one module that is loaded on every processor.
    filename_prefixes = ("_runtime.",)
    check_symbols = ("fastsketch_marker",)
    limit = _MOST_THREADS

    def get_num_threads(self) -> int:
        return min(_available(), _Controller.limit)

    def set_num_threads(self, num_threads: int) -> None:
        # threadpoolctl lifts a limit by setting the count that it first saw.
        _Controller.limit = max(num_threads, 1) if num_threads < _available() else _MOST_THREADS

    def get_version(self) -> None:
        return None


threadpoolctl.register(_Controller)


def resolve_threads(threads: int | None) -> int:
    """The user's count, or by default the usable processors, lowered by any limits."""
    if threads is not None:
        return check_integer("threads", threads, maximum=_MOST_THREADS)
    ours = os.environ.get("FASTSKETCH_NUM_THREADS", "").strip()
    if ours and not _is_count(ours):
        raise ValueError(f"FASTSKETCH_NUM_THREADS must be a positive integer, not {ours!r}")
    return min(_available(), _Controller.limit)


def _available() -> int:
    """Other libraries get here through threadpoolctl, so a faulty setting is passed over."""
    ours = os.environ.get("FASTSKETCH_NUM_THREADS", "")
    # OpenMP allows a list, one count per level of nesting.
    openmp = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    return min([usable_processors(), *(int(text) for text in (ours, openmp) if _is_count(text))])


def _is_count(text: str) -> bool:
    return text.strip().isdecimal() and int(text) >= 1
