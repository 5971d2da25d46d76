"""New data that are a Dask collection, encoded where their partitions are."""

import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

from ..._base.block import Block
from ..._base.optional import is_instance
from ..source import Encoder
from .alignment import align
from .pieces import is_array, is_frame

T = TypeVar("T")


def map_partitions(
    encoder: Encoder,
    data: Any,
    function: Callable[[Block], T],
    response: bool,
    given: Mapping[str, Any],
) -> tuple[list[T], Any]:
    """Results and index come from one reading, so they agree whatever order the rows take."""
    if not (is_array(data) or is_frame(data)):
        raise TypeError(f"Dask data must be an array or a frame, not a {type(data).__name__}")
    if is_instance(data, "dask.dataframe", "Series"):
        data = data.to_frame()
    wanted = encoder.columns(response=response and "y" not in given)
    if is_frame(data) and wanted is not None:
        names = set(map(str, wanted))
        # Dask then reads no other column. One that is lacking is reported by the encoder.
        if names <= {*map(str, data.columns), data.index.name}:
            data = data[[name for name in data.columns if str(name) in names]]
    numbers = {name: value for name, value in given.items() if np.isscalar(value)}
    vectors = {name: value for name, value in given.items() if name not in numbers}

    def step(_: int, piece: Any, *beside: Any) -> list[tuple[list[T], Any]]:
        if not piece.shape[0]:
            # An empty partition may have columns of any type.
            return []
        if piece.ndim == 1:
            piece = piece[:, None]
        own = {**numbers, **dict(zip(vectors, beside, strict=True))}
        blocks, index = encoder.encode(piece, response=response, given=own, whole=False)
        return [([function(block) for block in blocks], index)]

    partitions, _ = align({"data": data, **vectors})
    done = partitions.fold(step, operator.add)
    indexes = [index for _, index in done if index is not None]
    results = [result for own, _ in done for result in own]
    return results, indexes[0].append(indexes[1:]) if indexes else None
