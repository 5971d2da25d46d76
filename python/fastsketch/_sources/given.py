"""The vectors that a user gives beside new rows: y, an offset or an exposure."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._base.block import Block, Dense, last_column, make_block
from .._base.checks import check_real
from .._base.optional import is_dask
from .._base.roles import ROLES
from .array_rows import check_indexes, check_numbers
from .matrices import Matrix, as_matrix


def require_given(name: str, given: Mapping[str, Any]) -> None:
    if name not in given:
        raise ValueError(f"the fit was given {name} as an array, so pass {name}= here too")


def with_given(blocks: Iterable[Block], data: Any, given: Mapping[str, Any]) -> Iterator[Block]:
    """The blocks of `data`, with y as their last part. A number stands for all rows."""
    values = {name: v.compute() if is_dask(v) else v for name, v in given.items()}
    check_indexes({"data": data, **values})
    columns = {name: _checked(name, value) for name, value in values.items()}
    return _extended(blocks, columns) if columns else iter(blocks)


def _checked(name: str, value: Any) -> Matrix | float:
    if np.isscalar(value):
        return check_real(name, value)
    matrix = as_matrix(value, name)
    if matrix.width != 1:
        raise ValueError(f"{name} must be one column, not {matrix.width}")
    return matrix


def _extended(blocks: Iterable[Block], columns: Mapping[str, Matrix | float]) -> Iterator[Block]:
    stop = 0
    for block in blocks:
        start, stop = stop, stop + block.rows
        parts, carried = list(block.parts), list(block.role_columns())
        for name, column in columns.items():
            values = _stretch(name, column, start, stop)
            if name == "y":
                parts.append(Dense(values[:, None]))
            else:
                check_numbers(ROLES[name], values, range(start, stop), finite=False)
                carried.append((name, values))
        yield make_block(parts, block.rows, block.position, carried)
    for name, column in columns.items():
        if not isinstance(column, float) and column.rows != stop:
            raise ValueError(f"data has {stop:,} rows, but {name} has {column.rows:,}")


def _stretch(name: str, column: Matrix | float, start: int, stop: int) -> Any:
    if isinstance(column, float):
        return np.full(stop - start, column)
    if stop > column.rows:
        raise ValueError(f"data has at least {stop:,} rows, but {name} has {column.rows:,}")
    return last_column(Block(tuple(column.parts(start, stop)), stop - start))
