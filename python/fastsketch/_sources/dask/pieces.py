"""Dask collections as plain task graphs, with a key for each partition."""

import math
import operator
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask
from dask.core import istask
from dask.task_spec import Task, TaskRef

from ..._base.optional import is_instance


@dataclass(frozen=True, eq=False)
class Pieces:
    """The partitions of one collection, and their `lengths` if those are known.

    `owner` is the collection, which keeps persisted partitions alive. Pieces with one owner
    have the same rows in each partition.
    """

    graph: Mapping[Any, Any]
    keys: Sequence[Any]
    lengths: list[int] | None = None
    owner: Any = None

    def derive(self, calls: Iterable[tuple[Callable[..., Any], Sequence[Any]]]) -> "Pieces":
        """New partitions, each a function of some keys."""
        tasks = make_tasks("piece", calls)
        return Pieces({**self.graph, **tasks}, list(tasks), None, self.owner)


def make_tasks(
    title: str, calls: Iterable[tuple[Callable[..., Any], Sequence[Any]]]
) -> dict[Any, Any]:
    name = f"fastsketch-{title}-{uuid.uuid4().hex}"
    return {
        (name, i): Task((name, i), function, *map(TaskRef, keys))
        for i, (function, keys) in enumerate(calls)
    }


def is_array(value: object) -> bool:
    return is_instance(value, "dask.array", "Array")


def is_frame(value: object) -> bool:
    return is_instance(value, "dask.dataframe", "DataFrame", "Series")


def is_persisted(collection: Any) -> bool:
    """Whether the partitions wait in memory, so that reading them computes next to nothing."""
    if is_array(collection):
        return not any(map(istask, collection.dask.values()))
    return all(type(root).__name__ in ("FromGraph", "FromPandas") for root in _roots(collection))


def _roots(frame: Any) -> list[Any]:
    return [expr for expr in frame.expr.walk() if not expr.dependencies()]


def pieces_of(collections: Mapping[str, Any]) -> dict[str, Pieces]:
    """By name, for those that are Dask arrays or frames. What they share is computed once."""
    found: dict[str, Pieces] = {}
    for belongs, convert in (is_array, _of_arrays), (is_frame, _of_frames):
        if chosen := {name: value for name, value in collections.items() if belongs(value)}:
            found.update(zip(chosen, convert(list(chosen.values())), strict=True))
    return found


def _of_arrays(arrays: list[Any]) -> list[Pieces]:
    whole_rows = [a.rechunk({1: -1}) if a.numblocks[1:] > (1,) else a for a in arrays]
    return [
        replace(
            _of_delayed(array.to_delayed(optimize_graph=False).ravel(), owner),
            lengths=None if math.isnan(array.shape[0]) else list(array.chunks[0]),
        )
        for array, owner in zip(dask.optimize(*whole_rows), arrays, strict=True)
    ]


def _of_frames(frames: list[Any]) -> list[Pieces]:
    from dask.dataframe.dask_expr._expr import are_co_aligned

    first, *others = frames
    # Dask also counts two readings of the same files as aligned, and then cuts them differently.
    one_origin = set.intersection(*({root._name for root in _roots(frame)} for frame in frames))
    if not (others and one_origin and are_co_aligned(*(frame.expr for frame in frames))):
        return [_of_delayed(frame.to_delayed(), frame) for frame in frames]
    # Optimized apart, columns of one frame would be read in different partitions, and a shuffle
    # would be run for each, leaving their rows in different orders.
    together = first.map_partitions(
        _together,
        *others,
        meta=(None, object),
        enforce_metadata=False,
        transform_divisions=False,
        align_dataframes=False,
    )
    both = _of_delayed(together.to_delayed(), frames)
    return [
        both.derive((operator.itemgetter(place), [key]) for key in both.keys)
        for place in range(len(frames))
    ]


def _of_delayed(parts: Sequence[Any], owner: Any) -> Pieces:
    return Pieces(dict(parts[0].dask), [part.key for part in parts], None, owner)


def _together(*pieces: Any) -> tuple[Any, ...]:
    return pieces
