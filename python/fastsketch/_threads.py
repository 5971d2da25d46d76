"""How many threads a call may use."""

import os

from ._checks import check_integer

_MOST_THREADS = 1024


def resolve_threads(threads: int | None) -> int:
    """The user's count, or by default the CPU affinity, lowered by the environment."""
    if threads is not None:
        return check_integer("threads", threads, maximum=_MOST_THREADS)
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
