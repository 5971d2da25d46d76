"""Newton's method for a GLM with absorbed effects, in one pass a step.

The regressors are kept as X̃ = X − DΓ, with the Γ of the step before. A step then needs only a small
correction of Γ, and can take that off the Gram matrix with no second pass and no cancellation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._base.block import Block, Dense, last_column
from ..._base.native import core
from ..._base.typing import Floats
from ..._linalg.factor import ALIAS_TOLERANCE, Factor, solve_by_qr
from ..._linalg.triangular import cholesky_in_order
from ..glm.families import Family
from .census import look_up
from .pieces import Codes, pieces, times
from .pruning import Direction
from .sums import LevelSums, Solved
from .within import Within

# A Gram matrix cannot tell a smaller pivot from zero.
_SMALLEST_PIVOT = 1e-14
_TINY = float(np.finfo(np.float64).tiny)


@dataclass(frozen=True)
class Iterate:
    """A point on the way. Its predictor is X̃β + Da + offset, and `within` holds [Γ | −a].

    Attributes
    ----------
    start
        Until the first step, what is added to y for a first guess at its mean; then None.
    observed
        Whether the weights are the observed information, and not the expected.
    """

    family: Family
    within: Within
    params: Floats
    start: float | None = None
    observed: bool = True

    def linearize(self, block: Block, threads: int) -> Iterator["Linearized"]:
        family = self.family
        for piece in pieces(block, block.width):
            codes, piece = look_up(self.within.indexes, piece, threads)
            y, values = (
                last_column(piece),
                self.within.subtract(_with_offset(piece), codes, threads),
            )
            changed = replace(piece, parts=(Dense(values),))
            linear = guess = core.multiply(changed, np.r_[self.params, 1.0][None], threads)[0]
            if self.start is not None:
                # Rows without weight may hold any y.
                inside = np.clip(y, 0, family.bounds[1]) if family.link != "identity" else y
                guess = family.to_linear(
                    (inside + self.start) / (2 if family.name == "binomial" else 1)
                )
            terms = family.evaluate(guess, y, piece.weights, threads, self.observed)
            np.divide(terms.score, np.maximum(terms.weight, _TINY), out=values[:, -1])
            if self.start is not None:
                values[:, -1] += guess - linear
            yield Linearized(
                replace(changed, weights=terms.weight),
                codes,
                piece.weights,
                terms.deviance,
                terms.pearson,
            )

    def working_rows(self, block: Block, threads: int) -> Iterator[Block]:
        """A transform to [X̃ | working residual], with the working weights."""
        return (each.block for each in self.linearize(block, threads))

    def scored_rows(self, block: Block, threads: int) -> Iterator[Block]:
        """A transform to [X̃ | score], with the user's weights."""
        for each in self.linearize(block, threads):
            (part,) = each.block.parts
            assert isinstance(part, Dense)
            part.values[:, -1] *= each.block.weights
            yield replace(each.block, weights=each.weights)

    def raw_effects(self, params: Floats, last: list[Floats]) -> tuple[Floats, ...]:
        """The α with Xβ + Dα = X̃β + Da, for a in `last`."""
        pairs = zip(self.within.effects, last, strict=True)
        effects = tuple(a - np.einsum("ij,j->i", each[:, :-1], params) for each, a in pairs)
        effects[0][:] -= self.within.shift[:-1] @ params
        return effects


@dataclass(frozen=True)
class Linearized:
    """Some rows as a weighted regression, with their codes and the user's weights."""

    block: Block
    codes: Codes
    weights: Floats | None
    deviance: float
    pearson: float


def _with_offset(block: Block) -> Block:
    """[X | offset]."""
    *parts, last = block.parts
    if last.width > 1:
        values = (
            last.values if isinstance(last, Dense) else core.densify(Block((last,), block.rows), 1)
        )
        parts.append(Dense(values[:, :-1]))
    offset = block.offset
    column = np.broadcast_to(0.0, (block.rows, 1)) if offset is None else offset[:, None]
    return replace(block, parts=(*parts, Dense(column)))


