"""Products with the Gram matrix of A = [X | y], which is never formed."""

from functools import partial
from typing import Self

import numpy as np

from .._base.block import Block
from .._base.native import core
from .._base.typing import Floats
from .._sources.source import Source


class NormalProducts:
    """For each row v of `vectors`: AᵀWAv in `products`, and vᵀAᵀWAv in `squares`.

    With v = (−β, 1) these are Xᵀ(y − Xβ) and the residual sum of squares. `compensated` works as
    if in twice the precision, on dense tiles, at several times the cost.
    """

    def __init__(self, vectors: Floats, compensated: bool = False) -> None:
        self._vectors = np.ascontiguousarray(vectors, dtype=np.float64)
        count, width = self._vectors.shape
        self._compensated = compensated
        self._sums = np.zeros((count, 1 + compensated, width))
        self.squares = np.zeros(count)

    @property
    def products(self) -> Floats:
        return np.asarray(self._sums.sum(axis=1))

    def update(self, block: Block, threads: int) -> None:
        if not self._compensated:
            core.add_normal_products(block, self._vectors, self._sums[:, 0], self.squares, threads)
            return
        for j, (vector, sums) in enumerate(zip(self._vectors, self._sums, strict=True)):
            self.squares[j] += core.add_compensated_normal_product(block, vector, sums, threads)

    def merge(self, other: Self) -> None:
        self._sums += other._sums
        self.squares += other.squares


def residual_vectors(params: Floats) -> Floats:
    """The vectors v for which Av is the residual of each row of `params` for its own response."""
    return np.hstack([-params, np.eye(len(params))])


def padded_vectors(directions: Floats, width: int) -> Floats:
    """The vectors v for which Av is X times each row of `directions`."""
    return np.pad(directions, [(0, 0), (0, width - directions.shape[1])])


def gram_products(source: Source, directions: Floats) -> tuple[Floats, Floats]:
    """One pass: XᵀWXd and dᵀXᵀWXd for each row d of `directions`."""
    sums = source.run(partial(NormalProducts, padded_vectors(directions, source.design.width)))
    return sums.products[:, : directions.shape[1]], sums.squares


def gradients(source: Source, params: Floats, compensated: bool = False) -> tuple[Floats, Floats]:
    """One pass: XᵀW(y − Xβ) and the residual sum of squares for each row β of `params`."""
    sums = source.run(partial(NormalProducts, residual_vectors(params), compensated))
    return sums.products[:, : params.shape[1]], sums.squares
