"""Passes at fixed coefficients: the gradient and deviance, and with them some form of curvature."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._base.block import Block, Dense, last_column
from ..._base.native import core
from ..._base.seeds import Key
from ..._base.typing import Floats
from ..._passes.gram import Gram, Triangle
from ..._passes.products import padded_vectors
from ..._passes.scores import Scores
from ..._passes.sweep import Runs
from .families import Family, RowTerms
from .survey import Ranges

# Bounds the memory for a few values per row.
_PIECE_ROWS = 1 << 20
# Only shares of these are read, so the order need not depend on the user's seed.
_RUNS = Runs(Key(0))


@dataclass(frozen=True)
class Model:
    """A GLM at given coefficients, whose working weights are `observed` or expected."""

    family: Family
    params: Floats
    observed: bool

    def predictor(self, block: Block, threads: int) -> Floats:
        """With the offset."""
        vector = padded_vectors(self.params[None], block.width)
        linear: Floats = core.multiply(block, vector, threads)[0]
        return linear if (offset := block.offset) is None else linear + offset

    def terms(self, block: Block, threads: int) -> RowTerms:
        linear, y = self.predictor(block, threads), last_column(block)
        return self.family.evaluate(linear, y, block.weights, threads, self.observed)

    def scores(self, block: Block, threads: int) -> Scores:
        terms = self.terms(block, threads)
        return Scores(terms.score, terms.weight)

    def reweighted(self, block: Block, threads: int) -> Iterator[Block]:
        """The rows with their working weights."""
        for piece in pieces(block):
            yield replace(piece, weights=self.terms(piece, threads).weight)


class Gradient:
    """Of the log-likelihood at a scale of 1."""

    draws_nothing = True

    def __init__(self, model: Model) -> None:
        self.model = model
        self.gradient = np.zeros(len(model.params))
        self.pearson = self.deviance = 0.0

    def update(self, block: Block, threads: int) -> None:
        for piece in _RUNS.pieces(block):
            self._sweep(piece, _RUNS, threads)

    def add_share(
        self, block: Block, threads: int, share: tuple[float, float], ranges: Ranges
    ) -> None:
        """Of the block's runs of rows, in one fixed random order, those between two shares.

        The same read widens the `ranges`.
        """
        for piece in _RUNS.pieces(block):
            self._sweep(piece, _RUNS.share(*share), threads, ranges=ranges.for_kernel(piece))

    def merge(self, other: Self) -> None:
        self.gradient += other.gradient
        self.pearson += other.pearson
        self.deviance += other.deviance

    def _sweep(self, block: Block, runs: Runs, threads: int, **outputs: Any) -> None:
        row_model = self.model.family.row_model(self.model.observed)
        params, offset = self.model.params[None], block.offset
        _, gradient, totals = core.sweep(
            block, runs, params, model=row_model, offset=offset, threads=threads, **outputs
        )
        with np.errstate(over="ignore", invalid="ignore"):
            self.gradient += gradient[0]
        self.pearson += float(totals[0, 0])
        self.deviance += float(totals[0, 1])

    def _weighted(self, block: Block, threads: int) -> Iterator[Block]:
        """Sweeps the rows, and yields them with their working weights."""
        for piece in _RUNS.pieces(block, _PIECE_ROWS):
            weights = np.empty((piece.rows, 1))
            self._sweep(piece, _RUNS, threads, curvatures=weights)
            yield Block(piece.parts, piece.rows, piece.position, weights[:, 0])


class GradientAndGram(Gradient):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.gram = Gram(len(model.params) + 1)

    def update(self, block: Block, threads: int) -> None:
        for piece in self._weighted(block, threads):
            self.gram.update(piece, threads)

    def merge(self, other: Self) -> None:
        super().merge(other)
        self.gram.merge(other.gram)


class GradientAndTriangle(Gradient):
    """With the R of the weighted [1 | X | y], for columns that a Gram matrix cannot tell apart."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.triangle = Triangle(len(model.params) + 2)

    def update(self, block: Block, threads: int) -> None:
        for piece in self._weighted(block, threads):
            self.triangle.update(piece.with_constant(), threads)

    def merge(self, other: Self) -> None:
        super().merge(other)
        self.triangle.merge(other.triangle)


class GradientAndSketch(Gradient):
    """With a CountSketch of the weighted [1 | X | y | Xβ]."""

    draws_nothing = False

    def __init__(self, model: Model, k: int, key: Key) -> None:
        super().__init__(model)
        self._runs = Runs.of(key, k)
        self.sketch = np.zeros((k, len(model.params) + 3))

    def update(self, block: Block, threads: int) -> None:
        for piece in self._runs.pieces(block):
            self._sweep(piece, self._runs, threads, sketch=self.sketch)

    def merge(self, other: Self) -> None:
        super().merge(other)
        self.sketch += other.sketch


def pieces(block: Block, rows: int = _PIECE_ROWS) -> Iterator[Block]:
    return (block.slice(start, start + rows) for start in range(0, block.rows, rows))


def with_response(block: Block, values: Floats) -> Block:
    """The same rows with another last column."""
    *parts, last = block.parts
    if isinstance(last, Dense) and last.width > 1:
        parts.append(Dense(last.values[:, :-1]))
    return replace(block, parts=(*parts, Dense(values[:, None])))
