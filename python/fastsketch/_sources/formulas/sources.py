"""Sources for one table in memory, for data read in batches, and for a one-shot stream."""

import functools
import itertools
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from typing import Self

from ..._base.batch import Batch
from ..._base.block import Block
from ..._base.warnings import warn
from ..._formula.learning import Statistics, learn, learners, summarise_statistics
from ..._formula.levels import Survey, needs_every_batch, survey
from ..._formula.model import Model
from ..._formula.plan import Plan, make_plan, names_of
from ..._formula.rows import evaluate
from ..._io.reader import Reader
from ..progress import track
from ..source import Design, LocalSource, P, Pass, Reading, Source
from .caches import BatchCache, BlockCache
from .encoder import FormulaEncoder
from .flow import resize, split

# A stream no longer than this is held whole if its transforms need the whole data.
STREAM_LOOKAHEAD_ROWS = 1_000_000


def make_design(
    plan: Plan,
    csv: Mapping[str, object] | None = None,
    entangled: tuple[str, ...] = (),
    remarks: tuple[str, ...] = (),
) -> Design:
    model = plan.model
    return Design(
        plan.names,
        names_of(plan.responses),
        True,
        FormulaEncoder(plan.for_new_rows(response=True), csv, entangled),
        endogenous=names_of(plan.endogenous),
        instruments=names_of(plan.instruments),
        absorbed=model.names_of("absorbed"),
        clusters=model.names_of("groups"),
        roles=tuple(dict.fromkeys(carried.role for carried in model.carried)),
        formula=model.formula,
        terms=plan.term_columns,
        remarks=remarks,
    )


def _learn(model: Model, read: Callable[[], Iterable[Batch]]) -> Model:
    def summarise(model: Model) -> Statistics:
        summaries = (summarise_statistics(model, batch) for batch in read())
        return functools.reduce(Statistics.merge, summaries, Statistics({}))

    return learn(model, summarise)


class FormulaSource(Source):
    """`entangled` names the factors that mean nothing apart from these very rows."""

    plan: Plan
    entangled: tuple[str, ...] = ()
    _warned = False

    def describe_row(self, position: int) -> str:
        return f"row {position} of the complete rows" if self.dropped else f"row {position}"

    def warn_of_undefined(self, counts: Mapping[str, int]) -> None:
        """Only the first pass to get here warns."""
        warned, self._warned = self._warned, True
        for name, count in () if warned else counts.items():
            warn(f"{name} is undefined in {count:,} rows that have its data, and they are left out")


class TableSource(FormulaSource, LocalSource):
    """One table, encoded once. Its formula may use any rows it likes, as `lag(x)` does."""

    def __init__(self, model: Model, batch: Batch, reading: Reading) -> None:
        model = _learn(model, lambda: [batch])
        rows = evaluate(model, batch, whole=True, threads=reading.threads)
        self.plan = make_plan(model, survey(rows))
        self.entangled = rows.entangled
        super().__init__(
            make_design(self.plan, entangled=self.entangled),
            reading,
            rows=rows.count,
            entries_per_row=self.plan.entries_per_row,
        )
        self.dropped = rows.dropped
        self._block = self.plan.encode(rows)
        self.warn_of_undefined(rows.undefined)

    def blocks(self) -> Iterator[Block]:
        return split(self._block)


class _BatchedSource(FormulaSource, LocalSource):
    def _encode(self, batches: Iterable[Batch]) -> Iterator[Block]:
        position = dropped = 0
        undefined: Counter[str] = Counter()
        for batch in batches:
            rows = evaluate(self.plan.model, batch)
            yield self.plan.encode(rows, position)
            position += rows.count
            dropped += rows.dropped
            undefined.update(rows.undefined)
        self.dropped = dropped
        self.warn_of_undefined(undefined)


