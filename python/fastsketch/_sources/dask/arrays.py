"""X, y and what their rows carry, of which at least one is a Dask array or numeric Dask frame."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._base.block import Block
from ..._base.optional import is_dask, is_instance
from ..memory import ArraySource, open_local
from ..source import Reading, Source
from .alignment import align, rows_of
from .order import check_one_order
from .pieces import is_array, is_frame, is_persisted, shuffles_of
from .source import DaskSource, Read, Tally


def open_dask_arrays(
    arguments: Mapping[str, Any], intercept: bool, missing: str, reading: Reading
) -> Source:
    """`arguments` is as for `open_local`, with X first."""
    name = next(iter(arguments))
    if not is_dask(arguments[name]):
        # With X in this process, the other columns are small beside it.
        check_one_order({key: shuffles_of(value) for key, value in arguments.items()})
        computed = {key: v.compute() if is_dask(v) else v for key, v in arguments.items()}
        return open_local(computed, intercept, missing, reading)

    given = {key: _checked(v, key) for key, v in arguments.items()}
    empty = {argument: _without_rows(value) for argument, value in given.items()}
    template = open_local(empty, intercept, missing, reading)
    read = functools.partial(_read, tuple(given), intercept, missing, tuple(template.design.names))
    return _DaskArraySource(template, given, read, whole=missing == "raise")


class _DaskArraySource(DaskSource):
    def __init__(
        self, template: ArraySource, given: Mapping[str, Any], read: Read, *, whole: bool
    ) -> None:
        partitions, lengths = align(given)
        persisted = is_persisted(next(iter(given.values())))
        super().__init__(
            template.design,
            template.reading,
            partitions,
            read,
            lengths if whole else None,
            persisted=persisted,
        )
        self._template = template

    def describe_column(self, column: int) -> str:
        return self._template.describe_column(column)


def _checked(value: Any, name: str) -> Any:
    if is_array(value):
        if value.ndim not in (1, 2):
            raise ValueError(f"{name} must have one or two dimensions, not {value.ndim}")
        if value.ndim == 2 and math.isnan(value.shape[1]):
            raise ValueError(f"the width of {name} is unknown; call {name}.compute_chunk_sizes()")
    elif is_dask(value) and not is_frame(value):
        raise TypeError(f"{name} must be a Dask array or frame, not a {type(value).__name__}")
    elif not (is_dask(value) or is_instance(value, "pandas", "Series", "DataFrame")):
        listed = name.startswith("groups") and isinstance(value, list | tuple)
        value = np.fromiter(value, object) if listed else np.asanyarray(value)
        if value.ndim == 0:
            raise TypeError(f"{name} must be an array or a frame, with a row for each of the data")
    return value


def _without_rows(value: Any) -> Any:
    if is_array(value):
        return np.empty((0, *value.shape[1:]), value.dtype)
    if is_frame(value):
        from dask.dataframe.utils import make_meta

        return make_meta(value)
    return rows_of(value, 0, 0)


def _read(
    arguments: tuple[str, ...],
    intercept: bool,
    missing: str,
    names: tuple[Any, ...],
    number: int,
    *pieces: Any,
) -> tuple[Iterable[Block], Tally]:
    given = dict(zip(arguments, pieces, strict=True))
    with _in_partition(number):
        source = open_local(given, intercept, missing, Reading(), portable=True)
        if source.rows and source.design.names != names:
            raise ValueError(f"the columns of {arguments[0]} are not those that Dask declares")

    def blocks() -> Iterator[Block]:
        with _in_partition(number):
            yield from source.blocks()

    return blocks(), Tally([source.rows or 0], source.dropped)


@contextmanager
def _in_partition(number: int) -> Iterator[None]:
    """Say where an error's row numbers count from."""
    try:
        yield
    except (ValueError, TypeError) as error:
        kind = ValueError if isinstance(error, ValueError) else TypeError
        raise kind(f"in partition {number}: {error}") from error
