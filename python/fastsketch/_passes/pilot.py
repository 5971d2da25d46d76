"""A rough least-squares fit that improves as rows go by. Only precision depends on it."""

import math

import numpy as np

from .._base.block import Block
from .._base.native import core
from .._base.typing import Floats
from .._linalg.gradients import ConjugateGradients, free_step_length
from .._linalg.grams import gram_of, rough_gram_of, rough_is_enough
from .._linalg.triangular import cholesky_and_inverse, row_norms
from .sweep import Runs

# Of a column's own squared length: enough to outweigh rounding, so that aliases do no harm.
_RIDGE = 1e-11
_MOST_STEPS = 8
_FEWEST_BUCKETS = 1024


def pilot_size(p: int, k: int) -> int:
    """The rows of the sketch from which a pilot takes its Gram matrix."""
    wanted = min(max(5000, 8 * p), 20 * p)
    return max(min(wanted, k), 4 * p, _FEWEST_BUCKETS)


class Pilot:
    """Recursive least squares with a sketched Gram matrix, which is renewed only at a surprise.

    Attributes
    ----------
    params
        A row for each response.
    rows
        How many rows it has learnt from.
    """

    def __init__(self, p: int, responses: int, size: int) -> None:
        self.params = np.zeros((responses, p))
        self.rows = 0
        self.size = size
        # The Gram matrix of the rows it had met when it last settled, and T with TᵀGT = I.
        self._settled = 0
        self._gram = np.zeros((0, 0))
        self._basis = np.zeros((p, 0))
        self._unseen = np.zeros(p, dtype=bool)
        # How much larger than chance a step may be. Rows that are alike within a run raise it.
        self._tolerated = np.ones(responses)

    def step(self, rows: int, gradients: Floats, squares: Floats) -> bool:
        """Learn from new rows, given their gradients and sums of squares, unless they surprise."""
        if not rows or not self.rows:
            return not rows
        whitened = self._whitened(gradients)
        if gradients[:, self._unseen].any():
            return False
        if not np.all(self._surprise(whitened, rows, squares) <= self._tolerated):
            return False
        self.rows += rows
        self.params = self.params + whitened @ self._basis.T * np.sqrt(self._settled) / self.rows
        return True

    def tolerate(self, rows: int, gradients: Floats, squares: Floats) -> None:
        """Take a step of this size for ordinary, if the renewed Gram matrix still calls for it."""
        found = self._surprise(self._whitened(gradients), rows, squares)
        self._tolerated = np.fmax(self._tolerated, np.minimum(1.5 * found, 100))

    def _whitened(self, gradients: Floats) -> Floats:
        """By the Gram matrix of one typical row."""
        return np.asarray(gradients @ self._basis * np.sqrt(self._settled))

    def _surprise(self, whitened: Floats, rows: int, squares: Floats) -> Floats:
        """The squared gradient over the most that noise of this size is likely to give."""
        most = squares * (1 + rows / max(self.rows, 1)) * (3 * len(self._basis) + 15)
        return np.asarray(np.sum(whitened**2, axis=1) / np.maximum(most, np.finfo(float).tiny))

    def settle(self, block: Block, runs: Runs, threads: int) -> None:
        """Learn from these runs with care: sketch their Gram matrix, and solve against them."""
        m, p = self.params.shape
        sketch = np.zeros((self.size, 1 + p + 2 * m))
        spread = runs._replace(buckets=self.size, spread=True)
        rows = core.sweep(block, spread, self.params, sketch=sketch, threads=threads)[0]
        prior = self._gram * (self.rows / self._settled) if self.rows else None
        found = _factor(sketch, p, prior, threads) if rows else None
        if found is None:
            return
        products, total, basis = found
        del sketch
        start = (products[:m] - products[m:]) @ basis @ basis.T

        def gradients_at(change: Floats) -> tuple[Floats, Floats]:
            _, gradients, squares = core.sweep(block, runs, self.params + change, threads=threads)
            return gradients if prior is None else gradients - change @ prior, squares[:, 0]

        gradients, squares = gradients_at(start)

        def multiply(directions: Floats) -> tuple[Floats, Floats]:
            images = gradients_at(start - directions)[0] - gradients
            return images, np.sum(images * directions, axis=1)

        solver = ConjugateGradients(multiply, basis, gradients)
        for _ in range(_MOST_STEPS):
            # The last step needs no read, and leaves about p / size of the squared error.
            noise = np.maximum(squares - solver.decrease - solver.squares, 0) / rows
            if not np.any(solver.squares > 1.5 * self.size * noise):
                break
            solver.advance()
        params = self.params + start + solver.solutions(free_step_length(p, self.size))
        if np.isfinite(params).all():
            self.params, self.rows = params, self.rows + rows
            self._gram, self._basis, self._settled = total, basis, self.rows
            self._unseen = np.diag(total) == 0


def _factor(
    sketch: Floats, p: int, prior: Floats | None, threads: int
) -> tuple[Floats, Floats, Floats] | None:
    """[Y | Z]ᵀX in the sketch, the Gram matrix with the `prior` added, and its basis.

    None where values are not finite, which the pass that this pilot serves will report.
    """
    for rough in (True, False):
        gram = (rough_gram_of if rough else gram_of)(sketch, threads)
        if gram is None or not np.isfinite(gram).all():
            continue
        total = gram[1 : p + 1, 1 : p + 1] if prior is None else gram[1 : p + 1, 1 : p + 1] + prior
        squares = np.diag(total).copy()
        np.fill_diagonal(total, np.where(squares > 0, squares * (1 + _RIDGE), 1.0))
        found = cholesky_and_inverse(total)
        np.fill_diagonal(total, squares)
        if found is None:
            continue
        basis = found[1]
        basis[squares == 0] = 0
        if not rough or rough_is_enough(math.hypot(*row_norms(basis) * np.sqrt(squares)) / 3):
            return gram[p + 1 :, 1 : p + 1], total, basis
    return None