class NewtonSums:
    """The pass: the level sums and Gram matrix of [X̃ | working residual], and the deviance."""

    draws_nothing = True

    def __init__(self, at: Iterate) -> None:
        width = len(at.params) + 1
        self.levels = LevelSums(len(at.within.indexes), width, np.zeros(width), with_gram=True)
        self.levels.make_room([len(index) for index in at.within.indexes])
        self.largest = np.zeros(width)
        self.deviance = self.pearson = 0.0
        self._at = at

    def update(self, block: Block, threads: int) -> None:
        for each in self._at.linearize(block, threads):
            self.levels.add(each.block, each.codes, threads)
            core.raise_to_largest(each.block, self.largest, threads)
            self.deviance += each.deviance
            self.pearson += each.pearson

    def merge(self, other: Self) -> None:
        self.levels.merge(other.levels)
        self.largest = np.maximum(self.largest, other.largest)
        self.deviance += other.deviance
        self.pearson += other.pearson

    def __getstate__(self) -> dict[str, object]:
        # A finished pass travels only to be merged, and the effects are large.
        return {name: value for name, value in vars(self).items() if name != "_at"}


class Step:
    """A Newton step from `origin`, which is the pass's point with its Γ brought up to date.

    Attributes
    ----------
    factor
        Of X̃ with the working weights.
    decrement
        The weighted sum of the predictors' squared moves, by which the deviance should fall.
    reach
        A bound on the move of any row's predictor.
    """

    def __init__(self, at: Iterate, done: NewtonSums, tolerance: float, threads: int) -> None:
        levels = done.levels
        self._largest = largest = int(np.argmax(levels.sizes))
        self._alone = None
        if at.family.var_power == 1 and at.start is None:
            self._alone = levels.sums[largest][:, -1] / np.maximum(levels.totals[largest], _TINY)
        self.solved: Solved = levels.solve(threads, tolerance)
        changes, between = self.solved.effects, self.solved.between
        assert between is not None
        self.factor, self.params, explained = _regress(levels.gram() - between)
        self.decrement = explained + max(float(between[-1, -1]), 0.0)
        self.effects = [change[:, -1].copy() for change in changes]
        self.reach = float(np.abs(self.params) @ done.largest[:-1])
        self.reach += sum(float(np.abs(each).max()) for each in self.effects)

        for change, old in zip(changes, at.within.effects, strict=True):
            change[:, -1] = times(change, np.r_[-at.params, 0.0], threads)
            change += old
        self.origin = replace(at, within=replace(at.within, effects=tuple(changes)))

    def taken(self, length: float) -> Iterate:
        moves = [length * each for each in self.effects]
        if self._alone is not None:
            # Alone, a Poisson effect whose Newton step is δ has its optimum at log(1 + δ). Making
            # that correction for the largest factor saves the steps that its extremes would take.
            alone = np.maximum(length * self._alone, -1 + 1e-12)
            moves[self._largest] += np.log1p(alone) - alone
        effects = tuple(each.copy() for each in self.origin.within.effects)
        for matrix, move in zip(effects, moves, strict=True):
            matrix[:, -1] -= move
        within = replace(self.origin.within, effects=effects)
        return replace(
            self.origin, within=within, params=self.origin.params + length * self.params, start=None
        )

    def direction(self) -> Direction:
        effects = self.origin.raw_effects(self.params, self.effects)
        return Direction(self.origin.family, self.origin.within.indexes, self.params, effects)


def _regress(gram: Floats) -> tuple[Factor, Floats, float]:
    """The last column on the others, and the squares that they explain."""
    squares = np.maximum(np.diag(gram), 0)[:-1]
    units = np.sqrt(np.where(squares > 0, squares, 1.0))
    root = cholesky_in_order(gram[:-1, :-1] / units / units[:, None], _SMALLEST_PIVOT) * units
    factor = solve_by_qr(root, slice(0, len(root)), ALIAS_TOLERANCE).factor
    params = factor.solve(gram[-1, :-1])
    return factor, params, float(params @ gram[-1, :-1])
