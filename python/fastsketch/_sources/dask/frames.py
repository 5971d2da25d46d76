"""A formula on a Dask frame."""

import functools
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ..._base.batch import Batch, column_names, to_batch
from ..._base.block import Block
from ..._base.optional import is_instance
from ..._formula.learning import Statistics, learn, summarise_statistics
from ..._formula.levels import Survey, needs_every_batch, survey
from ..._formula.model import Model
from ..._formula.plan import Plan, make_plan
from ..._formula.rows import Rows, evaluate
from ..formulas.flow import split
from ..formulas.sources import FormulaSource, make_design
from ..source import Reading
from .partitions import Partitions
from .pieces import is_persisted, pieces_of
from .source import DaskSource, Tally


def frame_columns(frame: Any) -> list[str]:
    if not is_instance(frame, "dask.dataframe", "DataFrame"):
        raise TypeError(
            f"with a formula, Dask data must be a DataFrame, not this {type(frame).__name__}; "
            "for arrays use fs.fit"
        )
    return column_names(frame)


class DaskFrameSource(FormulaSource, DaskSource):
    """Levels and the state of transforms cost a reading each, if they are needed."""

    def __init__(self, model: Model, frame: Any, reading: Reading) -> None:
        progress = reading.progress
        used = [name for name in frame.columns if str(name) in model.columns]
        # Dask then reads no other column from the files.
        partitions = Partitions([pieces_of({"data": frame[used]})["data"]])

        def summarise(model: Model) -> Statistics:
            step = functools.partial(_summarise, model)
            return partitions.fold(step, Statistics.merge, progress=progress)

        model = learn(model, summarise)
        look = functools.partial(_survey, model)
        seen, tally = partitions.fold(look, _merge_surveys, extras=[0])
        if partitions.count > 1 and needs_every_batch(model, seen):
            seen, tally = partitions.fold(look, _merge_surveys, progress=progress)

        self.plan = make_plan(model, seen)
        DaskSource.__init__(
            self,
            make_design(self.plan),
            reading,
            partitions,
            functools.partial(_read, self.plan),
            tally.rows if len(tally.rows) == partitions.count else None,
            persisted=is_persisted(frame),
            entries_per_row=self.plan.entries_per_row,
        )
        self.rows_hint = seen.rows * partitions.count // len(tally.rows)

    def _note(self, tally: Tally) -> None:
        super()._note(tally)
        self.warn_of_undefined(tally.undefined)


def _batch(model: Model, number: int, table: Any) -> Batch:
    return to_batch(table, model.columns, container=f"partition {number}")


def _tally(rows: Rows) -> Tally:
    return Tally([rows.count], rows.dropped, Counter(rows.undefined))


def _summarise(model: Model, number: int, table: Any) -> Statistics:
    if not len(table):
        return Statistics({})
    return summarise_statistics(model, _batch(model, number, table))


def _survey(model: Model, number: int, table: Any) -> tuple[Survey, Tally]:
    # An empty partition may have columns of any type.
    if not len(table):
        return Survey(), Tally([0])
    rows = evaluate(model, _batch(model, number, table))
    return survey(rows), _tally(rows)


def _merge_surveys(
    ours: tuple[Survey, Tally], theirs: tuple[Survey, Tally]
) -> tuple[Survey, Tally]:
    return ours[0].merge(theirs[0]), ours[1].merge(theirs[1])


def _read(plan: Plan, number: int, table: Any) -> tuple[Iterable[Block], Tally]:
    if not len(table):
        return (), Tally([0])
    rows = evaluate(plan.model, _batch(plan.model, number, table))
    return split(plan.encode(rows)), _tally(rows)
