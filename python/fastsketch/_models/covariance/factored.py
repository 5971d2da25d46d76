"""Covariance matrices kept in factored form.

A variance then loses no digits to cancellation when columns are nearly collinear, and the p × p
matrix is formed only for those who ask.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.plain import storable
from ..._base.typing import Floats


@storable("term")
class Term(NamedTuple):
    """basis · core · basisᵀ, where a number as `core` is that multiple of the identity.

    `dof` is the degrees of freedom of its estimate. Terms with the same `dof` are taken to share
    one estimate of scale.
    """

    basis: Floats
    core: Floats | float
    dof: float = np.inf


@storable("covariance")
@dataclass(frozen=True)
class Covariance:
    """A sum of terms, for p coefficients."""

    p: int
    terms: tuple[Term, ...] = ()

    @classmethod
    def of(cls, basis: Floats, core: Floats | float, dof: float = np.inf) -> "Covariance":
        return cls(len(basis), (Term(basis, core, dof),))

    def __add__(self, other: "Covariance") -> "Covariance":
        return Covariance(self.p, self.terms + other.terms)

    def __mul__(self, factor: float) -> "Covariance":
        return Covariance(self.p, tuple(t._replace(core=t.core * factor) for t in self.terms))

    def matrix(self, contrasts: Floats | None = None) -> Floats:
        """The covariance of the coefficients, or of each row of `contrasts` times them."""
        size = self.p if contrasts is None else len(contrasts)
        total = np.zeros((size, size))
        for term in self.terms:
            root = term.basis if contrasts is None else contrasts @ term.basis
            total += np.dot(root, term.core) @ root.T
        return (total + total.T) / 2

    def rough_root(self, contrasts: Floats) -> Floats:
        """F with FFᵀ = `matrix(contrasts)`, were each core its mean variance times the identity."""
        roots = [
            contrasts @ term.basis * np.sqrt(np.abs(np.diag(np.atleast_2d(term.core)).mean()))
            for term in self.terms
        ]
        return np.hstack(roots)

    def variances(self, contrasts: Floats | None = None) -> Floats:
        return self.variances_and_dofs(contrasts)[0]

    def variances_and_dofs(self, contrasts: Floats | None = None) -> tuple[Floats, Floats]:
        """The diagonal, and each entry's degrees of freedom by Satterthwaite's rule."""
        zeros = np.zeros(self.p if contrasts is None else len(contrasts))
        shares: dict[float, Floats] = defaultdict(zeros.copy)
        for term in self.terms:
            root = term.basis if contrasts is None else contrasts @ term.basis
            if np.ndim(term.core):
                shares[term.dof] += np.einsum("ij,ij->i", root @ term.core, root)
            else:
                shares[term.dof] += term.core * np.einsum("ij,ij->i", root, root)
        total = np.maximum(sum(shares.values(), zeros), 0)
        if len(shares) == 1:
            return total, zeros + next(iter(shares))
        scale = np.where(total > 0, total, np.inf)
        spread = sum(((share / scale) ** 2 / dof for dof, share in shares.items()), zeros)
        with np.errstate(divide="ignore"):
            return total, 1 / spread
