"""The contract between sources and passes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self, TypeVar

from .._base.block import Block
from .._base.checks import check_flag
from .._base.plain import storable
from .._base.threads import resolve_threads
from .progress import track


class Pass(Protocol):
    """An accumulator over blocks. Passes, and the factories that make them, can be pickled."""

    def update(self, block: Block, threads: int) -> None:
        """Take in a block. Nothing of the block may be kept without a copy."""

    def merge(self, other: Self) -> None:
        """Take in a pass from the same factory that saw other rows."""


P = TypeVar("P", bound=Pass)


class Encoder(Protocol):
    """Turns new data into rows of X, for `Fit.predict`. It can be pickled and holds no data."""

    def for_response(self, column: int) -> "Encoder":
        """The encoder for a fit to one of several responses."""

    def columns(self, *, response: bool = False) -> Sequence[Hashable] | None:
        """The columns that `encode` looks for, if it goes by name."""

    def encode(
        self,
        data: Any,
        *,
        response: bool = False,
        given: Mapping[str, Any] | None = None,
        whole: bool = True,
    ) -> tuple[Iterator[Block], Any]:
        """Blocks of X, then y if `response`, with a row per row of `data`; and its pandas index.

        A row with a missing value holds a NaN, so that its prediction is NaN. The blocks carry the
        roles that a prediction needs. `given` holds vectors for "y" and for such roles.
        `whole` is false for one partition of the data.
        """


@storable("design")
@dataclass(frozen=True)
class Design:
    """What the columns of a source mean.

    Attributes
    ----------
    names
        One per column of X, the exogenous first; made up (x1, x2, ...) unless `labelled`.
    responses
        One name per column of y.
    labelled
        Whether the user named the columns, and so gets pandas results.
    endogenous
        The last few of `names`.
    instruments
        The columns that stand between X and y in a block.
    absorbed, clusters
        The names of the factors whose labels the rows carry. With any absorbed, X has no intercept.
    roles
        Which of `roles.ROLES` the rows carry.
    terms
        The columns of X that each term of `formula` gives.
    remarks
        Sentences for the summary, on how the data were read.
    """

    names: tuple[Hashable, ...]
    responses: tuple[Hashable, ...]
    labelled: bool
    encoder: Encoder
    endogenous: tuple[Hashable, ...] = ()
    instruments: tuple[Hashable, ...] = ()
    absorbed: tuple[str, ...] = ()
    clusters: tuple[str, ...] = ()
    roles: tuple[str, ...] = ()
    formula: str | None = None
    terms: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    remarks: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[Hashable, ...]:
        """The name of each column of a block."""
        return (*self.names, *self.instruments, *self.responses)

    def for_response(self, column: int) -> "Design":
        """What a fit to one of several responses keeps."""
        encoder = self.encoder.for_response(column)
        return replace(self, responses=(self.responses[column],), encoder=encoder)

    @property
    def width(self) -> int:
        return len(self.names) + len(self.instruments) + len(self.responses)


@dataclass(frozen=True)
class Reading:
    """How passes are run. With `progress` None, a long one shows a bar on a terminal."""

    threads: int = 1
    progress: bool | None = None

    @classmethod
    def of(cls, threads: int | None, progress: bool | None) -> "Reading":
        """From the user's arguments."""
        shown = None if progress is None else check_flag("progress", progress)
        return cls(resolve_threads(threads), shown)


class Source(ABC):
    """Rows of [X | y] that passes can be run over.

    Attributes
    ----------
    rows
        The number of rows, if known; always known after a pass.
    rows_hint
        A guess at the number of rows while `rows` is None, if one is cheap to make.
    rereadable
        False for a stream that allows one pass only.
    ordered
        Whether each pass meets the rows in the same order, and so at the same positions.
    dropped
        Rows left out for missing values; known after a pass.
    entries_per_row
        The mean number of stored values in a row, by which costs are judged.
    read_cost
        The time to get a value, in units of a read from memory. Where it is high, few passes
        matter more than little arithmetic.
    """

    def __init__(
        self,
        design: Design,
        reading: Reading,
        *,
        rows: int | None,
        rereadable: bool = True,
        ordered: bool = True,
        entries_per_row: float | None = None,
    ) -> None:
        self.design = design
        self.reading = reading
        self.rows = rows
        self.rows_hint = rows
        self.rereadable = rereadable
        self.ordered = ordered
        self.entries_per_row = design.width if entries_per_row is None else entries_per_row
        self.read_cost = 1.0
        self.dropped = 0
        self.passes = 0

    @property
    def threads(self) -> int:
        return self.reading.threads

    @property
    def progress(self) -> bool | None:
        return self.reading.progress

    def run(self, make_pass: Callable[[], P]) -> P:
        """Feed every row to a new pass, and return it."""
        if self.passes and not self.rereadable:
            raise ValueError(
                "this needs another pass, and the data are a stream that can be read only once; "
                "pass a file or a table, or use estimator='complete'"
            )
        self.passes += 1
        return self._run(make_pass)

    @abstractmethod
    def _run(self, make_pass: Callable[[], P]) -> P: ...

    def describe_row(self, position: int) -> str:
        """Where the user finds the row at this position, for error messages."""
        return f"row {position}"

    def describe_column(self, column: int) -> str:
        """What the user calls this column of [X | y], for error messages."""
        return f"column {self.design.columns[column]!r}"


class LocalSource(Source):
    """A source whose blocks are read in this process, one after another."""

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """Every row once, in order."""

    def _run(self, make_pass: Callable[[], P]) -> P:
        accumulator = make_pass()
        rows = 0
        for block in track(self.blocks(), f"pass {self.passes}", self.rows, self.progress):
            if block.rows:
                accumulator.update(block, self.threads)
                rows += block.rows
        if self.passes > 1 and rows != self.rows:
            raise ValueError(
                f"the data changed between passes: {self.rows:,} rows, then {rows:,}; "
                "fit them when nothing is writing to them"
            )
        self.rows = rows
        return accumulator
