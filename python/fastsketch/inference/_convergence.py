"""Whether runs of stochastic gradients are long enough for their limit law.

Runs that all stall in the same place agree with each other, so only the data can tell. These
checks use the curvature of the loss on a sample of rows.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from .._base.seeds import Key
from .._base.typing import Floats
from .._descent import Loss, derivatives
from ._examples import Examples

MOST_COLUMNS = 500
# Along a direction of curvature λ, steps γ shrink an error by exp(−λΣγ). In simulation, 90%
# intervals covered 0.87 where that exponent was 1.3, and under 0.8 where it was 0.7.
LEAST_PROGRESS = 1.3
AMPLE_PROGRESS = 2.0

_SAMPLED_ROWS = 10_000
_SUSPICIOUS_DISTANCE = 5.0


@dataclass(frozen=True)
class LocalModel:
    """The gradient of each sampled row at a point, and the mean Hessian."""

    point: Floats
    gradients: Floats
    hessian: Floats

    @classmethod
    def at(cls, point: Floats, examples: Examples, loss: str, seed: int) -> "LocalModel":
        generator = Key(seed).child("convergence check").generator()
        X, y = examples.take(generator.integers(examples.count, size=_SAMPLED_ROWS, dtype=np.intp))
        slopes, curvatures = derivatives(Loss.__members__[loss], X @ point, y)
        return cls(point, slopes[:, None] * X, X.T @ (curvatures[:, None] * X) / len(X))

    def steps_for(self, progress: float, step: float, decay: float) -> float:
        """How many steps make this much progress along the flattest direction."""
        flattest = max(float(np.linalg.eigvalsh(self.hessian)[0]), 0.0)
        # The steps add up to about step·((t + ½)^(1 − decay) − ½^(1 − decay))/(1 − decay).
        with np.errstate(divide="ignore", over="ignore"):
            reach = np.divide(progress * (1 - decay), step * flattest) + 0.5 ** (1 - decay)
            return float(reach ** (1 / (1 - decay)))

    def describe_gap(self, spread: Floats, names: Sequence[Hashable]) -> str | None:
        """Where a Newton step is longer than the sample and the errors `spread` can explain."""
        lengths = np.sqrt(np.diag(self.hessian))
        lengths[lengths == 0] = 1
        inverse = np.linalg.pinv(self.hessian / np.outer(lengths, lengths), 1e-13, hermitian=True)
        influence = (self.gradients / lengths) @ inverse / lengths
        distance = np.abs(influence.mean(axis=0))
        noise = np.sqrt(spread**2 + influence.var(axis=0) / len(influence))
        excess = distance - _SUSPICIOUS_DISTANCE * noise - 1e-12 * np.abs(self.point).max()
        worst = int(excess.argmax())
        if excess[worst] <= 0:
            return None
        return (
            f"coefficient {names[worst]!r} is about {distance[worst]:.2g} from the minimizer, "
            f"with a standard error of {spread[worst]:.2g}"
        )