class RereadableSource(_BatchedSource):
    """Files or a list of tables. Levels and transform state cost a reading each, if needed."""

    def __init__(
        self, model: Model, reader: Reader, csv: Mapping[str, object] | None, reading: Reading
    ) -> None:
        self._ahead = reader.ahead
        self._batches = BatchCache(functools.partial(reader.batches, model), reader.cache_bytes)

        def scan() -> Generator[Batch, None, None]:
            with closing(reader.ahead(self._batches.look())) as batches:
                yield from track(batches, "scanning", reader.rows, reading.progress)

        model = _learn(model, scan)
        seen, rows = Survey(), None
        with closing(scan()) as batches:
            for batch in batches:
                seen = seen.merge(survey(evaluate(model, batch)))
                if not needs_every_batch(model, seen):
                    break
            else:
                rows = seen.rows
        self.plan = make_plan(model, seen)
        super().__init__(
            make_design(self.plan, csv, remarks=reader.remarks),
            reading,
            rows=rows,
            ordered=reader.ordered,
            entries_per_row=self.plan.entries_per_row,
        )
        if rows is not None:
            self.dropped = seen.dropped
        elif reader.rows is not None:
            self.rows_hint = max(seen.rows, reader.rows * seen.rows // (seen.rows + seen.dropped))

        size = 8 * (self.rows_hint or 0) * self.entries_per_row
        if (not size or size > reader.cache_bytes) and not self._batches.is_whole:
            self.read_cost = reader.read_cost
        # The size is a guess, so a near miss is worth a try.
        self._blocks = BlockCache(reader.cache_bytes if size <= 2 * reader.cache_bytes else 0)

    def blocks(self) -> Iterator[Block]:
        yield from self._blocks.read(
            lambda: resize(self._encode(self._ahead(self._batches.finish())))
        )
        if self._blocks.blocks is not None:
            self._batches.forget()


class StreamSource(_BatchedSource):
    """An iterator of tables. Its levels are those of its first batch with a complete row."""

    def __init__(self, model: Model, reader: Reader, reading: Reading) -> None:
        self._rest = reader.batches(model)
        self._held: deque[Batch] = deque()
        if names := learners(model):
            self._hold_all(names[0])
        model = _learn(model, lambda: self._held)

        seen, self._skipped = Survey(), 0
        for batch in self._remaining():
            seen = seen.merge(survey(evaluate(model, batch)))
            if seen.rows:
                self._held.appendleft(batch)
                break
            self._skipped = seen.dropped
        self.plan = make_plan(model, seen, complete=False)
        super().__init__(
            make_design(self.plan, remarks=reader.remarks),
            reading,
            rows=None,
            rereadable=False,
            ordered=reader.ordered,
            entries_per_row=self.plan.entries_per_row,
        )

    def _hold_all(self, learner: str) -> None:
        rows = 0
        for batch in self._rest:
            self._held.append(batch)
            rows += batch.rows
            if rows > STREAM_LOOKAHEAD_ROWS:
                raise ValueError(
                    f"{learner} needs the whole data before the first row is used, and this stream "
                    f"has over {STREAM_LOOKAHEAD_ROWS:,} rows; pass files, or put the numbers in "
                    "the formula, as in scale(x, center=10, scale=2) or poly(x, 2, raw=True)"
                )

    def _remaining(self) -> Iterator[Batch]:
        held = (self._held.popleft() for _ in range(len(self._held)))
        return itertools.chain(held, self._rest)

    def blocks(self) -> Iterator[Block]:
        yield from resize(self._encode(self._remaining()))
        self.dropped += self._skipped

    def _run(self, make_pass: Callable[[], P]) -> P:
        # An iterator may be tied to its thread, as a database cursor is, so the pass moves.
        accumulator = make_pass()
        with ThreadPoolExecutor(1, "fastsketch-pass") as worker:
            super()._run(lambda: _Behind(accumulator, worker)).wait()
        return accumulator


class _Behind:
    """Runs a pass on another thread, one block behind its caller."""

    def __init__(self, accumulator: Pass, worker: ThreadPoolExecutor) -> None:
        self._accumulator = accumulator
        self._worker = worker
        self._running: Future[None] | None = None

    def update(self, block: Block, threads: int) -> None:
        self.wait()
        self._running = self._worker.submit(self._accumulator.update, block, threads)

    def merge(self, other: Self) -> None:
        self.wait()
        other.wait()
        self._accumulator.merge(other._accumulator)

    def wait(self) -> None:
        if self._running is not None:
            self._running.result()
