"""Dask collections as plain task graphs, with a key for each partition."""

import math
import operator
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask
from dask.core import istask
from dask.task_spec import DataNode, Task, TaskRef

from ..._base.optional import is_instance
from .order import moves_rows, shuffles_among, task_names


@dataclass(frozen=True, eq=False)
class Pieces:
    """The partitions of one collection, and their `lengths` if those are known.

    `owner` is the collection, which keeps persisted partitions alive. Pieces with one owner
    have the same rows in each partition. `shuffles` names the steps that reorder their rows.
    """

    graph: Mapping[Any, Any]
    keys: Sequence[Any]
    lengths: list[int] | None = None
    owner: Any = None
    shuffles: frozenset[str] = frozenset()

    def derive(self, calls: Iterable[tuple[Callable[..., Any], Sequence[Any]]]) -> "Pieces":
        """New partitions, each a function of some keys."""
        tasks = make_tasks("piece", calls)
        return Pieces({**self.graph, **tasks}, list(tasks), None, self.owner, self.shuffles)


def make_tasks(
    title: str, calls: Iterable[tuple[Callable[..., Any], Sequence[Any]]]
) -> dict[Any, Any]:
    name = f"fastsketch-{title}-{uuid.uuid4().hex}"
    return {
        (name, i): Task((name, i), function, *map(TaskRef, keys))
        for i, (function, keys) in enumerate(calls)
    }


def make_constant(title: str, value: Any) -> dict[Any, Any]:
    key = f"fastsketch-{title}-{uuid.uuid4().hex}"
    return {key: DataNode(key, value)}


def is_array(value: object) -> bool:
    return is_instance(value, "dask.array", "Array")


def is_frame(value: object) -> bool:
    return is_instance(value, "dask.dataframe", "DataFrame", "Series")


def is_persisted(collection: Any) -> bool:
    """Whether the partitions wait in memory, so that reading them computes next to nothing."""
    if is_array(collection):
        return not any(map(istask, collection.dask.values()))
    roots = (step for step in collection.expr.walk() if not step.dependencies())
    return all(type(root).__name__ in ("FromGraph", "FromPandas") for root in roots)


def shuffles_of(value: Any) -> frozenset[str]:
    """The steps that reorder the rows of any argument, if it is computed by itself."""
    is_lazy = is_array(value) or is_frame(value)
    return shuffles_among(task_names(value.__dask_graph__() if is_lazy else ()))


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
            # Optimizing an array renames its tasks.
            shuffles=shuffles_of(owner),
        )
        for array, owner in zip(dask.optimize(*whole_rows), arrays, strict=True)
    ]


def _of_frames(frames: list[Any]) -> list[Pieces]:
    first, *others = frames
    if not (others and _are_cut_alike(frames)):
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
    if len(both.shuffles) > 1 and len(both.shuffles) > len(shuffles_of(together)):
        # The optimizer has given some of them a shuffle of their own after all.
        both = _of_delayed(together.to_delayed(optimize_graph=False), frames)
    return [
        both.derive((operator.itemgetter(place), [key]) for key in both.keys)
        for place in range(len(frames))
    ]


def _are_cut_alike(frames: list[Any]) -> bool:
    """Whether they come from one frame, by steps that leave each row in its partition."""
    if len({frame.npartitions for frame in frames}) > 1:
        return False
    names = [task_names(frame.__dask_graph__()) for frame in frames]
    shared = set.intersection(*names)
    return bool(shared) and not any(map(moves_rows, set.union(*names) - shared))


def _of_delayed(parts: Sequence[Any], owner: Any) -> Pieces:
    graph = dict(parts[0].dask)
    keys = [part.key for part in parts]
    return Pieces(graph, keys, None, owner, shuffles_among(task_names(graph)))


def _together(*pieces: Any) -> tuple[Any, ...]:
    return pieces
