"""How many threads a call may use."""

import os

import threadpoolctl

from .checks import check_integer

_MOST_THREADS = 1024


class _Controller(threadpoolctl.LibController):  # type: ignore[misc]
    """Lets `threadpoolctl.threadpool_limits` lower the default count."""

    user_api = internal_api = "fastsketch"
    # The one module that is loaded on every processor.
    filename_prefixes = ("_runtime.",)
    check_symbols = ("fastsketch_marker",)
    limit = _MOST_THREADS

    def get_num_threads(self) -> int:
        return resolve_threads(None)

    def set_num_threads(self, num_threads: int) -> None:
        # threadpoolctl lifts a limit by setting the count that it first saw.
        _Controller.limit = max(num_threads, 1) if num_threads < _available() else _MOST_THREADS

    def get_version(self) -> None:
        return None


threadpoolctl.register(_Controller)


def resolve_threads(threads: int | None) -> int:
    """The user's count, or by default the CPU affinity, lowered by any limits."""
    if threads is not None:
        return check_integer("threads", threads, maximum=_MOST_THREADS)
    return min(_available(), _Controller.limit)


def _available() -> int:
    if hasattr(os, "sched_getaffinity"):
        count = len(os.sched_getaffinity(0))
    else:
        count = os.cpu_count() or 1
    ours = os.environ.get("FASTSKETCH_NUM_THREADS", "").strip()
    if ours:
        if not ours.isdecimal() or int(ours) < 1:
            raise ValueError(f"FASTSKETCH_NUM_THREADS must be a positive integer, not {ours!r}")
        count = min(count, int(ours))
    # OpenMP allows a list, one count per level of nesting. Its faults are not ours to report.
    openmp = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if openmp.isdecimal() and int(openmp) >= 1:
        count = min(count, int(openmp))
    return count
