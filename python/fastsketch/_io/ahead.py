"""Reading one batch ahead."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def read_ahead(items: Iterator[T]) -> Generator[T, None, None]:
    """Yield the items, while another thread makes the next one."""
    try:
        with ThreadPoolExecutor(1, "fastsketch-read") as reader:
            coming = reader.submit(next, items, None)
            while (item := coming.result()) is not None:
                coming = reader.submit(next, items, None)
                yield item
    finally:
        if close := getattr(items, "close", None):
            close()
