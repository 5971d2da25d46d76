"""A random sample of a stream's rows, whose rate falls as the stream goes on."""

from typing import Self

import numpy as np

from ..._base.block import Block, Dense
from ..._base.native import core
from ..._base.seeds import Key
from ..._base.typing import Floats
from ..._passes.rows import take_rows

_MOST_VALUES = 1 << 22
_FEWEST_ROWS, _MOST_ROWS = 2000, 1 << 17
# After [X | y], each row holds its weight, offset, predictor and draw.
_WEIGHT, _DRAW = -4, -1


class KeptRows:
    """Each row has a uniform draw, and is kept while that is below `rate`."""

    def __init__(self, width: int, key: Key) -> None:
        self._key, self._capacity = key, min(max(_MOST_VALUES // width, _FEWEST_ROWS), _MOST_ROWS)
        self._pieces: list[Floats] = [np.zeros((0, width + 4))]
        self._count = 0
        self._has_offset = False
        self.rate = 1.0

    def add(self, block: Block, params: Floats) -> None:
        """`params` are the coefficients at which these rows were read."""
        draws = self._key.child("kept rows", block.position).generator().random(block.rows)
        while self._count + np.count_nonzero(draws < self.rate) > self._capacity:
            self._thin(self.rate / 2)
        chosen = np.flatnonzero(draws < self.rate)
        if not chosen.size:
            return
        rows = take_rows(block, chosen)
        values, offset = core.densify(rows, 1), rows.offset
        self._has_offset = offset is not None
        carried = (
            np.ones(len(chosen)) if rows.weights is None else rows.weights,
            np.zeros(len(chosen)) if offset is None else offset,
            values[:, :-1] @ params,
            draws[chosen],
        )
        self._pieces.append(np.column_stack([values, *carried]))
        self._count += len(chosen)

    def merge(self, other: Self) -> None:
        self._pieces += other._pieces
        self._has_offset |= other._has_offset
        self._thin(min(self.rate, other.rate))
        while self._count > self._capacity:
            self._thin(self.rate / 2)

    def rows(self) -> tuple[Block, Floats]:
        """The rows, and their predictors at the time, without the offset."""
        self._thin(self.rate)
        (held,) = self._pieces
        y, weights, offset, running = np.ascontiguousarray(held[:, _WEIGHT - 1 : _DRAW].T)
        parts = Dense(held[:, : _WEIGHT - 1]), Dense(y[:, None])
        carried = {"offset": (offset,)} if self._has_offset else {}
        return Block(parts, len(held), 0, weights, carried), running

    def _thin(self, rate: float) -> None:
        held = np.concatenate([piece[piece[:, _DRAW] < rate] for piece in self._pieces])
        self._pieces, self._count, self.rate = [held], len(held), rate
