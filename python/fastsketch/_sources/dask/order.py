"""Telling from a task graph whether its rows keep their order.

A merge, a shuffle, `set_index` or a sort leaves the rows of a partition in the order in which they
happened to arrive. Dask also plans such a step anew for each selection of columns. So rows pair up
by position only where they come out of the very same tasks.
"""

from collections.abc import Iterable, Mapping
from typing import Any

# How Dask names the inner tasks of those steps. A persisted collection has none of them.
_SHUFFLING = (
    "zpartd-",
    "group-taskshuffle-",
    "group-simpleshuffle-",
    "shuffle-transfer-",
    "hash-join-transfer-",
    "inter-broadcastjoin-",
)
# And the results of any step that moves rows between partitions.
_MOVING = (
    *("diskshuffle-", "taskshuffle-", "simpleshuffle-", "p2pshuffle-"),
    *("hashjoinp2p-", "broadcastjoin-", "repartition", "partitions-", "stackpartition"),
)


def task_names(graph: Iterable[Any]) -> set[str]:
    """The tasks that do one step for each partition share a name."""
    return {str(key[0] if isinstance(key, tuple) else key) for key in graph}


def shuffles_among(names: Iterable[str]) -> frozenset[str]:
    return frozenset(name for name in names if name.startswith(_SHUFFLING))


def moves_rows(name: str) -> bool:
    return name.startswith(_MOVING)


def check_one_order(shuffles: Mapping[str, frozenset[str]]) -> None:
    """Refuse arguments, given with their shuffles, whose rows may not belong together."""
    first, *others = shuffles
    for name in others:
        if shuffles[name] != shuffles[first]:
            shuffled = first if shuffles[first] else name
            raise ValueError(
                f"{shuffled} comes from a Dask merge, shuffle, sort or set_index, after which Dask "
                f"does not keep the rows of {first} and {name} in one order; call persist() on "
                "the frame before taking its columns, or pass the whole frame to fs.ols"
            )
