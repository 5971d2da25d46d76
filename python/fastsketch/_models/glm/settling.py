"""Newton's method on rows at hand, together with a quadratic for those that came before."""

from typing import NamedTuple

import numpy as np

from ..._base.block import Block, last_column
from ..._base.native import core
from ..._base.typing import Floats
from ..._linalg.roots import GramRoot
from ..._passes.products import padded_vectors
from .families import Family
from .measures import Gradient, GradientAndGram, Model
from .quadratic import Quadratic, stacked

_MOST_STEPS = 30
# Moves of a row's predictor: that at which a fit has settled, that after which its curvature is
# measured anew, and the longest that a step may make, with and without a look at the deviance.
_SETTLED = 0.15
_STALE = 1.0
_LONGEST_STEP = 4.0
_LONGEST_BLIND_STEP = 1.0
# A row this far past the typical predictor, toward the bound on which it lies, has no weight left.
_FITTED = 8.0


class UnusableRowsError(Exception):
    """Some value is not finite, or has no square."""


def usable(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise UnusableRowsError
    return values


class Curved(NamedTuple):
    """Sums over some rows. `root` has the Gram matrix of their weighted [1 | X]."""

    sums: Gradient
    root: Floats

    @classmethod
    def of(cls, sums: GradientAndGram) -> "Curved":
        usable(sums.gram.diagonal() + sums.gradient.sum())
        return cls(sums, GramRoot.of(sums.gram).root[:-1, :-1])


class Settled(NamedTuple):
    """`past` has moved to where `step`, the last and untaken one, is short."""

    past: Quadratic
    curved: Curved
    step: Floats


class RowsAtHand:
    """`centre` is a typical predictor."""

    def __init__(self, family: Family, rows: Block, centre: float, threads: int) -> None:
        self._family, self._rows, self._threads = family, rows, threads
        y, (lower, upper) = last_column(rows), family.bounds
        self._floors = np.where(y == lower, min(centre, 0) - _FITTED, -np.inf)
        self._ceilings = np.where(y == upper, max(centre, 0) + _FITTED, np.inf)

    def settle(self, past: Quadratic, always_renew: bool) -> Settled:
        """With `always_renew`, the curvature that is returned belongs to the final coefficients."""
        first = GradientAndGram(Model(self._family, past.params, observed=True))
        first.update(self._rows, self._threads)
        curved, drift = Curved.of(first), 0.0
        sums, root = curved.sums, stacked(past.root, curved.root[:, 1:])
        for _ in range(_MOST_STEPS):
            step = Quadratic(past.params, past.gradient + sums.gradient, root).step()
            move = self._largest_move(past.params, step)
            if self._family.link == "identity":
                # No weight changes, but robust errors need the residuals.
                gain = float(np.sum((curved.root[:, 1:] @ step) ** 2))
                move = float(gain > 1e-3 * sums.deviance > 0)
            if move <= _SETTLED:
                return Settled(past, curved, step)
            step, move = step * min(_LONGEST_STEP / move, 1), min(move, _LONGEST_STEP)
            while move > _SETTLED:
                kind = GradientAndGram if always_renew or drift + move > _STALE else Gradient
                trial = kind(Model(self._family, past.params + step, observed=True))
                trial.update(self._rows, self._threads)
                if trial.deviance + past.deviance_change(step) < sums.deviance:
                    break
                step, move = step / 3, move / 3
            else:
                break
            past, sums, drift = past.moved(step), trial, drift + move
            if isinstance(trial, GradientAndGram):
                curved, drift = Curved.of(trial), 0.0
                root = stacked(past.root, curved.root[:, 1:])
        return Settled(past, curved, np.zeros(len(past.params)))

    def toward_peak(self, quadratic: Quadratic) -> Quadratic:
        """As far as is safe for these rows."""
        step = quadratic.step()
        excess = self._largest_move(quadratic.params, step) / _LONGEST_BLIND_STEP
        return quadratic.moved(step / max(excess, 1.0))

    def _largest_move(self, params: Floats, step: Floats) -> float:
        """Of a row's predictor, as far as that changes its weight."""
        rows = self._rows
        if self._family.link == "identity":
            return 0.0
        vectors = padded_vectors(np.array([params, params + step]), rows.width)
        predictors = core.multiply(rows, vectors, self._threads)
        if (offset := rows.offset) is not None:
            predictors += offset
        before, after = np.clip(predictors, self._floors, self._ceilings)
        moves = usable(np.abs(after - before))
        return float((moves if rows.weights is None else moves * (rows.weights > 0)).max())
