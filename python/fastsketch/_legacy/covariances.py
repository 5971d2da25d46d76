"""Covariances as release 0.1.0 pickled them, which did not say how they were estimated."""

from dataclasses import replace
from typing import Any

from .._models.covariance.factored import Covariance, Noise, Term
from .._models.estimate import Estimate

# The size of that release's sketch of the scores.
_SCORE_ROWS = 20_000


class SampleSandwich:
    """Becomes a plain `Covariance` as it is unpickled."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The sandwich's own term came first. Its rows are gone, so joint tests have no known law.
        first, *others = state["terms"]
        noise = Noise(meat_dof=len(first.core), kind="rough sample", penalties=state["penalties"])
        vars(self).update(p=state["p"], terms=(first._replace(noise=noise), *others))
        self.__class__ = Covariance  # type: ignore[assignment]


def restore_noise(estimate: Estimate, members: int = 1) -> Estimate:
    """Mark the terms as a new fit would. A pooled estimate has more than one of `members`."""
    if estimate.k is None:
        return estimate
    spare = members * (estimate.k - len(estimate.params) + len(estimate.aliased))
    sampled = estimate.method in ("uniform", "bernoulli", "leverage", "row_norm")
    one_pass = estimate.estimator != "refined"

    def sampling(term: Term) -> Noise | None:
        robust = not isinstance(term.core, float)
        if robust and members > 1:
            return sketching(term)
        # A sketched bread lowered the degrees of freedom from a whole number.
        if not one_pass and float(term.dof).is_integer():
            return None
        hashed = robust and (estimate.clusters or estimate.moments.nobs / 2) > _SCORE_ROWS
        return Noise(spare, _SCORE_ROWS) if hashed else Noise(spare)

    def sketching(term: Term) -> Noise | None:
        if estimate.estimator == "partial_uncorrected":
            return Noise(kind="bias")
        if estimate.estimator == "one_step":
            return Noise(spare, kind="step")
        if one_pass and sampled:
            return Noise(meat_dof=spare / 2, kind="rough sample")
        own = one_pass and term.basis.shape[1] == 1 and len(term.basis) > 1
        return Noise(spare, kind="estimate") if own else None

    def marked(covariance: Covariance, noise_of: Any) -> Covariance:
        terms = tuple(t if t.noise else t._replace(noise=noise_of(t)) for t in covariance.terms)
        return Covariance(covariance.p, terms)

    return replace(
        estimate,
        sampling=marked(estimate.sampling, sampling),
        sketching=marked(estimate.sketching, sketching),
    )
