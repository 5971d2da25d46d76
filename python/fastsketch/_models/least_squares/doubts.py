"""The checks that cost little beside a fit on the sketch, and need no other pass."""

import numpy as np

from ..._base.typing import Floats
from ...sketches._protocol import rows_per_bucket
from .samples import carriers, concentration, skewness
from .sketched import Sketched
from .variances import RowWise, Sampling

_FEWEST_ROWS_PER_BUCKET = 2
# The sum of squared shares of the RSS when one bucket holds about a fifth of it.
_MOST_CONCENTRATION = 0.04
# The excess kurtosis of a coefficient's error, at which 95% intervals begin to cover under 93%.
_MOST_KURTOSIS = 3.0
# A variance estimated from fewer sampled rows than this is unreliable.
_FEWEST_CARRIERS = 5.0
# Residuals this small, relative to the terms that cancel in them, are rounding errors.
_ROUNDING = 1e-12
# The skewness of a coefficient's error, from which 95% intervals begin to cover under 93%. Without
# residuals in it, the error is skewed even for normal rows, and does less harm.
_MOST_SKEWNESS = 0.17
_MOST_SKEWNESS_WITHOUT_RESIDUALS = 0.26

SKEWED = (
    "some coefficient's error comes from a few rows that all pull one way, as when skewed columns "
    "meet a curve or skewed noise, so its interval may not cover; use method='countsketch'"
)


def residuals(sketched: Sketched) -> Floats:
    return np.asarray(sketched.matrix @ np.r_[0.0, -sketched.regression.params, 1.0])


def fits_exactly(sketched: Sketched) -> bool:
    fit = sketched.regression
    return bool(np.sqrt(fit.rss) <= _ROUNDING * (np.abs(fit.params) @ fit.factor.norms))


def fewest_carriers(sketched: Sketched) -> float:
    """How many rows of the sketch matter to the coefficient that rests on the fewest."""
    return float(carriers(sketched.matrix, sketched.regression.factor).min())


def sample_is_uneven(sketched: Sketched) -> bool:
    """Whether a sample estimates some standard error far worse than a projection would."""
    rule, k = sketched.rule, sketched.k
    if not isinstance(rule, Sampling):
        return False
    if sketched.regression.factor.rank == 0 or sketched.spare < 2:
        return True
    # These are relative variances of the diagonal of W; normal columns have 3/k.
    return rule.unsampled(k) / fewest_carriers(sketched) > 12 / k


def find_doubts(
    sketched: Sketched, params: Floats | None = None, share: float = 1.0
) -> tuple[str, ...]:
    """Reasons not to trust the intervals of a one-pass fit. Healthy data give none.

    The estimate's error is about WX̃ᵀ(`share`·ỹ − X̃·`params`); by default, the complete fit's.
    """
    rule = sketched.rule
    if isinstance(rule, Sampling):
        doubts = _doubts_of_sample(sketched, rule)
    else:
        doubts = _doubts_of_projection(sketched)
    if not doubts and isinstance(rule, RowWise) and _is_skewed(sketched, params, share):
        return (SKEWED,)
    return doubts


def _is_skewed(sketched: Sketched, params: Floats | None, share: float) -> bool:
    """A sample that lacks the far rows of one tail is both off and too sure of itself."""
    fit = sketched.regression
    limit = share * _MOST_SKEWNESS + (1 - share) * _MOST_SKEWNESS_WITHOUT_RESIDUALS
    errors = sketched.matrix @ np.r_[0.0, -(fit.params if params is None else params), share]
    size = float(np.linalg.norm(errors))
    if size <= _ROUNDING * (np.abs(fit.params) @ fit.factor.norms):
        return False
    if sketched.rule.unsampled(sketched.k) <= 0:
        return False
    influences = sketched.matrix[:, 1:-1] @ fit.factor.basis @ fit.factor.basis[fit.factor.kept].T
    influences /= np.linalg.norm(influences, axis=0)
    scores = influences * (errors / size)[:, None]
    scores -= scores.mean(axis=0)
    # Few rows look skewed by chance, unless their errors are also larger than the others'.
    swelling = np.maximum(sketched.k * np.sum(scores**2, axis=0), 1)
    chance = 6 * concentration(influences) / swelling
    return bool(np.any(skewness(scores) > limit + chance))


def _doubts_of_projection(sketched: Sketched) -> tuple[str, ...]:
    k, nobs = sketched.k, sketched.moments.nobs
    mixed = rows_per_bucket(sketched.method, nobs, k)
    if nobs > k and mixed < _FEWEST_ROWS_PER_BUCKET:
        return (
            f"a row of the sketch mixes only {mixed:.2g} rows of the data on average, too few "
            "for the normal law behind the intervals; lower k, or use estimator='exact'",
        )
    if fits_exactly(sketched):
        return ()
    # Beyond what normal residuals reach by chance.
    excess = float(concentration(residuals(sketched))) - 3 / k - 25 / k**1.5 - 1000 / k**2
    # An error is a sum of products, whose kurtosis is that of the residuals over the carriers.
    if excess > _MOST_CONCENTRATION or (
        k * excess > _MOST_KURTOSIS and k * excess > _MOST_KURTOSIS * fewest_carriers(sketched)
    ):
        return (
            "the sketched residuals are far from normal, because a few rows have very large "
            "residuals, so the intervals may not cover; check those rows, or use method='hadamard' "
            "or estimator='refined'",
        )
    return ()


def _doubts_of_sample(sketched: Sketched, rule: Sampling) -> tuple[str, ...]:
    count = fewest_carriers(sketched)
    # Normal columns have k/3 carriers, and fewer by chance where k is small.
    if count >= min(_FEWEST_CARRIERS, sketched.k / 40) * rule.unsampled(sketched.k):
        return ()
    return (
        f"some coefficient rests on only about {count:.0f} of the sampled rows (a rare category "
        "or an outlier), so its interval may not cover; raise k, or use method='countsketch'",
    )
