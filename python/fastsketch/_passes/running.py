"""The pass of the running pilot: the exact gradient and a sketch, at predictors that improve."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._base.block import Block, Dense
from .._base.native import core
from .._base.typing import Floats
from .._sources.source import Pass
from .pilot import Pilot, pilot_size
from .sweep import Runs, stages

# The pilot first rehearses on this share of a block, whose rows then count last, at its best. For
# an eighth of a read, that leaves under a third of the sketching variance.
_REHEARSED = 1 / 8
_REHEARSAL_GROWTH = 1.6
_GROWTH = 1.25
# The first fit is to this many rows for each row of the pilot's sketch.
_ROWS_PER_BUCKET = 4
_FEWEST_ROWS = 8192
_MOST_SURPRISES = 3
# Bounds the memory for the predictors that a follower is given.
_FOLLOWED_VALUES = 1 << 21


class Running:
    """Over blocks [X | Y], with Z the pilot's predictors when each row was met.

    No predictor depends on the signs in the sketch, so whatever the pilot does, the sketch's error
    has mean zero. `make_follower` starts a pass over [X | Y | Z].

    Attributes
    ----------
    gradients
        XᵀW(y − z), for each response.
    squares, products
        (y − z)ᵀW(y − z) and zᵀW(y − z).
    sketch, scores
        If asked for: the sketches that `runs` draws of [1 | X | Y | Z], and of w(y − z)·x.
    """

    def __init__(
        self,
        p: int,
        responses: int,
        runs: Runs,
        *,
        sketch: bool = False,
        scores: bool = False,
        make_follower: Callable[[], Pass] | None = None,
    ) -> None:
        self._runs = runs
        self._pilot: Pilot | None = None
        self.gradients = np.zeros((responses, p))
        self.squares, self.products = np.zeros(responses), np.zeros(responses)
        self.sketch = np.zeros((runs.buckets, 1 + p + 2 * responses)) if sketch else None
        self.scores = np.zeros((runs.buckets, p)) if scores else None
        self.follower: Any = make_follower and make_follower()

    def update(self, block: Block, threads: int) -> None:
        m, p = self.gradients.shape
        self._pilot = self._pilot or Pilot(p, m, pilot_size(p, self._runs.buckets))
        followed = self.follower is not None
        for piece in self._runs.pieces(block, _FOLLOWED_VALUES // m if followed else None):
            predictors = np.empty((piece.rows, m)) if followed else None
            # Values that are not finite leave a trace in the sketch, and are reported from there.
            with np.errstate(all="ignore"):
                _Visit(self, self._pilot, piece, self._runs, predictors, threads).run()
            if predictors is not None:
                parts = (*piece.parts, Dense(predictors))
                self.follower.update(replace(piece, parts=parts), threads)

    def merge(self, other: Self) -> None:
        for name in ("gradients", "squares", "products", "sketch", "scores"):
            if (ours := getattr(self, name)) is not None:
                with np.errstate(all="ignore"):
                    ours += getattr(other, name)
        if self.follower is not None:
            self.follower.merge(other.follower)

    def __getstate__(self) -> dict[str, object]:
        # A finished pass travels only to be merged, and each partition has a pilot of its own.
        return {**vars(self), "_pilot": None}


class _Visit:
    """Takes the runs of one block in random order, in stages between which the pilot moves."""

    def __init__(
        self,
        sums: Running,
        pilot: Pilot,
        block: Block,
        runs: Runs,
        predictors: Floats | None,
        threads: int,
    ) -> None:
        self._sums, self._pilot, self._block, self._runs = sums, pilot, block, runs
        self._predictors, self._threads = predictors, threads
        self._surprises = 0

    def run(self) -> None:
        rehearsed = self._rehearse_later() if self._pilot.rows else self._rehearse_first()
        for start, stop in stages(self._pilot.rows / self._block.rows, rehearsed, 1.0, _GROWTH):
            self._learn(start, stop, self._count(start, stop))
        self._count(0.0, rehearsed)

    def _rehearse_first(self) -> float:
        share = self._share_of(max(_ROWS_PER_BUCKET * self._pilot.size, _FEWEST_ROWS))
        self._pilot.settle(self._block, self._runs.share(0.0, share), self._threads)
        for start, stop in stages(share, share, _REHEARSED, _REHEARSAL_GROWTH):
            self._learn(start, stop, self._read(start, stop))
        return max(share, _REHEARSED)

    def _rehearse_later(self) -> float:
        """A block unlike those before it, as in sorted data, is fitted whole before it counts."""
        share = max(_REHEARSED, self._share_of(_FEWEST_ROWS // 4))
        if self._pilot.step(*self._read(0.0, share)):
            return share
        self._pilot.settle(self._block, self._runs, self._threads)
        return 1.0

    def _share_of(self, rows: int) -> float:
        return rows / self._block.rows if 2 * rows < self._block.rows else 1.0

    def _learn(self, start: float, stop: float, found: tuple[int, Floats, Floats]) -> None:
        if self._pilot.step(*found) or self._surprises == _MOST_SURPRISES:
            return
        self._surprises += 1
        self._pilot.settle(self._block, self._runs.share(start, stop), self._threads)
        self._pilot.tolerate(*found)

    def _read(self, start: float, stop: float, **outputs: Any) -> tuple[int, Floats, Floats]:
        runs, params = self._runs.share(start, stop), self._pilot.params
        rows, gradients, totals = core.sweep(
            self._block, runs, params, threads=self._threads, **outputs
        )
        return rows, gradients, totals[:, 0]

    def _count(self, start: float, stop: float) -> tuple[int, Floats, Floats]:
        sums = self._sums
        rows, gradients, squares = self._read(
            start, stop, sketch=sums.sketch, scores=sums.scores, predictors=self._predictors
        )
        sums.gradients += gradients
        sums.squares += squares
        sums.products += np.sum(self._pilot.params * gradients, axis=1)
        return rows, gradients, squares
