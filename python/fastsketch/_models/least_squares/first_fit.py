"""The fit that one pass gives: from a running pilot, or from the sketch alone.

With z the pilot's predictors and c = XᵀW(y − z), the estimate is β = W(c + X̃ᵀz̃). Its error is
W·Xᵀ(SᵀS − I)(z − Xβ_F): that of `complete`, with the gap z − Xβ_F in place of the residual.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base.typing import Floats
from ..._linalg.factor import regressions_on_sketch
from ..._passes.combine import Both, WithConstant
from ..._passes.magnitudes import column_sizes, run_checked
from ..._passes.moments import Moments, ResponseMoments
from ..._passes.running import Running
from ..._passes.sweep import Runs
from ..._sources.source import Source
from ...sketches import CountSketch
from ...sketches._base import SketchPass
from ...sketches._protocol import mixes_rows, prepare_method, start_sketch
from ..covariance.factored import Covariance, Noise
from ..estimate import require_rows
from ..options import Options
from .sketched import Sketched
from .variances import Projection, rule_for


@dataclass(frozen=True)
class FirstFit:
    """Arrays have a row, or an entry, for each response.

    Attributes
    ----------
    sketched
        The first response's. What it says of X holds for all.
    predictors
        z̃, or ỹ where the pilot did worse than none.
    gaps
        ‖z̃ − X̃β‖², on which the sketching error depends.
    pulls
        Wc, the step that the exact gradient adds to the fit of z̃.
    scores
        The sketch of w(y − z)·x, if it was asked for and could be had.
    """

    sketched: Sketched
    moments: list[Moments]
    params: Floats
    rss: Floats
    predictors: Floats
    gaps: Floats
    pulls: Floats
    scores: Floats | None = None

    def sketching(self, response: int) -> Covariance:
        """The covariance of this response's `params` about the full fit."""
        sketched, matrix = self.sketched, self.sketched.matrix
        if not isinstance(sketched.rule, Projection):
            matrix = np.column_stack([matrix[:, :-1], self.predictors[response]])
        fit = replace(sketched.regression, params=self.params[response], rss=self.gaps[response])
        errors = sketched.rule.complete_covariance(matrix, fit)
        pull = self.pulls[response][:, None]
        scale = sketched.rule.unsampled(sketched.k) / sketched.k
        return errors + Covariance.of(pull, scale, noise=Noise(sketched.spare, kind="pull"))


def fit_in_one_pass(source: Source, options: Options, scores: bool = False) -> FirstFit:
    """A sample of the rows has nothing to gain from a pilot, and runs without."""
    p, m = len(source.design.names), len(source.design.responses)
    start = _plan(source, options, scores and m == 1)
    done = run_checked(source, partial(Both, start, partial(ResponseMoments, m)), _Sizes(source))
    moments, running = done.second.members, done.first
    require_rows(moments[0].nobs)
    matrix, other = _sketch_of(running)
    rule = Projection() if other is None else rule_for(other.law)
    fits = regressions_on_sketch(matrix, matrix.shape[1] - 1 - p, source.threads, rough=True)
    sketched = Sketched(options.method, matrix[:, : p + 2], None, moments[0], fits[0], rule)
    factor, columns = fits[0].factor, matrix[:, p + 1 :].T
    params, gaps = np.array([fit.params for fit in fits]), np.array([fit.rss for fit in fits])
    rss = gaps[:m] * rule.rss_factor(sketched.k, factor.rank) if sketched.spare > 0 else gaps[:m]
    plain = FirstFit(sketched, moments, params[:m], rss, columns[:m], gaps[:m], np.zeros((m, p)))
    if not isinstance(running, Running):
        return plain

    pulls = factor.solve(running.gradients)
    params, gaps = params[m:] + pulls, gaps[m:] + np.sum(pulls * running.gradients, axis=1)
    crossed = running.products - np.sum(params * running.gradients, axis=1)
    rss = running.squares + 2 * crossed + gaps
    # Where the fit is close, a pilot may be further from it than y is.
    better = (gaps < plain.gaps) & (rss > 0)
    return FirstFit(
        sketched,
        moments,
        np.where(better[:, None], params, plain.params),
        np.where(better, rss, plain.rss),
        np.where(better[:, None], columns[m:], plain.predictors),
        np.where(better, gaps, plain.gaps),
        np.where(better[:, None], pulls, 0.0),
        running.scores,
    )


def _plan(
    source: Source, options: Options, scores: bool
) -> Callable[[], Running | WithConstant[SketchPass]]:
    p, m = len(source.design.names), len(source.design.responses)
    runs = Runs.of(options.key.child("runs"), options.k)
    if isinstance(options.method, CountSketch):
        return partial(Running, p, m, runs, sketch=True, scores=scores)
    method = prepare_method(options.method, source, options.k, options.key)
    width = 1 + p + m * (2 if mixes_rows(method) else 1)
    sketch = partial(WithConstant, partial(start_sketch, method, options.k, width, options.key))
    return partial(Running, p, m, runs, make_follower=sketch) if mixes_rows(method) else sketch


def _sketch_of(done: Running | WithConstant[SketchPass]) -> tuple[Floats, SketchPass | None]:
    """The matrix, and the pass that made it unless the sweep did."""
    if isinstance(done, Running) and done.sketch is not None:
        return done.sketch, None
    sketch: SketchPass = (done.follower if isinstance(done, Running) else done).inner
    return sketch.matrix, sketch


@dataclass(frozen=True)
class _Sizes:
    source: Source

    def __call__(self, done: Both[Running | WithConstant[SketchPass], ResponseMoments]) -> Floats:
        sizes = column_sizes(_sketch_of(done.first)[0], self.source.threads)
        return sizes[1 : 1 + self.source.design.width]
