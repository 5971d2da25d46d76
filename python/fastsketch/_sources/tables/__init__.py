"""Formulas on tables, files and streams.

The steps are pure, and all that passes between them can be pickled:

1. `model.parse_model` matches the formula with the names of the columns.
2. `learning` fixes the state of transforms, from mergeable summaries of batches.
3. `rows.evaluate` turns a batch into its complete rows, and `levels.survey` summarises those.
4. `plan.make_plan` fixes the columns of X, and `Plan.encode` turns rows into a block.
"""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._base.batch import Column, to_batch
from ..._base.optional import is_dask
from ..._base.threads import resolve_threads
from ..._formula.model import parse_model, words_of
from ..._io.containers import open_reader
from ..._io.reader import TableReader
from ..source import Source
from .sources import RereadableSource, StreamSource, TableSource

__all__ = ["open_table"]


def open_table(
    formula: str,
    data: object,
    *,
    missing: str = "drop",
    weights: str | None = None,
    groups: str | None = None,
    csv: Mapping[str, object] | None = None,
    namespace: Mapping[str, object] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    needs_response: bool = True,
) -> Source:
    """The rows of [X | y] that a formula makes of the data.

    `csv` holds options for text files, and `namespace` the caller's variables. `threads` and
    `progress` apply to the work done here: encoding a table, and scanning files for levels.
    """
    parse = functools.partial(
        parse_model,
        formula,
        missing=missing,
        weights=weights,
        groups=groups,
        namespace=namespace,
        needs_response=needs_response,
    )
    if is_dask(data) and not csv:
        from ..dask.frames import DaskFrameSource, frame_columns

        return DaskFrameSource(parse(frame_columns(data)), data, progress).set_reading(
            threads, progress
        )
    hints = words_of(formula) + [name for name in (weights, groups) if isinstance(name, str)]
    reader = open_reader(data, hints, csv)
    namespace = namespace or {}
    table = (
        reader.tables[0] if isinstance(reader, TableReader) and len(reader.tables) == 1 else None
    )
    vectors = {}
    if table is not None:
        outside = [word for word in words_of(formula) if word not in reader.names]
        vectors = {w: namespace[w] for w in outside if _is_vector(namespace.get(w), len(table))}
    model = parse(reader.names, vectors=list(vectors))
    if table is not None:
        batch = to_batch(table, [name for name in model.columns if name not in vectors])
        extra = {n: _as_column(n, v, table) for n, v in vectors.items() if n in model.columns}
        index = table.index if isinstance(table, pd.DataFrame) else None
        batch = replace(batch, columns={**batch.columns, **extra}, index=index)
        return TableSource(model, batch, resolve_threads(threads)).set_reading(threads, progress)
    if reader.rereadable:
        return RereadableSource(model, reader, csv, progress).set_reading(threads, progress)
    return StreamSource(model, reader).set_reading(threads, progress)


def _is_vector(value: Any, rows: int) -> bool:
    """Whether a variable of the caller's has a value per row, and so counts as a column."""
    return isinstance(value, np.ndarray | pd.Series) and value.shape == (rows,)


def _as_column(name: str, vector: Any, table: Any) -> Column:
    index = table.index if isinstance(table, pd.DataFrame) else pd.RangeIndex(len(table))
    if isinstance(vector, pd.Series) and not vector.index.equals(index):
        raise ValueError(
            f"the Series {name!r} has another index than the data; make it a column of the data"
        )
    return Column(pd.Series(vector, copy=False))
