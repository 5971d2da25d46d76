"""The bread of a sandwich: the inverse of the weighted Gram matrix G, exact or from a sketch."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._base.typing import Floats
from ..._linalg.factor import Factor
from ..._linalg.triangular import cholesky, invert
from .factored import Covariance, Noise

# Up to this condition number, a Gram matrix of the scores keeps eight digits.
SAFE_FOR_GRAM = 1e4


@dataclass(frozen=True)
class Remedies:
    """What can be done where a sketched bread will not serve.

    Attributes
    ----------
    exact
        Makes the factor of the true Gram matrix.
    prefers_solving
        Whether to solve for so many vectors against the data, in place of calling `exact`.
    trusted
        False where the sketch is not to serve as bread at all.
    """

    exact: Callable[[], Factor] | None
    prefers_solving: Callable[[int], bool] | None
    trusted: bool


@dataclass(frozen=True)
class Bread:
    """basis·basisᵀ is G⁻¹, or an unbiased estimate of it with `dof` degrees of freedom.

    Attributes
    ----------
    loadings
        A row's leading columns times these are its regressors times `basis`. They differ from
        `basis` where the regressors are fitted values, as with instruments.
    by_qr
        Whether the columns are too nearly collinear for a Gram matrix.
    settled
        So many leading columns of a sketched basis owe nothing to the sketch: G makes them
        orthonormal, and orthogonal to the others.
    """

    basis: Floats
    loadings: Floats
    dof: float = np.inf
    by_qr: bool = False
    remedies: Remedies | None = None
    settled: int = 0

    @classmethod
    def exact(cls, factor: Factor, by_qr: bool = False) -> "Bread":
        return cls(factor.basis, factor.basis, by_qr=by_qr)

    @classmethod
    def sketched(
        cls,
        factor: Factor,
        k: int,
        debias: float,
        *,
        unsampled: float = 1.0,
        exact: Callable[[], Factor] | None = None,
        prefers_solving: Callable[[int], bool] | None = None,
        trusted: bool = True,
    ) -> "Bread":
        """`unsampled` is the finite-population factor of a sketch drawn without replacement."""
        basis = factor.basis * np.sqrt(debias)
        dof = (k - factor.rank) / max(unsampled, 1e-12)
        remedies = Remedies(exact, prefers_solving, trusted)
        return cls(basis, basis, dof, factor.condition > SAFE_FOR_GRAM, remedies)

    @property
    def is_exact(self) -> bool:
        return self.dof == np.inf

    def classical(self, variance: float, dof: float = np.inf) -> Covariance:
        """For noise of this variance, which was estimated with `dof` degrees of freedom."""
        if self.is_exact:
            return Covariance.of(self.basis, variance, dof)
        # Satterthwaite's rule, for a product of two estimates.
        return Covariance.of(self.basis, variance, 1 / (1 / dof + 1 / self.dof), Noise(self.dof))

    def sharpened(self, scores: Floats, times_gram: Callable[[Floats], Floats]) -> "Bread | None":
        """The bread that is exact where this one takes the rows of `scores`: a block Lanczos step.

        Its error in G⁻¹·scoresᵀ is then about √(p/k) times as large. None if rounding prevails.
        """
        done, loose = np.hsplit(self.basis, [self.settled])
        rotation = np.linalg.qr((scores @ loose).T, mode="complete")[0]
        chosen, others = np.hsplit(loose @ rotation, [len(scores)])
        images = times_gram(chosen.T)
        if (triangle := cholesky(images @ chosen)) is None:
            return None
        inverse = invert(triangle)
        chosen = chosen @ inverse
        basis = np.hstack([done, chosen, others - chosen @ (inverse.T @ images @ others)])
        return replace(self, basis=basis, loadings=basis, settled=self.settled + len(inverse))

    def padded_loadings(self, width: int) -> Floats:
        return np.pad(self.loadings, [(0, width - len(self.loadings)), (0, 0)])
