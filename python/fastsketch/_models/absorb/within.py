"""The rows with the effects taken off, V − DΓ, which are formed a piece at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._base.block import Block, Dense
from ..._base.native import core
from ..._base.typing import Floats
from .census import look_up
from .pieces import Codes, pieces

# The kernels take narrow matrices faster by columns, and wide ones by rows.
_WIDEST_BY_COLUMNS = 8


@dataclass(frozen=True)
class Within:
    """A transform for `derive`. Rows with a level that was left out get the weight zero.

    The columns `zeroed` are aliased, and hold exact zeros in place of their rounding errors.
    """

    indexes: tuple["core.LevelIndex", ...]
    effects: tuple[Floats, ...]
    shift: Floats
    zeroed: tuple[int, ...] = ()

    def __call__(self, block: Block, threads: int) -> Iterator[Block]:
        return (changed for _, changed in self.pairs(block, threads))

    def pairs(self, block: Block, threads: int) -> Iterator[tuple[Block, Block]]:
        """Each piece as it is and without its effects, both with the weights that count."""
        for piece in pieces(block, len(self.shift)):
            codes, piece = look_up(self.indexes, piece, threads)
            yield piece, replace(piece, parts=(Dense(self.subtract(piece, codes, threads)),))

    def subtract(self, block: Block, codes: Codes, threads: int) -> Floats:
        by_columns = len(self.shift) <= _WIDEST_BY_COLUMNS
        values = core.subtract_effects(block, self.shift, codes, self.effects, by_columns, threads)
        if self.zeroed:
            values[:, self.zeroed] = 0
        return values


def sum_effects(effects: tuple[Floats, ...], codes: Codes, threads: int) -> Floats:
    """For one effect of each level, the sum of each row's; zero where a row is left out."""
    rows = codes.shape[1]
    zeros = Block((Dense(np.broadcast_to(0.0, (rows, 1))),), rows)
    columns = [each[:, None] for each in effects]
    total = core.subtract_effects(zeros, np.zeros(1), codes, columns, True, threads)[:, 0]
    return np.negative(total, out=total)
