"""New rows for a fit to arrays."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Number
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._base.block import Block
from .._base.checks import suggest
from .._base.optional import is_instance
from .._base.plain import storable
from .array_rows import ArrayRows, index_of
from .given import require_given, with_given


@storable("array_encoder")
@dataclass(frozen=True)
class ArrayEncoder:
    """Reads new rows of X, by name where both it and they have names.

    `roles` are those of the fit that a prediction needs too. `responses` are y's names, if any.
    """

    width: int
    names: tuple[Hashable, ...] | None
    intercept: bool
    roles: tuple[str, ...] = ()
    responses: tuple[Hashable, ...] = ()

    def for_response(self, column: int) -> "ArrayEncoder":
        return replace(self, responses=self.responses[column : column + 1])

    def columns(self, *, response: bool = False) -> Sequence[Hashable] | None:
        return None if self.names is None else self.names + self.responses * response

    def encode(
        self,
        data: Any,
        *,
        response: bool = False,
        given: Mapping[str, Any] | None = None,
        whole: bool = True,
    ) -> tuple[Iterator[Block], Any]:
        given = given or {}
        for role in self.roles:
            require_given(role, given)
        in_data = response and "y" not in given
        if self.names is not None and _needs_reader(data):
            blocks = self._read(data, in_data)
        else:
            if is_instance(data, "pandas", "Series") and self.width > 1:
                data = data.to_frame().T.infer_objects()
            blocks = self._rows(data, in_data).blocks()
        return with_given(blocks, data, given), index_of(data)

    def _rows(self, data: Any, response: bool) -> ArrayRows:
        arrow = is_instance(data, "pyarrow", "Table", "RecordBatch")
        present = data.schema.names if arrow else getattr(data, "columns", None)

        def select(names: Sequence[Hashable]) -> Any:
            for name in names:
                if name not in present:  # type: ignore[operator]
                    raise ValueError(f"data has no column {name!r}{suggest(name, present or ())}")
            return data.select(list(names)) if arrow else data[list(names)]

        present = None if present is None else list(present)
        by_name = self.names is not None and present is not None
        arguments = {"data": select(self.names or ()) if by_name else self._by_position(data)}
        if response:
            if not (by_name and self.responses and set(self.responses) <= set(present or ())):
                require_given("y", {})
            arguments["y"] = select(self.responses)
        rows = ArrayRows(arguments, self.intercept, "raise")
        if (width := rows.matrices["data"].width) != self.width:
            added = " (the intercept is added for you)" if self.intercept else ""
            raise ValueError(f"data must have {self.width} columns{added}, not {width}")
        return rows

    def _by_position(self, data: Any) -> Any:
        """A vector is one row, unless X has one column."""
        flat = all(map(np.isscalar, data)) if isinstance(data, list | tuple) else np.ndim(data) == 1
        if self.width > 1 and flat and np.shape(data) == (self.width,):
            return np.reshape(data, (1, -1))
        return data

    def _read(self, data: Any, response: bool) -> Iterator[Block]:
        import pandas as pd

        from .._formula.columns import kind_of, to_floats
        from .._io.containers import open_reader

        columns = self.columns(response=response) or ()
        names = [str(name) for name in columns]
        wanted = SimpleNamespace(columns=names, value_columns=names, label_columns=[])
        position = 0
        for batch in open_reader(data, names, None).batches(wanted):
            for name in names:
                if kind_of(batch.columns[name].values) != "number":
                    raise TypeError(f"column {name!r} of the data must hold numbers")
            table = {name: to_floats(batch.columns[str(name)].values) for name in columns}
            for block in self._rows(pd.DataFrame(table, copy=False), response).blocks():
                yield replace(block, position=position + block.position)
            position += batch.rows


def _needs_reader(data: Any) -> bool:
    """Whether the data are files, a query, a stream or several tables, and not one matrix."""
    if isinstance(data, list | tuple):
        return bool(data) and (hasattr(data[0], "columns") or _needs_reader(data[0]))
    is_matrix = hasattr(data, "__array__") or hasattr(data, "tocsr")
    is_numbers = isinstance(data, Sequence | Number | None) and not isinstance(data, str)
    return not (is_matrix or is_numbers)
