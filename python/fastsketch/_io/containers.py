"""Which reader suits the data."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from .._base.batch import as_table
from .._base.optional import is_dask, is_instance
from .files import FileReader
from .paths import is_file_like
from .queries import FunctionReader, LazyFrameReader, RelationReader
from .reader import DatasetReader, Reader, TableReader
from .streams import StreamReader, tables_of

# The objects of other packages: the package, the class and its reader.
_FOREIGN = (
    ("pyarrow.dataset", "Dataset", DatasetReader),
    ("polars", "LazyFrame", LazyFrameReader),
    ("duckdb", "DuckDBPyRelation", RelationReader),
)


def open_reader(
    data: Any,
    hints: Sequence[str],
    csv: Mapping[str, object] | None,
    *,
    storage_options: Mapping[str, Any] | None = None,
    strict: bool = True,
) -> Reader:
    """`hints` are likely names of columns, by which the header of a text file is found.

    If `strict`, it is an error to give options that do not apply to the data.
    """
    if not isinstance(storage_options, Mapping | None):
        raise TypeError(f"storage_options must be a dict, not {type(storage_options).__name__}")
    items = list(data) if isinstance(data, list | tuple) else [data]
    if not items:
        raise ValueError("data is an empty list; it should hold paths or tables")
    is_files = all(map(is_file_like, items))
    files = FileReader(items, hints, csv, storage_options) if is_files else None
    if strict and csv and not (files and files.takes_csv_options):
        raise ValueError("the csv options are for text files, and the data are something else")
    if strict and storage_options and not (files and files.is_remote):
        raise ValueError("storage_options are for URLs, and the data are something else")
    return files or _open_container(data, items)


def _open_container(data: Any, items: list[Any]) -> Reader:
    if len(items) > 1 and all(_is_record(item) for item in items):
        return TableReader([pd.DataFrame(items)])
    tables = [as_table(item) for item in items]
    if all(table is not None for table in tables):
        return TableReader(tables)
    for module, name, reader in _FOREIGN:
        if is_instance(data, module, name):
            return reader(data)
    if is_dask(data):
        raise TypeError(
            "this cannot take a Dask collection; to predict where the rows are, use "
            "data.map_partitions(fit.predict, meta=(None, float))"
        )
    if not isinstance(data, list | tuple) and (stream := tables_of(data)) is not None:
        return StreamReader(stream)
    if callable(data) and not inspect.isclass(data):
        return FunctionReader(data)
    raise TypeError(
        "data must be a pandas, polars or Arrow table, a LazyFrame or DuckDB relation, a path, URL "
        "or open file, a list of paths or of tables, an iterator of tables or a function that "
        f"returns one, not this {type(data).__name__}; for arrays use fs.fit"
    )


def _is_record(item: object) -> bool:
    return isinstance(item, Mapping) and all(map(pd.api.types.is_scalar, item.values()))
