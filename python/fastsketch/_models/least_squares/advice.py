"""A remark for the summary, when another estimator would have been much more precise."""

import numpy as np

from ..estimate import Estimate
from .sketched import Sketched
from .variances import Projection

# A ratio of standard errors.
_WORTH_SAYING = 2.0


def advise(sketched: Sketched, estimate: Estimate) -> tuple[str, ...]:
    if not estimate.rss > 0:
        return ()
    return (*_better_in_one_pass(sketched, estimate), *_better_in_more_passes(sketched, estimate))


def _better_in_one_pass(sketched: Sketched, estimate: Estimate) -> tuple[str, ...]:
    rule, regression, k = sketched.rule, sketched.regression, sketched.k
    if not isinstance(rule, Projection):
        return ()
    p = regression.factor.rank
    # The sketch's fitted values hold some noise, below which the model's share cannot be told.
    noise = regression.rss * p / (k - p)
    fitted = float(np.sum(regression.factor.whiten(regression.params) ** 2))
    mss = max(fitted - noise, noise)
    complete = estimate.rss * rule.complete_factor(k, p)
    partial = mss * (1 + 1 / p) * rule.partial_factor(k, p)
    if not complete * partial > 0:
        return ()
    combined = complete / (1 + complete / partial)
    variances = {"complete": complete, "partial": partial, "partial_uncorrected": partial}
    gain = np.sqrt(variances.get(estimate.estimator, combined) / combined)
    if estimate.estimator == "one_step":
        gain = np.sqrt(estimate.rss * rule.one_step_factor(k, p) / combined)
    if gain < _WORTH_SAYING:
        return ()
    nearly = "partial" if partial < complete else "complete"
    return (
        f"With an uncentred R-squared near {mss / (mss + estimate.rss):.2f}, estimator='combined' "
        f"(here much like {nearly!r}) would have about {gain:,.1f} times less sketching error, "
        "in one pass.",
    )


def _better_in_more_passes(sketched: Sketched, estimate: Estimate) -> tuple[str, ...]:
    kept = sketched.regression.factor.kept
    ratios = estimate.sketching.variances()[kept] / estimate.sampling.variances()[kept]
    gain = float(np.sqrt(1 + np.median(ratios)))
    if gain < _WORTH_SAYING:
        return ()
    return (
        f"Sketching makes the standard errors about {gain:,.1f} times those of the full fit; "
        "estimator='refined' removes that in a few passes.",
    )
