"""Which reader suits the data."""

import io
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .._base.batch import as_table
from .._base.optional import is_dask, is_instance
from .files import FileReader
from .reader import DatasetReader, Reader, StreamReader, TableReader


def open_reader(
    data: Any,
    hints: Sequence[str],
    csv: Mapping[str, object] | None,
    *,
    storage_options: Mapping[str, Any] | None = None,
    strict: bool = True,
) -> Reader:
    """`hints` are likely names of columns, by which the header of a text file is found.

    If `strict`, it is an error to give `csv` options for other data.
    """
    items = list(data) if isinstance(data, list | tuple) else [data]
    if not items:
        raise ValueError("data is an empty list; it should hold paths or tables")
    paths = all(isinstance(item, str | os.PathLike) for item in items)
    files = FileReader(items, hints, csv) if paths else None
    if strict and csv and not (files and files.is_text):
        raise ValueError("the csv options are for text files, and the data are something else")
    if files:
        return files
    if len(items) > 1 and all(_is_record(item) for item in items):
        return TableReader([pd.DataFrame(items)])
    tables = [as_table(item) for item in items]
    if all(table is not None for table in tables):
        return TableReader(tables)

    if is_instance(data, "pyarrow.dataset", "Dataset"):
        return DatasetReader(data)
    if is_instance(data, "polars", "LazyFrame"):
        raise TypeError("data is a polars LazyFrame; pass data.collect(), or the files it scans")
    if is_dask(data):
        raise TypeError(
            "this cannot take a Dask collection; to predict where the rows are, use "
            "data.map_partitions(fit.predict, meta=(None, float))"
        )
    if isinstance(data, io.IOBase):
        raise TypeError("data is an open file; pass its path, or read it into a table")
    if not isinstance(data, list | tuple | bytes | np.ndarray | pd.Series):
        if hasattr(data, "__arrow_c_stream__"):
            return StreamReader(iter(pa.RecordBatchReader.from_stream(data)))
        if isinstance(data, Iterable):
            return StreamReader(iter(data))
    raise TypeError(
        "data must be a pandas, polars or Arrow table, a path or glob, a list of paths or of "
        f"tables, or an iterator of tables, not this {type(data).__name__}; for arrays use fs.fit"
    )


def _is_record(item: object) -> bool:
    return isinstance(item, Mapping) and all(map(pd.api.types.is_scalar, item.values()))
