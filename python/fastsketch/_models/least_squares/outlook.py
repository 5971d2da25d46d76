"""What the next step of a refinement would do, known without a pass from the sketch's spectrum."""

import numpy as np

from ..._base.typing import Floats
from ..._linalg.gradients import ConjugateGradients, ratio

_NODES = 128


class Outlook:
    """Conjugate gradients on the Marchenko–Pastur law, one step ahead of those on the data.

    `spanned` is, for each response, the share of the pilot's gap that X spans. That part has met
    the sketch's distortion once already, so its error lies toward the edges of the spectrum.

    Attributes
    ----------
    length
        The length of the next step.
    left
        The squared error after that step, over the squared residual before it.
    shrinkage
        The same for the squared residual after it.
    """

    length: Floats
    left: Floats
    shrinkage: Floats

    def __init__(self, rank: int, k: int, spanned: Floats) -> None:
        aspect = (rank + 1) / (k + 1)
        angles = np.pi * (np.arange(_NODES) + 0.5) / _NODES
        self._values = 1 / (1 + aspect + 2 * np.sqrt(aspect) * np.cos(angles))
        density, share = np.sin(angles) ** 2 * self._values, np.clip(spanned, 0, 1)[:, None]
        errors = density * ((1 - share) * aspect * self._values + share * (1 - self._values) ** 2)
        self._solver = ConjugateGradients(
            self._multiply, np.eye(_NODES), np.sqrt(errors * self._values)
        )
        self.advance()

    def advance(self) -> None:
        solver = self._solver
        before = solver.squares
        solver.advance()
        self.length = solver.lengths
        self.left = ratio(np.sum(solver.residuals**2 / self._values, axis=1), before)
        self.shrinkage = ratio(solver.squares, before)

    def _multiply(self, directions: Floats) -> tuple[Floats, Floats]:
        images = directions * self._values
        return images, np.sum(images * directions, axis=1)
