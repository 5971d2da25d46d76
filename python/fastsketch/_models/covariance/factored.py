"""Covariance matrices kept in factored form.

A variance then loses no digits to cancellation when columns are nearly collinear, and the p × p
matrix is formed only for those who ask.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._base.plain import storable
from ..._base.typing import Floats
from ..._base.warnings import warn

# A variance this far below zero, as a share of what the core could give, is not rounding.
_NEGATIVE = 1e-7


@storable("noise")
class Noise(NamedTuple):
    """How a term differs from the covariance that it estimates, which joint tests allow for.

    Attributes
    ----------
    bread_dof
        Where a sketch's inverse Gram matrix stands in for the true one, its degrees of freedom.
    meat_dof
        Where the scores were sketched, the Wishart degrees of freedom that this leaves the core.
    data_dof
        Roughly, those of a sandwich on all the data, which rests on so many rows or clusters.
    kind
        "covariance", but for these. "sample": a sandwich on sampled rows, and "rough sample": one
        whose joint tests have no known law. "estimate": the basis is a partial estimate, standing
        in for the full fit. "step": the error of a Newton step on a sketch. "pull": the step that
        the exact gradient adds to a pilot. "remainder": what a refinement leaves. "bias": a known
        bias.
    penalties
        For a sample, what each coefficient adds to the reciprocal of the term's degrees of
        freedom for resting on few rows, after Bell and McCaffrey (2002).
    """

    bread_dof: float = np.inf
    meat_dof: float = np.inf
    data_dof: float = np.inf
    kind: str = "covariance"
    penalties: Floats | None = None


@storable("term")
class Term(NamedTuple):
    """basis · core · basisᵀ, where a number as `core` is that multiple of the identity.

    `dof` is the degrees of freedom of its estimate. Terms with the same `dof` are taken to share
    one estimate of scale. A term without `noise` is right, given the sketch, but for that scale.
    """

    basis: Floats
    core: Floats | float
    dof: float = np.inf
    noise: Noise | None = None

    def root(self, contrasts: Floats | None) -> Floats:
        return self.basis if contrasts is None else contrasts @ self.basis

    def variances(self, contrasts: Floats | None = None) -> Floats:
        root = self.root(contrasts)
        return np.asarray(np.einsum("ij,ij->i", np.dot(root, self.core), root))

    def penalties(self, contrasts: Floats | None) -> Floats | None:
        """Those of `noise`, for each contrast."""
        if self.noise is None or self.noise.penalties is None or contrasts is None:
            return self.noise.penalties if self.noise else None
        weights = contrasts**2 * self.variances()
        totals = weights.sum(axis=1)
        return np.asarray(weights @ self.noise.penalties / np.where(totals > 0, totals, np.inf))

    def pooled(self, count: int) -> "Term":
        """Its part in the mean of `count` independent estimates, whose degrees of freedom add."""
        noise = self.noise and self.noise._replace(
            bread_dof=self.noise.bread_dof * count, meat_dof=self.noise.meat_dof * count
        )
        return Term(self.basis, self.core / count, self.dof * count, noise)


@storable("covariance")
@dataclass(frozen=True)
class Covariance:
    """A sum of terms, for p coefficients."""

    p: int
    terms: tuple[Term, ...] = ()

    @classmethod
    def of(
        cls, basis: Floats, core: Floats | float, dof: float = np.inf, noise: Noise | None = None
    ) -> "Covariance":
        return cls(len(basis), (Term(basis, core, dof, noise),))

    @staticmethod
    def mean(covariances: Sequence["Covariance"]) -> "Covariance":
        terms = tuple(term.pooled(len(covariances)) for each in covariances for term in each.terms)
        return Covariance(covariances[0].p, terms)

    def __add__(self, other: "Covariance") -> "Covariance":
        return Covariance(self.p, self.terms + other.terms)

    def __mul__(self, factor: float) -> "Covariance":
        return Covariance(self.p, tuple(t._replace(core=t.core * factor) for t in self.terms))

    def matrix(self, contrasts: Floats | None = None) -> Floats:
        """The covariance of the coefficients, or of each row of `contrasts` times them."""
        size = self.p if contrasts is None else len(contrasts)
        total = np.zeros((size, size))
        for term in self.terms:
            root = term.root(contrasts)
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
        penalised = []
        for term in self.terms:
            own = term.variances(contrasts)
            if np.any(own < 0):
                own = _not_negative(own, term, contrasts)
            shares[term.dof] += own
            if (penalties := term.penalties(contrasts)) is not None:
                penalised.append((own, penalties))
        total = sum(shares.values(), zeros)
        if len(shares) == 1 and not penalised:
            return total, zeros + next(iter(shares))
        scale = np.where(total > 0, total, np.inf)
        spread = sum(((share / scale) ** 2 / dof for dof, share in shares.items()), zeros)
        spread += sum(((own / scale) ** 2 * penalties for own, penalties in penalised), zeros)
        with np.errstate(divide="ignore"):
            return total, 1 / spread


def _not_negative(variances: Floats, term: Term, contrasts: Floats | None) -> Floats:
    reach = np.abs(term.core).max() * np.sum(term.root(contrasts) ** 2, axis=1)
    negative = variances < -_NEGATIVE * reach
    if negative.any():
        warn(
            f"two-way clusters give {negative.sum():,} of these combinations of the coefficients a "
            "negative variance, so their errors are NaN; cluster one way, by the coarser variable"
        )
    return np.where(negative, np.nan, np.maximum(variances, 0))
