"""What a stream's only pass can carry beside its main work: robust errors, and its first rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Generic, Self, TypeVar

import numpy as np

from ..._base.block import Block
from ..._linalg.factor import Factor
from ..._passes.combine import Both
from ..._passes.gram import Gram
from ..._passes.roots import WIDEST_QR, SoundTriangle
from ..._passes.rows import take_rows
from ..._passes.running import Running
from ..._passes.stream_scores import PilotScores
from ..._passes.sweep import Runs
from ..._sources.source import LocalSource, P, Pass, Source
from ...sketches import CountSketch, Uniform
from ...sketches._protocol import start_sketch
from ..covariance.bread import Bread
from ..covariance.meat import SCORE_ROWS, Meat, Squares
from ..estimate import Estimate
from ..options import Options
from .errors import with_robust_errors

C = TypeVar("C", bound=Pass)

_SAMPLE_VALUES = 1 << 22
_SAMPLE_ROWS = (4000, 50_000)
# The relative noise in a standard error that the sample may add without a warning.
_MOST_NOISE = 0.03


class _Accompanied(Source, Generic[C]):
    """A stream whose pass has a companion, which is kept when that pass is done."""

    companion: C

    def __init__(self, stream: Source, make_companion: Callable[[], C]) -> None:
        entries = stream.entries_per_row
        super().__init__(
            stream.design, stream.reading, rows=None, rereadable=False, entries_per_row=entries
        )
        self.stream, self._make_companion = stream, make_companion

    def _run(self, make_pass: Callable[[], P]) -> P:
        done = self.stream.run(partial(Both, make_pass, self._make_companion))
        self.companion, self.rows, self.dropped = done.second, self.stream.rows, self.stream.dropped
        return done.first

    def describe_row(self, position: int) -> str:
        return self.stream.describe_row(position)

    def describe_column(self, column: int) -> str:
        return self.stream.describe_column(column)


class ScoredStream(_Accompanied[Running]):
    """A stream whose pass also gathers what HC errors need, exactly or in a sketch.

    It meets each row before the final coefficients are known, so it takes the scores at a running
    pilot. A uniform sample of the rows then tells how far that moved the meat, which keeps the
    errors valid however poor the pilot. A stream that fits in the sample needs nothing else.
    """

    def __init__(self, stream: Source, options: Options, exact: bool) -> None:
        p, m, key = len(stream.design.names), len(stream.design.responses), options.key
        squares: Callable[[], Any] = partial(SoundTriangle if p <= WIDEST_QR else Gram, p)
        if not exact:
            squares = partial(start_sketch, CountSketch(), SCORE_ROWS, p, key.child("scores"))
        size = int(np.clip(_SAMPLE_VALUES // (p + 2 * m), *_SAMPLE_ROWS))
        sample = partial(start_sketch, Uniform(), size, p + 2 * m, key.child("sample"))
        follower = partial(Both, partial(PilotScores, squares, m), sample)
        runs = Runs.of(key.child("pilot"), SCORE_ROWS)
        super().__init__(stream, partial(Running, p, m, runs, make_follower=follower))
        self._options = options

    def attach(self, estimates: Sequence[Estimate], factor: Factor, bread: Bread) -> list[Estimate]:
        """The estimates that were made from this stream, with their robust errors."""
        meats, doubted = [], []
        for response, estimate in enumerate(estimates):
            meat, noise = self._meat(estimate, response, factor)
            doubt = (
                "the fit changed so much along the stream that one pass leaves some robust "
                f"standard errors uncertain by {noise:.0%}; shuffle the rows, or pass a file"
            )
            meats.append(meat)
            doubted.append(
                replace(estimate, doubts=estimate.doubts + (doubt,) * (noise > _MOST_NOISE))
            )
        return with_robust_errors(doubted, self, self._options, bread, meats)

    def _meat(self, estimate: Estimate, j: int, factor: Factor) -> tuple[Meat, float]:
        """The meat, and the largest relative noise that the sample leaves in a standard error."""
        scores, sample = self.companion.follower.first, self.companion.follower.second.matrix
        p, m, nobs = len(estimate.params), len(scores.members), estimate.moments.nobs
        X, y, z = sample[:, :p], sample[:, p + j], sample[:, p + m + j]
        unit = float(np.sqrt(estimate.rss / nobs)) or 1.0
        # A sampled row is scaled up to stand for others. Its score must be so once, not twice.
        scale = np.sqrt(len(sample) / nobs) / unit
        final, pilot = (y - X @ estimate.params) * scale, (y - z) * scale
        if len(sample) == nobs:
            return Meat((Squares(root=X * final[:, None]),), unit), 0.0

        squares, rows = _squares(scores.members[j]), X @ factor.basis
        changes = final**2 - pilot**2
        core = squares.core(factor.basis, self.threads) * (scores.units[j] / unit) ** 2
        values, vectors = np.linalg.eigh(core + (rows.T * changes) @ rows)
        half = (vectors * np.sqrt(np.maximum(values, 0))).T
        root = np.zeros((factor.rank, p))
        root[:, factor.kept] = half @ factor.triangle

        loadings = factor.basis[factor.kept]
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
        spreads = np.sqrt(
            changes**2 @ np.square((rows @ loadings.T) ** 2) * (1 - len(sample) / nobs)
        )
        variances = np.sum((half @ loadings.T) ** 2, axis=0)
        # A variance below a millionth of the classical one is zero for all purposes.
        noise = float(np.max(spreads / (variances + 1e-6))) / 2 if estimate.rss else 0.0
        return Meat((Squares(root=root, sketch_rows=squares.sketch_rows),), unit), noise


def _squares(done: Any) -> Squares:
    if isinstance(done, Gram):
        return Squares(gram=done.matrix(), shift=done.shift[1:])
    if isinstance(done, SoundTriangle):
        return Squares(root=done.matrix[:, 1:])
    return Squares(root=done.matrix, sketch_rows=len(done.matrix))


class _FirstRows:
    """Copies of the blocks, given up once there are too many rows."""

    def __init__(self, most_rows: int) -> None:
        self.blocks: list[Block] = []
        self.rows, self.most_rows = 0, most_rows

    def update(self, block: Block, threads: int) -> None:
        self.rows += block.rows
        if self.rows <= self.most_rows:
            self.blocks.append(take_rows(block, np.arange(block.rows)))
        else:
            self.blocks.clear()

    def merge(self, other: Self) -> None:
        self.rows += other.rows
        self.blocks += other.blocks


class HeldStream(LocalSource):
    """The rows of a stream that proved short, which can be read again."""

    def __init__(self, stream: Source, blocks: list[Block]) -> None:
        entries = stream.entries_per_row
        super().__init__(stream.design, stream.reading, rows=stream.rows, entries_per_row=entries)
        self._stream, self._blocks = stream, blocks

    def blocks(self) -> Iterator[Block]:
        return iter(self._blocks)

    def describe_row(self, position: int) -> str:
        return self._stream.describe_row(position)

    def describe_column(self, column: int) -> str:
        return self._stream.describe_column(column)


class ShortStreamError(Exception):
    """The stream ended too soon for a sketch to pay. `held` has its rows."""

    def __init__(self, held: HeldStream) -> None:
        self.held = held


class LongStream(_Accompanied[_FirstRows]):
    """A stream whose pass raises `ShortStreamError` unless it has more than `most_rows`."""

    def __init__(self, stream: Source, most_rows: int) -> None:
        super().__init__(stream, partial(_FirstRows, most_rows))

    def _run(self, make_pass: Callable[[], P]) -> P:
        done = super()._run(make_pass)
        if self.companion.rows <= self.companion.most_rows:
            raise ShortStreamError(HeldStream(self.stream, self.companion.blocks))
        return done
