"""New data as rows of X, for prediction."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._base.block import Block, Coded, Constant, Dense, Part, SparseRows, make_block
from ..._base.keys import Keys
from ..._formula.plan import Plan
from ..._formula.rows import Rows, evaluate
from ..._io.containers import open_reader
from ..._io.reader import Reader, TableReader
from .flow import split


@dataclass(frozen=True)
class FormulaEncoder:
    """Applies the levels and transform state of a fit.

    `csv` serves for new text files. `entangled` factors mean nothing apart from the fitted rows.
    """

    plan: Plan
    csv: Mapping[str, object] | None = None
    entangled: tuple[str, ...] = ()

    def encode(
        self, data: Any, *, response: bool = False, given: Mapping[str, Any] | None = None
    ) -> tuple[Iterator[Block], Any]:
        plan = self.plan.for_new_rows(response=response) if self.plan.responses else self.plan
        for name in self.entangled:
            if name in plan.model.factors or any(name == c.name for c in plan.model.carried):
                NoEncoder(name).encode(data)
        reader = open_reader(data, plan.model.columns, self.csv, strict=False)
        return _blocks(plan, reader), data.index if isinstance(data, pd.DataFrame) else None


def _blocks(plan: Plan, reader: Reader) -> Iterator[Block]:
    whole = isinstance(reader, TableReader) and len(reader.tables) == 1
    width = sum(len(term.names) for term in plan.every_term)
    position = 0
    for batch in reader.batches(plan.model):
        rows = evaluate(plan.model, batch, whole=whole)
        yield from split(_with_gaps(plan.encode(rows, position), rows, width))
        position += batch.rows


@dataclass(frozen=True)
class NoEncoder:
    """Stands in when a factor has no meaning apart from the rows that were fitted."""

    factor: str

    def encode(self, data: Any, **_: Any) -> tuple[Iterator[Block], Any]:
        raise ValueError(
            f"{self.factor} depends on other rows than its own, so it would mean something else "
            "on new data; store it as a column and fit again"
        )


def _with_gaps(block: Block, rows: Rows, width: int) -> Block:
    """Put the incomplete rows back, each with a NaN in every part, or in its offset."""
    if rows.kept is None:
        return block
    total = rows.count + rows.dropped

    def spread(values: Any, fill: float) -> Any:
        result = np.full((total, *values.shape[1:]), fill, values.dtype)
        result[rows.kept] = values
        return result

    carried = [
        (role, Keys(spread(c.values, 0)) if isinstance(c, Keys) else spread(c, np.nan))
        for role, c in rows.carried
    ]
    if not width:
        return make_block(
            (), total, block.position, [*carried, ("offset", spread(np.zeros(rows.count), np.nan))]
        )
    if not rows.count:
        nothing = SparseRows(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0), width)
        gaps = Coded(np.zeros(total, np.int32), _with_nan_row(nothing))
        return make_block((gaps,), total, block.position, carried)

    def restore(part: Part) -> Part:
        match part:
            case Constant():
                return Dense(spread(np.ones((rows.count, 1)), np.nan))
            case Dense():
                return Dense(spread(part.values, np.nan))
            case SparseRows():
                codes = spread(np.arange(rows.count, dtype=np.int32), rows.count)
                return Coded(codes, _with_nan_row(part))
        assert isinstance(part, Coded)
        codes = spread(part.codes, len(part.coding.starts) - 1)
        scale = None if part.scale is None else spread(part.scale, 1)
        return Coded(codes, _with_nan_row(part.coding), scale)

    return make_block(map(restore, block.parts), total, block.position, carried)


def _with_nan_row(matrix: SparseRows) -> SparseRows:
    return SparseRows(
        np.append(matrix.starts, matrix.starts[-1] + 1),
        np.append(matrix.columns, 0),
        np.append(matrix.values, np.nan),
        matrix.width,
    )
