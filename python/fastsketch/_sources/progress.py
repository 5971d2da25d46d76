"""A progress bar for long passes."""

import sys
import time
from collections.abc import Iterator

from .._base.block import Block

_QUIET_SECONDS = 1.0


def track(
    blocks: Iterator[Block], title: str, rows: int | None, show: bool | None
) -> Iterator[Block]:
    """Yield the blocks. With `show=None` a bar appears on a terminal once the work proves long."""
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
