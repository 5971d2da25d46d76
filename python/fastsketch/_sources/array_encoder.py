"""New rows for a fit to arrays."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.block import Block
from .._base.checks import suggest
from .._base.optional import is_instance
from .._base.plain import storable
from .array_rows import ArrayRows, index_of


@storable("array_encoder")
@dataclass(frozen=True)
class ArrayEncoder:
    """Reads new rows of X, by name where both it and they have names.

    `roles` are those of the fit that a prediction needs too.
    """

    width: int
    names: tuple[Hashable, ...] | None
    intercept: bool
    roles: tuple[str, ...] = ()

    def encode(
        self, data: Any, *, response: bool = False, given: Mapping[str, Any] | None = None
    ) -> tuple[Iterator[Block], Any]:
        beside = {name: value for name, value in (given or {}).items() if value is not None}
        for name in (*self.roles, *["y"] * response):
            if name not in beside:
                raise ValueError(f"the fit was given {name} as an array, so pass {name}= here too")
        data = self._regressors(data)
        beside = {
            name: np.full(np.shape(data)[0], value) if np.isscalar(value) else value
            for name, value in beside.items()
            if response or name != "y"
        }
        rows = ArrayRows({"data": data, **beside}, self.intercept, "raise")
        if (width := rows.matrices["data"].width) != self.width:
            added = " (the intercept is added for you)" if self.intercept else ""
            raise ValueError(f"data must have {self.width} columns{added}, not {width}")
        return rows.blocks(checked=False), index_of(data)

    def _regressors(self, data: Any) -> Any:
        if is_instance(data, "pandas", "Series") and self.width > 1:
            data = data.to_frame().T
        arrow = is_instance(data, "pyarrow", "Table", "RecordBatch")
        present = data.schema.names if arrow else getattr(data, "columns", None)
        if self.names is not None and present is not None:
            for name in self.names:
                if name not in present:
                    raise ValueError(f"data has no column {name!r}{suggest(name, present)}")
            return data.select(list(self.names)) if arrow else data[list(self.names)]
        flat = all(map(np.isscalar, data)) if isinstance(data, list | tuple) else np.ndim(data) == 1
        if self.width > 1 and flat and np.shape(data) == (self.width,):
            return np.reshape(data, (1, -1))
        return data
