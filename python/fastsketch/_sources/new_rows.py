"""Applying a function to the blocks of new data, wherever those are."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from .._base.block import Block
from .._base.optional import is_dask
from .source import Encoder

T = TypeVar("T")


def map_new_rows(
    encoder: Encoder,
    data: Any,
    function: Callable[[Block], T],
    *,
    response: bool = False,
    given: Mapping[str, Any] | None = None,
) -> tuple[list[T], Any]:
    """The function's result for each block in order, and the pandas index of the rows or None.

    The arguments are as for `Encoder.encode`. On Dask data the function runs on the workers.
    """
    given = {name: value for name, value in (given or {}).items() if value is not None}
    if is_dask(data):
        from .dask.new_rows import map_partitions

        return map_partitions(encoder, data, function, response, given)
    blocks, index = encoder.encode(data, response=response, given=given)
    return [function(block) for block in blocks], index
