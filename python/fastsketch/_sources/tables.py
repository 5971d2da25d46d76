"""Formulas on tables, files and streams.

The steps are pure, and all that passes between them can be pickled:

1. `matching.parse_model` matches the formula with the names of the columns.
2. `learning.learn` fixes the state of transforms, from mergeable summaries of batches.
3. `rows.evaluate` turns a batch into its complete rows, and `levels.survey` summarises those.
4. `plan.make_plan` fixes the columns of X, and `Plan.encode` turns rows into a block.
"""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from .._base.batch import index_levels, to_batch
from .._base.optional import is_dask
from .._formula.code import words_of
from .._formula.matching import parse_model
from .._io.containers import open_reader
from .._io.reader import TableReader
from .formulas.beside import (
    as_column,
    caller_vectors,
    name_roles,
    refuse_vectors,
    with_dask_vectors,
)
from .formulas.sources import RereadableSource, StreamSource, TableSource
from .source import Reading, Source


def open_table(
    formula: str,
    data: object,
    *,
    missing: str = "drop",
    csv: Mapping[str, object] | None = None,
    storage_options: Mapping[str, object] | None = None,
    namespace: Mapping[str, object] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    needs_response: bool = True,
    **roles: Any,
) -> Source:
    """The rows of [X | y] that a formula makes of the data.

    `csv` holds options for text files, and `namespace` the caller's variables. `roles` are those
    of `ROLES`, such as weights: names of columns, or vectors.
    """
    reading = Reading.of(threads, progress)
    named, vectors = name_roles(roles)
    parse = functools.partial(
        parse_model,
        formula,
        missing=missing,
        roles=named,
        namespace=namespace,
        needs_response=needs_response,
    )
    texts = [text for own in named.values() for text in own if text not in vectors]
    words = words_of(formula) + [word for text in texts for word in (text, *words_of(text))]
    if is_dask(data) and not csv:
        from .dask.frames import DaskFrameSource, frame_columns

        model = parse(frame_columns(data), extras=list(vectors), levels=index_levels(data))
        return DaskFrameSource(model, with_dask_vectors(data, vectors), reading)
    reader = open_reader(data, list(dict.fromkeys(words)), csv, storage_options=storage_options)
    columns = [name for name in reader.names if name not in reader.index_names]
    if isinstance(reader, TableReader) and len(reader.tables) == 1:
        (table,) = reader.tables
        # A role's name alone means a column, never a variable that happens to share it.
        code = [formula, *(text for text in texts if "(" in text)]
        outside = [word for text in code for word in words_of(text) if word not in reader.names]
        beside = {**caller_vectors(table, outside, namespace or {}), **vectors}
        levels = [name for name in index_levels(table) if name not in beside]
        model = parse(columns, extras=[*reader.index_names, *beside], levels=levels)
        batch = to_batch(table, [name for name in model.columns if name not in beside])
        extra = {n: as_column(n, v, table) for n, v in beside.items() if n in model.columns}
        index = table.index if isinstance(table, pd.DataFrame) else None
        batch = replace(batch, columns={**batch.columns, **extra}, index=index)
        return TableSource(model, batch, reading)
    refuse_vectors(vectors)
    levels = index_levels(reader.tables[0]) if isinstance(reader, TableReader) else []
    model = parse(columns, extras=reader.index_names, levels=levels)
    if reader.rereadable:
        return RereadableSource(model, reader, csv, reading)
    return StreamSource(model, reader, reading)
