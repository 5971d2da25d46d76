"""The processors and memory that this process may use: the host's, or less in a container."""

import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_ROOT = Path("/")
_ASSUMED_MEMORY = 64 * 2**30


def usable_processors() -> int:
    if hasattr(os, "sched_getaffinity"):
        count = len(os.sched_getaffinity(0))
    else:
        count = os.cpu_count() or 1
    return math.ceil(min(count, _processor_quota(_ROOT)))


def usable_memory() -> int:
    """In bytes."""
    try:
        installed: int = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        installed = _ASSUMED_MEMORY
    return int(min(installed, _memory_limit(_ROOT)))


@cache
def _processor_quota(root: Path) -> float:
    shares = [math.inf]
    for group in _control_groups(root, "cpu"):
        match _numbers(group / "cpu.max", group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period]:
                shares.append(quota / period)
    return min(shares)


@cache
def _memory_limit(root: Path) -> float:
    limits = [math.inf]
    for group in _control_groups(root, "memory"):
        limits += _numbers(group / "memory.max", group / "memory.limit_in_bytes")
    return min(limits)


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those above it, in versions 1 and 2."""
    own = {}
    for line in _text(root / "proc/self/cgroup").splitlines():
        match line.split(":", 2):
            case [_, "", path]:
                own["cgroup2"] = PurePosixPath(path)
            case [_, controllers, path] if controller in controllers.split(","):
                own["cgroup"] = PurePosixPath(path)
    for line in _text(root / "proc/self/mountinfo").splitlines():
        match line.split():
            case [_, _, _, top, mounted_at, *_, "-", kind, _, options] if kind in own:
                if kind == "cgroup2" or controller in options.split(","):
                    # A container sees its own group at the top of the mount.
                    inside = own[kind].is_relative_to(top)
                    below = own[kind].relative_to(top) if inside else PurePosixPath()
                    mount = root / mounted_at.lstrip("/")
                    yield from (mount / folder for folder in (below, *below.parents))


def _numbers(*files: Path) -> list[int]:
    """The positive numbers in those that exist. No limit is written as "max" or as -1."""
    words = [word for file in files for word in _text(file).split()]
    return [int(word) for word in words if word.isdecimal() and int(word) > 0]


def _text(file: Path) -> str:
    try:
        return file.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
