"""Columns that are not among those of the data: the vectors of roles and of the caller."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._base.batch import Column, to_batch
from ..._base.optional import is_dask, is_instance
from ..._base.roles import ROLES, given_roles
from ..arguments import flatten, role_of


def name_roles(roles: Mapping[str, Any]) -> tuple[dict[str, list[str]], dict[str, Any]]:
    """The names of each role's columns, and the vectors that made-up names stand for."""
    named: dict[str, list[str]] = {}
    vectors = {}
    for role, value in given_roles(roles).items():
        if isinstance(value, list | tuple) and _lists_names(value):
            ROLES[role].check_count(len(value))
            columns = {f"{role}[{number}]": item for number, item in enumerate(value)}
        else:
            columns = flatten({role: value})
        for argument, column in columns.items():
            name = column if isinstance(column, str) else vector_name(argument)
            named.setdefault(role_of(argument), []).append(name)
            if not isinstance(column, str):
                vectors[name] = column
    return named, vectors


def _lists_names(items: Sequence[Any]) -> bool:
    """Whether a list names columns, and does not hold a label for each row."""
    return len(items) <= 3 and (not items or any(isinstance(item, str) for item in items))


def vector_name(argument: str) -> str:
    return f"<{argument}>"


def refuse_vectors(vectors: Mapping[str, Any]) -> None:
    for name, vector in vectors.items():
        raise TypeError(
            f"with data that are read in batches, {name[1:-1]} must be the name of a column, "
            f"not this {type(vector).__name__}"
        )


def caller_vectors(
    table: Any, words: Sequence[str], namespace: Mapping[str, object]
) -> dict[str, Any]:
    """The caller's variables that have a value for each row, and so count as columns."""
    values = {word: namespace.get(word) for word in words}
    return {
        word: value
        for word, value in values.items()
        if isinstance(value, np.ndarray | pd.Series) and value.shape == (len(table),)
    }


def as_column(name: str, vector: Any, table: Any) -> Column:
    """A vector with a value for each row of a table in memory."""
    shown = name.strip("<>")
    if is_dask(vector):
        vector = vector.compute()
    if is_instance(vector, "polars", "Series"):
        column = to_batch(vector.to_frame(name), [name]).columns[name]
    elif isinstance(vector, list | tuple) or np.ndim(vector) == 1:
        column = Column(pd.Series(vector, copy=False))
    elif np.shape(vector)[1:] == (1,):
        return as_column(
            name, vector.iloc[:, 0] if hasattr(vector, "iloc") else vector[:, 0], table
        )
    else:
        raise TypeError(
            f"{shown} must be the name of a column, or hold a value for each row, "
            f"not {type(vector).__name__} of the shape {np.shape(vector)}"
        )
    if len(column.values) != len(table):
        raise ValueError(f"the data have {len(table):,} rows, but {shown} has {len(vector):,}")
    index = table.index if isinstance(table, pd.DataFrame) else pd.RangeIndex(len(table))
    if isinstance(vector, pd.Series) and not vector.index.equals(index):
        raise ValueError(
            f"the Series {shown!r} has another index than the data; make it a column of the data"
        )
    return column


def with_dask_vectors(frame: Any, vectors: Mapping[str, Any]) -> Any:
    """The frame with these Dask Series as further columns."""
    refuse_vectors(
        {n: v for n, v in vectors.items() if not is_instance(v, "dask.dataframe", "Series")}
    )
    return frame.assign(**vectors) if vectors else frame
