"""Least squares with robust errors in one pass over the rows without their effects, not two.

The sums by level already give the coefficients, though by a difference that may cancel. So the
scores are taken there, beside the Gram matrix, and kept if that confirms the coefficients.
"""

from functools import partial

import numpy as np
from scipy.linalg import cho_solve

from ..._base.typing import Floats
from ..._linalg.factor import Factor
from ..._linalg.triangular import cholesky
from ..._passes.combine import Bundle
from ..._passes.scores import ResidualScorer
from ..covariance.bread import Bread
from ..covariance.meat import MeatPlan
from ..estimate import Estimate
from ..least_squares.errors import with_robust_errors
from ..least_squares.exact import fit_all_exactly
from ..least_squares.full import classical_estimate
from ..options import Options
from .source import WithinSource

# In classical standard errors. A robust error moves by a smaller share of itself than this.
_CONFIRMED = 1e-7


def fit_with_forecast(
    source: WithinSource, options: Options, gram: Floats, nobs: int
) -> list[Estimate] | None:
    """`gram` is a rough Gram matrix of the source. None, with no pass, if it gives no forecast."""
    p, responses = len(source.design.names), len(source.design.responses)
    root = cholesky(gram[:p, :p])
    if root is None:
        return None
    forecasts = cho_solve((root, False), gram[:p, p:]).T
    scales = np.sqrt(np.abs(np.diag(gram)[p:] - np.sum(forecasts * gram[p:, :p], axis=1)) / nobs)
    if not (np.isfinite(scales).all() and scales.all()):
        return None
    # The meat depends on the kind of bread alone.
    kind = Bread(np.eye(p), np.eye(p))
    plans = [
        MeatPlan(source, options, ResidualScorer(params, j - responses), kind, scale)
        for j, (params, scale) in enumerate(zip(forecasts, scales, strict=True))
    ]
    source.make_companion = partial(Bundle, *(plan.start for plan in plans))
    fits = fit_all_exactly(source)
    estimates, factor = [classical_estimate(fit) for fit in fits], fits[0].regression.factor
    meats = None
    if not fits[0].by_qr and all(map(partial(_confirms, factor), estimates, forecasts)):
        meats = [
            plan.finish(done) for plan, done in zip(plans, source.companion.members, strict=True)
        ]
    bread = Bread.exact(factor, fits[0].by_qr)
    return with_robust_errors(estimates, source, options, bread, meats)


def _confirms(factor: Factor, estimate: Estimate, forecast: Floats) -> bool:
    distance = np.linalg.norm(factor.whiten(estimate.params - forecast))
    spread = np.sqrt(estimate.rss / estimate.moments.nobs)
    return not len(factor.aliased) and bool(distance <= _CONFIRMED * spread)
