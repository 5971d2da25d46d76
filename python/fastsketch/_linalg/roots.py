"""A triangular root of a Gram matrix, and what has to be known to trust it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._base.typing import Floats, Indices
from .factor import ALIAS_TOLERANCE, Regression, regressions_on_root
from .triangular import back_substitute, cholesky_in_order, inverse_gram_norm

# A Gram matrix cannot tell a smaller pivot from zero, so the data have to.
SUSPECT_PIVOT = 1e-9
_CONFIRMED_ALIAS = 1e-10
_EPSILON = float(np.finfo(np.float64).eps)


class ShiftedGram(Protocol):
    """The Gram matrix of [1 | A − shift]; `shift` starts with a zero for the ones."""

    shift: Floats

    def matrix(self) -> Floats: ...


@dataclass(frozen=True)
class GramRoot:
    """F with FᵀF the Gram matrix of [1 | X | Y], where Y has `responses` columns.

    Attributes
    ----------
    loss
        The factor by which rounding errors in the Gram matrix of [1 | X] grow in its inverse.
    skipped
        The columns of [1 | X] that got no pivot.
    probe
        A random mix of the combinations v for which it was assumed that [1 | X | Y]v = 0; or None.
    allowed
        The largest length of that product that bears the assumption out.
    """

    root: Floats
    responses: int
    loss: float
    skipped: Indices
    probe: Floats | None
    allowed: float

    @classmethod
    def of(
        cls, gram: ShiftedGram, tolerance: float = SUSPECT_PIVOT, responses: int = 1
    ) -> "GramRoot":
        matrix = gram.matrix()
        norms = np.sqrt(np.diag(matrix))
        scales = np.where(norms > 0, norms, 1.0)
        factor = cholesky_in_order(matrix / scales / scales[:, None], tolerance)
        pivoted = np.diag(factor)[: len(matrix) - responses] > 0
        kept, skipped = np.flatnonzero(pivoted), np.flatnonzero(~pivoted)
        square = factor[np.ix_(kept, kept)]
        root = factor * scales
        root[0] += root[0, 0] * gram.shift

        probe, allowed = None, 0.0
        if (suspects := skipped[norms[skipped] > 0]).size:
            probe = np.zeros(len(matrix))
            probe[suspects] = np.random.default_rng(0).uniform(1, 2, len(suspects))
            probe[kept] = -back_substitute(square, factor[kept] @ probe)
            allowed = _CONFIRMED_ALIAS * float(np.linalg.norm(probe))
            probe /= scales
            allowed += 8 * _EPSILON * norms[0] * float(np.abs(probe) @ np.abs(gram.shift))
            probe[0] -= probe @ gram.shift
        return cls(root, responses, inverse_gram_norm(square), skipped, probe, allowed)

    def is_sound(self, most_loss: float) -> bool:
        """Whether no alias was assumed, and few enough digits were lost."""
        return self.probe is None and self.loss <= most_loss

    def regressions(self) -> list[Regression]:
        tolerances = np.full(len(self.root) - self.responses, ALIAS_TOLERANCE)
        if self.probe is not None:
            tolerances[self.skipped] = _CONFIRMED_ALIAS
        return regressions_on_root(self.root, self.responses, tolerances[1:])

    def regress(self) -> Regression:
        return self.regressions()[-1]
