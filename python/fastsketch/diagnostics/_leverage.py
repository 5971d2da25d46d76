"""Leverage scores: the diagonal of the hat matrix."""

from functools import partial
from typing import Any, Self

import numpy as np

from .._base.block import Block
from .._base.checks import check_flag
from .._base.seeds import Key, resolve_seed
from .._base.typing import Floats, Rng
from .._sources.arrays import open_arrays
from ..sketches._base import pieces
from ..sketches._row_scores import RowScorer, approximate_basis, exact_basis

_PIECE_ROWS = 1 << 20


class _AllScores:
    def __init__(self, scorer: RowScorer) -> None:
        self._scorer = scorer
        self.by_position: dict[int, Floats] = {}

    def update(self, block: Block, threads: int) -> None:
        self.by_position[block.position] = self._scorer(block, threads)

    def merge(self, other: Self) -> None:
        self.by_position.update(other.by_position)


class LargestScore:
    def __init__(self, scorer: RowScorer) -> None:
        self._scorer = scorer
        self.score, self.position = -1.0, 0

    def update(self, block: Block, threads: int) -> None:
        for piece in pieces(block, _PIECE_ROWS):
            scores = self._scorer(piece, threads)
            if scores.max() > self.score:
                self.score, self.position = (
                    float(scores.max()),
                    piece.position + int(scores.argmax()),
                )

    def merge(self, other: Self) -> None:
        if other.score > self.score:
            self.score, self.position = other.score, other.position


def leverage_scores(
    X: Any,
    *,
    approximate: bool = False,
    intercept: bool = False,
    weights: Any = None,
    rng: Rng = None,
    threads: int | None = None,
) -> Floats:
    """The leverage of each row. Scores lie between 0 and 1, and add up to the rank of X.

    Parameters
    ----------
    X
        n × p: a dense array, sparse matrix or numeric frame. Columns may be collinear.
    approximate
        Whether to use a sketch (Drineas, Magdon-Ismail, Mahoney and Woodruff 2012), which takes
        about 40np steps in place of 1.5np². A score's relative error is about 3% up to p = 32, and
        rises towards 25% for large p.
    intercept, weights, rng, threads
        As for `fastsketch.fit`.

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.diagnostics.leverage_scores([0, 0, 0, 0, 1], intercept=True).round(2)
    array([0.25, 0.25, 0.25, 0.25, 1.  ])
    """
    approximate, key = check_flag("approximate", approximate), Key(resolve_seed(rng))
    source = open_arrays(X, intercept=intercept, weights=weights, threads=threads)
    if source.rows == 0 or not source.design.names:
        raise ValueError("X must have at least one row and one column")
    basis = approximate_basis(source, key) if approximate else exact_basis(source)
    found = source.run(partial(_AllScores, RowScorer.of(source, basis))).by_position
    scores = np.concatenate([found[position] for position in sorted(found)])
    return np.asarray(np.minimum(scores, 1.0, out=scores))
