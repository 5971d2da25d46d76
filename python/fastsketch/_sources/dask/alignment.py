"""Cutting the other arguments into the partitions of X."""

import bisect
import functools
import itertools
import operator
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base.optional import is_instance
from .order import check_one_order
from .partitions import Partitions
from .pieces import Pieces, pieces_of


def rows_of(value: Any, start: int, stop: int) -> Any:
    labelled = is_instance(value, "pandas", "Series", "DataFrame")
    return (value.iloc if labelled else value)[start:stop]


def align(given: Mapping[str, Any]) -> tuple[Partitions, list[int] | None]:
    """The arguments in the partitions of the first, and the lengths of those if they are known."""
    pieces = pieces_of(given)
    first, *others = given
    X = pieces[first]
    check_one_order({n: pieces[n].shuffles if n in pieces else frozenset() for n in given})
    if all(name in pieces and pieces[name].owner is X.owner for name in others):
        return Partitions([pieces[name] for name in given]), X.lengths

    known = _lengths(pieces)
    lengths, aligned = known[first], [X]
    for name in others:
        own = known[name] if name in pieces else [len(given[name])]
        if sum(own) != sum(lengths):
            raise ValueError(f"{first} has {sum(lengths):,} rows, but {name} has {sum(own):,}")
        if name not in pieces:
            slices = (rows_of(given[name], *bounds) for bounds in _bounds(lengths))
            calls = ((functools.partial(_join, None, rows), ()) for rows in slices)
            aligned.append(Pieces({}, ()).derive(calls))
        else:
            aligned.append(pieces[name] if own == lengths else _recut(pieces[name], own, lengths))
    return Partitions(aligned), lengths


def _lengths(pieces: Mapping[str, Pieces]) -> dict[str, list[int]]:
    """Those that are unknown are counted; in one reading, if they have as many partitions."""
    known = {name: own.lengths for name, own in pieces.items() if own.lengths is not None}
    for count in {len(own.keys) for own in pieces.values() if own.lengths is None}:
        names = [n for n, own in pieces.items() if n not in known and len(own.keys) == count]
        rows = Partitions([pieces[name] for name in names]).fold(_count, operator.add)
        known.update(zip(names, map(list, zip(*rows, strict=True)), strict=True))
    return known


def _count(_: int, *pieces: Any) -> list[list[int]]:
    return [[piece.shape[0] for piece in pieces]]


def _bounds(lengths: list[int]) -> list[tuple[int, int]]:
    return list(itertools.pairwise(itertools.accumulate(lengths, initial=0)))


def _recut(pieces: Pieces, own: list[int], lengths: list[int]) -> Pieces:
    """Unlike Dask's own ways to do this, it serves arrays and frames alike, and keeps indexes."""
    starts, calls = [start for start, _ in _bounds(own)], []
    for start, stop in _bounds(lengths):
        low = bisect.bisect_right(starts, start) - 1
        high = max(bisect.bisect_left(starts, stop), low + 1)
        rows = start - starts[low], stop - starts[low]
        calls.append((functools.partial(_join, rows), pieces.keys[low:high]))
    return pieces.derive(calls)


def _join(rows: tuple[int, int] | None, *pieces: Any) -> Any:
    if len(pieces) == 1:
        whole = pieces[0]
    elif is_instance(pieces[0], "pandas", "Series", "DataFrame"):
        import pandas as pd

        whole = pd.concat(pieces)
    else:
        masked = any(map(np.ma.isMaskedArray, pieces))
        whole = (np.ma.concatenate if masked else np.concatenate)(pieces)
    return whole if rows is None else rows_of(whole, *rows)
