"""What an Arrow schema remembers of the frame that it was made from."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._base.batch import Batch, Column, declares_categories, to_batch


class SavedFrame:
    """The index and the categorical columns, by the metadata that pandas and Dask write.

    Attributes
    ----------
    names
        The stored columns, then a named index of evenly spaced integers, which is not stored.
    """

    def __init__(self, schema: Any, rows: int | None = None) -> None:
        metadata: dict[str, Any] = {}
        with suppress(ValueError):
            metadata = schema.pandas_metadata or {}
        self.schema = schema
        self._columns = {c.get("field_name", c.get("name")): c for c in metadata.get("columns", ())}
        self._ranges: dict[str, range] = {}
        index = metadata.get("index_columns", ())
        for level in index:
            if isinstance(level, dict) and level.get("name") not in (None, *schema.names):
                values = range(level["start"], level["stop"], level["step"])
                # The metadata outlive a filter, or a split into files.
                if len(values) == rows:
                    self._ranges[str(level["name"])] = values
        self.names: list[str] = [*schema.names, *self._ranges]
        self.index_names = [name for name in self.names if name in index or name in self._ranges]

    def declared_kind(self, name: str) -> str | None:
        column = self._columns.get(name, {})
        if column.get("pandas_type") == "categorical":
            return "category"
        is_text = column.get("pandas_type") == "unicode" or column.get("numpy_type") == "str"
        return "text" if is_text else None

    def stored(self, wanted: Sequence[str]) -> list[str]:
        """The columns to read for the `wanted` ones. Without any, rows could not be counted."""
        return [name for name in wanted if name not in self._ranges] or self.schema.names[:1]

    def to_batch(self, table: Any, wanted: Sequence[str], first: int, container: str = "") -> Batch:
        stored = [name for name in wanted if name not in self._ranges]
        batch = to_batch(table, stored, first=first, container=container)
        columns = {name: self._restore(name, column) for name, column in batch.columns.items()}
        for name in self._ranges.keys() & wanted:
            part = self._ranges[name][first : first + batch.rows]
            columns[name] = Column(pa.chunked_array([np.arange(part.start, part.stop, part.step)]))
        return replace(batch, columns=columns)

    def _restore(self, name: str, column: Column) -> Column:
        values = column.values
        if not isinstance(values, pa.ChunkedArray):
            return column
        # Parquet keeps categories only if they are text.
        if self.declared_kind(name) == "category" and not pa.types.is_dictionary(values.type):
            return Column(pc.dictionary_encode(values), declared=False)
        return replace(column, declared=declares_categories(self.schema.field(name)))


def index_names_of(table: Any) -> list[str]:
    """The columns of an Arrow table that were a pandas index."""
    return SavedFrame(table.schema).index_names if isinstance(table, pa.Table) else []
