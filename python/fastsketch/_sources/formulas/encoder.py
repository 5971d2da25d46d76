"""New data as rows of X, for prediction."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._base.block import Block, Coded, Constant, Dense, Part, SparseRows, make_block
from ..._base.keys import Keys
from ..._base.plain import storable
from ..._formula.plan import Plan
from ..._formula.rows import Rows, evaluate
from ..._formula.stored import check_nothing_unsaved, restore_plan, store_plan, with_namespace
from ..._io.containers import open_reader
from ..._io.reader import Reader, TableReader
from ..given import require_given, with_given
from .beside import vector_name
from .flow import split


@storable("formula_encoder")
@dataclass(frozen=True)
class FormulaEncoder:
    """Applies the levels and transform state of a fit.

    `csv` serves for new text files. `entangled` factors mean nothing apart from the fitted rows.
    """

    plan: Plan
    csv: Mapping[str, object] | None = None
    entangled: tuple[str, ...] = ()

    def to_stored(self) -> dict[str, Any]:
        return {**store_plan(self.plan), "csv": self.csv, "entangled": self.entangled}

    @classmethod
    def from_stored(
        cls, csv: Mapping[str, object] | None, entangled: tuple[str, ...], **records: Any
    ) -> "FormulaEncoder":
        return cls(restore_plan(**records), csv, entangled)

    def with_namespace(self, namespace: Mapping[str, object]) -> "FormulaEncoder":
        """With the functions and objects that were not saved."""
        return replace(self, plan=with_namespace(self.plan, namespace))

    def for_response(self, column: int) -> "FormulaEncoder":
        return replace(self, plan=self.plan.for_response(column))

    def columns(self, *, response: bool = False) -> Sequence[Hashable]:
        return self.plan.model.for_new_rows(response=response).columns

    def encode(
        self,
        data: Any,
        *,
        response: bool = False,
        given: Mapping[str, Any] | None = None,
        whole: bool = True,
    ) -> tuple[Iterator[Block], Any]:
        given = given or {}
        plan = self._plan_for(response and "y" not in given, given)
        if isinstance(data, pd.Series):
            is_column = plan.model.columns == [data.name] and data.name not in data.index
            data = data.to_frame() if is_column else data.to_frame().T.infer_objects()
        reader = open_reader(data, plan.model.columns, self.csv, strict=False)
        whole = whole and isinstance(reader, TableReader) and len(reader.tables) == 1
        index = data.index if isinstance(data, pd.DataFrame) else None
        return with_given(_blocks(plan, reader, whole), data, given), index

    def _plan_for(self, response: bool, given: Mapping[str, Any]) -> Plan:
        plan = self.plan.for_new_rows(response=response, without=given)
        for factor in plan.model.every_factor():
            if (name := factor.expression.name) in self.entangled:
                raise ValueError(
                    f"{name} depends on other rows than its own, so it would mean something else "
                    "on new data; store it as a column and fit again"
                )
        for carried in plan.model.carried:
            if carried.name == vector_name(carried.role):
                require_given(carried.role, given)
        if response and not plan.responses:
            raise ValueError("this fit does not record how its response was computed; pass y=")
        check_nothing_unsaved(plan.model)
        return plan


def _blocks(plan: Plan, reader: Reader, whole: bool) -> Iterator[Block]:
    width = sum(len(term.names) for term in plan.every_term)
    position = 0
    for batch in reader.batches(plan.model):
        rows = evaluate(plan.model, batch, whole=whole)
        yield from split(_with_gaps(plan.encode(rows, position), rows, width))
        position += batch.rows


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
