"""One read at given coefficients: the exact gradient, and sketches made while a row is in cache."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Self

import numpy as np

from .._base.block import Block
from .._base.native import core
from .._base.seeds import Key
from .._base.typing import Floats
from .rows import by_rows

# Long enough that a column of a run is read as fast as any stretch of memory.
_RUN_ROWS = 128
_FEWEST_GROUPS = 16
# Bounds the kernel's list of runs.
_MOST_RUNS = 1 << 17


class Runs(NamedTuple):
    """A CountSketch drawn in runs of consecutive rows, as cpp/include/fastsketch/sweep.hpp defines.

    Each run draws a place in (0, 1), and only those from `start` to `stop` are read: a random share
    of the rows. They fill that share of the buckets, or all of them if they are `spread`.
    """

    key: Key
    buckets: int = _RUN_ROWS
    length: int = _RUN_ROWS
    start: float = 0.0
    stop: float = 1.0
    spread: bool = False

    @classmethod
    def of(cls, key: Key, k: int) -> "Runs":
        return cls(key, k, min(max(k // _FEWEST_GROUPS, 1), _RUN_ROWS))

    def share(self, start: float, stop: float) -> "Runs":
        return self._replace(start=start, stop=stop)

    def pieces(self, block: Block, most_rows: int | None = None) -> Iterator[Block]:
        """The block as the kernel should meet it."""
        step = most_rows or self.length * _MOST_RUNS
        for start in range(0, block.rows, step):
            yield from by_rows(block.slice(start, start + step))


def stages(seen: float, start: float, stop: float, growth: float) -> Iterator[tuple[float, float]]:
    """Shares of a block from `start` to `stop`, each of which raises the rows seen by `growth`.

    `seen` counts the rows before `start`, as a share of the block too.
    """
    while start < stop:
        size = max(seen * (growth - 1), 1e-4)
        # A short last stage is not worth a call.
        end = stop if start + 1.3 * size >= stop else start + size
        yield start, end
        seen, start = seen + end - start, end


class Sweep:
    """A pass over [X | Y] at fixed `params`, which have a row for each response.

    `model` makes a row model of the core; without one, this is least squares.

    Attributes
    ----------
    gradients, totals
        For each response: the score, and the model's sums or the residual sum of squares.
    sketch
        If asked for, S·[1 | X | Y | Z] with Z the predictors, and rows scaled by their root weight.
    scores
        If asked for, the sketch of each row's score, with signs of its own.
    """

    def __init__(
        self,
        params: Floats,
        runs: Runs,
        model: Callable[[], object] | None = None,
        *,
        sketch: bool = False,
        scores: bool = False,
    ) -> None:
        self._params, self._runs, self._model = np.ascontiguousarray(params), runs, model
        m, p = params.shape
        self.gradients = np.zeros((m, p))
        self.totals = np.zeros((m, 1))
        self.sketch = np.zeros((runs.buckets, 1 + p + 2 * m)) if sketch else None
        self.scores = np.zeros((runs.buckets, p)) if scores else None

    def update(self, block: Block, threads: int) -> None:
        for piece in self._runs.pieces(block):
            _, gradients, totals = core.sweep(
                piece,
                self._runs,
                self._params,
                model=self._model and self._model(),
                offset=piece.offset,
                sketch=self.sketch,
                scores=self.scores,
                threads=threads,
            )
            with np.errstate(all="ignore"):
                self.gradients += gradients
                self.totals = self.totals + totals

    def merge(self, other: Self) -> None:
        self.gradients += other.gradients
        self.totals = self.totals + other.totals
        for ours, theirs in ((self.sketch, other.sketch), (self.scores, other.scores)):
            if ours is not None and theirs is not None:
                ours += theirs
