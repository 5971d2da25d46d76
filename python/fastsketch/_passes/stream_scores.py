"""The squared scores at a running pilot's predictors."""

from collections.abc import Callable
from dataclasses import replace
from typing import Generic, Self

import numpy as np

from .._base.block import Block
from .._base.native import core
from .._sources.source import P
from .rows import first_columns, last_columns


class PilotScores(Generic[P]):
    """Over [X | Y | Z]: for each response, a pass over X with rows scaled by |w(y − z)| / unit.

    The `units` are typical sizes in the first block, without which the squares might overflow.
    A stream has one reader, so there are never two of these to merge.
    """

    def __init__(self, make_squares: Callable[[], P], responses: int) -> None:
        self.members = [make_squares() for _ in range(responses)]
        self.units = np.zeros(responses)

    def update(self, block: Block, threads: int) -> None:
        m = len(self.members)
        values = core.densify(last_columns(block, 2 * m), threads)
        regressors = first_columns(block, block.width - 2 * m)
        weights = 1.0 if block.weights is None else block.weights
        with np.errstate(all="ignore"):
            for j, member in enumerate(self.members):
                scores = weights * (values[:, j] - values[:, m + j])
                self.units[j] = self.units[j] or np.abs(scores).max()
                if self.units[j] > 0:
                    member.update(
                        replace(regressors, weights=(scores / self.units[j]) ** 2), threads
                    )

    def merge(self, other: Self) -> None:
        raise TypeError("the scores of a stream are gathered by one reader")
