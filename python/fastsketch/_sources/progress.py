"""A progress bar for long passes."""

import sys
import time
from collections.abc import Iterator
from typing import Protocol, TypeVar

_QUIET_SECONDS = 1.0


class _HasRows(Protocol):
    @property
    def rows(self) -> int: ...


T = TypeVar("T", bound=_HasRows)


def track(blocks: Iterator[T], title: str, rows: int | None, show: bool | None) -> Iterator[T]:
    """Yield the blocks or batches. With `show=None`, long work shows a bar on a terminal."""
    if show is False or (show is None and not (sys.stderr and sys.stderr.isatty())):
        yield from blocks
        return
    done = 0
    if show is None:
        start = time.monotonic()
        for block in blocks:
            yield block
            done += block.rows
            if time.monotonic() - start > _QUIET_SECONDS:
                break
        else:
            return

    from tqdm import tqdm

    with tqdm(
        desc=title, total=rows, initial=done, unit=" rows", unit_scale=True, leave=False
    ) as bar:
        for block in blocks:
            yield block
            bar.update(block.rows)
