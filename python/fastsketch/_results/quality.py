"""How far a fit's standard errors may be from those of the exact fit."""

import numpy as np
from scipy.special import ndtri

from .._base.typing import Floats
from .._models.covariance.factored import Term
from .._models.estimate import Estimate


def describe_errors(estimate: Estimate) -> str | None:
    """A line for the summary, where the errors are meant to be the full fit's and are not quite."""
    gaps = error_gaps(estimate)
    if gaps is None:
        return None
    typical, worst = gaps
    remedy = "; estimator='exact' gives exact ones" if estimate.estimator != "exact" else ""
    return (
        f"The standard errors come from a sketch: typically {typical:.1%} off the exact fit's, "
        f"and at worst about {worst:.1%}{remedy}."
    )


def error_gaps(estimate: Estimate) -> tuple[float, float] | None:
    """The typical relative gap, and one that all the standard errors stay within in 95% of fits."""
    noisy = [
        term
        for term in estimate.sampling.terms
        if term.noise and term.noise.kind == "covariance"
        if min(term.noise.bread_dof, term.noise.meat_dof) < np.inf
    ]
    if not noisy:
        return None
    sampling = estimate.sampling.variances()
    kept = sampling > 0
    added = estimate.sketching.variances()[kept] / sampling[kept]
    # The errors of a one-pass fit are mostly about the sketch, and not meant to be the full fit's.
    if not kept.any() or np.median(added) > 1:
        return None
    noise = np.sqrt(sum(_relative_variances(term, kept, sampling[kept]) for term in noisy)) / 2
    excess = np.sqrt(1 + added) - 1
    multiple = -ndtri(0.025 / np.count_nonzero(kept))
    return float(np.median(np.hypot(noise, excess))), float(np.max(excess + multiple * noise))


def _relative_variances(term: Term, kept: np.ndarray, totals: Floats) -> Floats:
    """The variance of the term's estimate of each variance, over the squares of `totals`."""
    assert term.noise is not None
    spare, root = term.noise.bread_dof, term.basis[kept] / np.sqrt(totals)[:, None]
    image = np.dot(root, term.core)
    own = np.sum(image * root, axis=1)
    if not np.ndim(term.core):
        return np.asarray(own**2 * (2 / spare + 2 / term.noise.meat_dof))
    size = np.abs(term.core).max()
    classical, squared = np.sum(root**2, axis=1) * size, np.sum(image**2, axis=1) / size
    linear = 4 * (own**2 + classical * squared) / spare
    quadratic = 2 * np.sum((term.core / size) ** 2) * (classical / spare) ** 2
    return np.asarray(linear + quadratic + 2 * own**2 / term.noise.meat_dof)
