"""Robust errors for several responses in shared passes."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._base.typing import Floats
from ..._passes.combine import Bundle
from ..._passes.scores import ResidualScorer
from ..._sources.source import Source
from ..covariance.bread import Bread
from ..covariance.counts import Counts
from ..covariance.meat import SCORE_ROWS, Meat, MeatPlan
from ..covariance.robust import Sandwich, robust_covariance
from ..estimate import Estimate
from ..options import Options

# The errors whose meat is a sum over single rows that needs no leverage.
BY_ROW = ("HC0", "HC1")
# The meats that share a pass hold at most this many values.
_MOST_MEAT_VALUES = 1 << 27


def sandwiches(
    source: Source,
    options: Options,
    params: Floats,
    scales: Floats,
    bread: Bread,
    counts: Counts,
    meats: Sequence[Meat] | None = None,
) -> list[Sandwich]:
    """For each row of `params`, whose residuals are about as large as its entry of `scales`."""
    scorers = [ResidualScorer(each, j - len(params)) for j, each in enumerate(params)]
    scales = np.where(scales > 0, scales, 1.0)
    if meats is None:
        pairs = zip(scorers, scales, strict=True)
        meats = _gather(source, [MeatPlan(source, options, s, bread, size) for s, size in pairs])
    return [
        robust_covariance(source, options, scorer, bread, counts, scale=float(scale), meat=meat)
        for scorer, scale, meat in zip(scorers, scales, meats, strict=True)
    ]


def _gather(source: Source, plans: Sequence[MeatPlan]) -> list[Meat]:
    together = max(_MOST_MEAT_VALUES // (SCORE_ROWS * source.design.width), 1)
    meats: list[Meat] = []
    for start in range(0, len(plans), together):
        some = plans[start : start + together]
        done = source.run(partial(Bundle, *(plan.start for plan in some)))
        meats += [plan.finish(each) for plan, each in zip(some, done.members, strict=True)]
    return meats


def with_robust_errors(
    estimates: Sequence[Estimate],
    source: Source,
    options: Options,
    bread: Bread,
    meats: Sequence[Meat] | None = None,
) -> list[Estimate]:
    nobs, params = estimates[0].moments.nobs, np.array([each.params for each in estimates])
    counts = Counts(nobs, params.shape[1] - len(estimates[0].aliased))
    scales = np.sqrt([each.rss / nobs for each in estimates])
    found = sandwiches(source, options, params, scales, bread, counts, meats)
    return [sandwich.attach(each) for sandwich, each in zip(found, estimates, strict=True)]


def scaled_meat(scores: Floats, scale: float) -> Meat:
    """From a sketch of the scores, which is overwritten if its squares might overflow or vanish."""
    if scale == 0 or 1e-6 < scale < 1e6:
        return Meat.of_row_sketch(scores)
    scores /= scale
    return Meat.of_row_sketch(scores, scale)
