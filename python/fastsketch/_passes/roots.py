"""The exact summary of [1 | X | Y] in O(p²) memory: by the Gram matrix where safe, else by QR."""

from functools import partial
from typing import Self

import numpy as np

from .._base.block import Block, Dense
from .._base.typing import Floats
from .._linalg.roots import GramRoot
from .._sources.source import Source
from .combine import Both
from .gram import Gram, Triangle
from .magnitudes import run_checked
from .moments import Moments, ResponseMoments

# Wider streams are often sparse, and a QR would fill them in.
WIDEST_QR = 200
# A block's Gram matrix that loses less than this keeps eleven digits.
_MOST_LOSS = 1e5
# Below these, a QR takes about as long as trying the Gram matrix first.
_FEWEST_ROWS = 10_000
_FEWEST_ROWS_PER_COLUMN = 20


class SoundTriangle:
    """R with RᵀR the Gram matrix of [1 | A], sound on any data after one pass.

    Each block joins it through its own Gram matrix if that is safe, which is several times as fast
    as a QR of its rows.
    """

    draws_nothing = True

    def __init__(self, width: int) -> None:
        self._triangle = Triangle(width + 1)
        # After each failure, twice as many blocks go straight to QR.
        self._resting, self._rest = 0, 1

    @property
    def matrix(self) -> Floats:
        return self._triangle.matrix

    def update(self, block: Block, threads: int) -> None:
        self._triangle.update(self._condensed(block, threads) or block.with_constant(), threads)

    def merge(self, other: Self) -> None:
        self._triangle.merge(other._triangle)

    def _condensed(self, block: Block, threads: int) -> Block | None:
        self._resting -= 1
        fewest = max(_FEWEST_ROWS, _FEWEST_ROWS_PER_COLUMN * block.width)
        if block.rows < fewest or self._resting >= 0:
            return None
        gram = Gram(block.width)
        gram.update(block, threads)
        with np.errstate(all="ignore"):
            squares = gram.diagonal()
        # Squares that vanished or overflowed are left to the QR, which takes none.
        if np.all((squares < 1e280) & ((squares == 0) | (squares > 1e-280))):
            rooted = GramRoot.of(gram, responses=0)
            if rooted.is_sound(_MOST_LOSS):
                return Block((Dense(rooted.root),), len(rooted.root))
        self._resting, self._rest = self._rest, 2 * self._rest
        return None


def read_root(source: Source) -> tuple[Floats, list[Moments]]:
    """One pass, which refuses values that no fit can use. Each response has its moments."""
    triangle = partial(SoundTriangle, source.design.width)
    moments = partial(ResponseMoments, len(source.design.responses))
    done = run_checked(source, partial(Both, triangle, moments), _sizes)
    return done.first.matrix, done.second.members


def _sizes(done: Both[SoundTriangle, ResponseMoments]) -> Floats:
    return np.asarray(np.abs(done.first.matrix).max(axis=0))[1:]


def read_gram(source: Source) -> Gram:
    """One pass, which refuses values that no fit can use."""
    return run_checked(source, partial(Gram, source.design.width), Gram.sizes)
