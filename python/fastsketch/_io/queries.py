"""Readers of rows that are computed anew for each pass, and may come in any order."""

import itertools
import math
import sys
from abc import abstractmethod
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .._base.batch import Batch, Wanted, batch_rows, find_column, to_batch
from .reader import Reader
from .streams import batches_of, peek, tables_of

# Engines add floats in any order, so what they compute may differ in its last bits.
_ROUNDING = 1e-9
_SINGLE_ROUNDING = 1e-6
_NUMERIC_OBJECTS = ("floating", "integer", "mixed-integer-float")


class QueryReader(Reader):
    """The rows are not counted beforehand, since that would run the query once more."""

    ordered = False
    read_cost = 20.0
    _totals: dict[str, float] | None = None

    @abstractmethod
    def _run(self, columns: list[str]) -> Iterator[Batch]: ...

    def batches(self, wanted: Wanted) -> Iterator[Batch]:
        totals: dict[str, float] = {}
        skipped: set[str] = set()
        rounding = _ROUNDING
        # Rows can be counted only by reading some column.
        for batch in self._run(wanted.columns or self.names[:1]):
            for name, column in batch.columns.items():
                if name in skipped or (values := _numbers(column.values)) is None:
                    skipped.add(name)
                    continue
                totals[name] = totals.get(name, 0.0) + _magnitude(values)
                rounding = _SINGLE_ROUNDING if values.dtype == np.float32 else rounding
            yield batch
        self._check_same_rows({n: t for n, t in totals.items() if n not in skipped}, rounding)

    def _check_same_rows(self, totals: dict[str, float], rounding: float) -> None:
        """A random sample, or a limit without an order, has as many rows each time, but others."""
        earlier, self._totals = self._totals or {}, totals
        for name in earlier.keys() & totals.keys():
            if not math.isclose(earlier[name], totals[name], rel_tol=rounding):
                raise ValueError(
                    f"the data changed between passes: {name!r} has other values each time they "
                    "are read; give a random sample a seed and a limit an order, or save the rows "
                    "to a file"
                )


def _numbers(values: Any) -> Any:
    if isinstance(values, pd.Series):
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
            return values.to_numpy()
        present = values.dropna()
        is_number = pd.api.types.infer_dtype(present) in _NUMERIC_OBJECTS
        return present.to_numpy(np.float64) if is_number else None
    is_number = pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
    return values.to_numpy() if is_number else None


def _magnitude(values: Any) -> float:
    """A sum that neither the order of the rows nor their batches change."""
    sizes = np.abs(values, dtype=np.float64)
    with np.errstate(over="ignore"):
        total = sizes.sum()
        return float(total if np.isfinite(total) else sizes.sum(where=np.isfinite(sizes)))


class _EngineReader(QueryReader):
    @abstractmethod
    def _select(self, positions: list[int], rows: int) -> Iterator[Any]:
        """These columns alone, in tables of about so many rows."""

    def _run(self, columns: list[str]) -> Iterator[Batch]:
        positions = [find_column(name, self.names) for name in columns]
        first = 0
        for table in self._select(positions, batch_rows(len(columns))):
            if len(table):
                yield to_batch(table, columns, first=first, container="the query")
                first += len(table)


class LazyFrameReader(_EngineReader):
    def __init__(self, frame: Any) -> None:
        if not hasattr(type(frame), "collect_batches"):
            raise ImportError(
                "reading a LazyFrame in batches needs polars 1.34 or later; upgrade it, or pass "
                "data.collect()"
            )
        self._frame = frame
        self.names = frame.collect_schema().names()

    def _select(self, positions: list[int], rows: int) -> Iterator[Any]:
        # By position, since polars takes some names for patterns.
        selected = self._frame.select(sys.modules["polars"].nth(positions))
        yield from selected.collect_batches(chunk_size=rows)


class RelationReader(_EngineReader):
    """A DuckDB relation."""

    def __init__(self, relation: Any) -> None:
        # On a join, positions would count the columns of both sides.
        self._relation = relation.project("*")
        self.names = list(relation.columns)

    def _select(self, positions: list[int], rows: int) -> Iterator[Any]:
        # By position, since SQL ignores the case of names.
        selected = self._relation.project(", ".join(f"#{at + 1} AS c{at}" for at in positions))
        stream = getattr(type(selected), "to_arrow_reader", None) or type(selected).record_batch
        with stream(selected, rows) as batches:
            for batch in batches:
                table = pa.Table.from_batches([batch])
                yield table.rename_columns([self.names[at] for at in positions])


class FunctionReader(QueryReader):
    """A function that starts the batches again each time that it is called."""

    read_cost = 60.0

    def __init__(self, function: Callable[[], Any]) -> None:
        self._function = function
        # The call that tells the names also serves the first reading.
        self._begun: Iterator[Any] | None
        self.names, self.index_names, self._begun = peek(self._call())

    def _call(self) -> Iterator[Any]:
        result = self._function()
        if (tables := tables_of(result)) is None:
            raise TypeError(
                "the function passed as data must return an iterator of tables or a database "
                f"cursor, not {type(result).__name__}"
            )
        return tables

    def _run(self, columns: list[str]) -> Iterator[Batch]:
        tables, self._begun = self._begun or self._call(), None
        if (first := next(tables, None)) is None:
            raise ValueError(
                "the function passed as data gave no batches when it was called again; it must "
                "make a new iterator each time"
            )
        yield from batches_of(itertools.chain([first], tables), columns)

    def ahead(self, batches: Iterator[Batch]) -> Generator[Batch, None, None]:
        """A database connection may be tied to the thread that made it."""
        yield from batches
