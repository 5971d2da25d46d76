"""Generalized linear models with absorbed effects."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._base.block import Block, last_column
from ..._base.typing import Floats
from ..._passes.magnitudes import Magnitudes
from ..._passes.moments import Moments
from ..._passes.scores import Scores
from ..._sources.derived import derive
from ..._sources.source import Source
from ..covariance.bread import Bread
from ..covariance.counts import Counts
from ..covariance.factored import Covariance
from ..covariance.robust import robust_covariance
from ..estimate import Estimate
from ..glm.details import describe
from ..glm.families import Family
from ..options import Options
from .aliases import Columns, find_aliased, noise_lengths
from .effects import AbsorbedEffects, Split, describe_factors, find_splits
from .newton import Iterate, NewtonSums, Step
from .pruning import Direction, Gains, Pruned, prune
from .sums import TOLERANCE
from .survey import check_absorbable, remaining_dof
from .within import Within

_MOST_PASSES = 100
# The fit has converged when a step moves the predictors this little: typically, and at most.
_TYPICAL_MOVE = 2e-6
_LARGEST_MOVE = 2e-3
# A pivot below this share of its column's length is not to be trusted in the first step.
_SUSPECT_PIVOT = 1e-2
# For the effects: in the first step, and while rows of next to no weight are still moving.
_FIRST_TOLERANCE = 1e-5
_FINEST_TOLERANCE = 1e-14
# With fewer rows than this for each effect, a binary model's bias is worth a warning at any size.
_SHORT_PANEL = 30


@dataclass(frozen=True)
class _Optimum:
    """`step` is the last one, which `at` has taken; the sums are from just before it."""

    at: Iterate
    step: Step
    deviance: float
    pearson: float
    splits: tuple[Split, ...]
    converged: bool


def estimate_absorbed_glm(source: Source, options: Options, family: Family) -> Estimate:
    check_absorbable(source, options)
    if options.estimator not in ("auto", "exact", "refined"):
        raise ValueError(
            f"estimator={options.estimator!r} cannot fit a GLM with absorbed effects, which takes "
            "a pass for each Newton step; leave the estimator out"
        )
    pruned = prune(source, family)
    aliased_at_first = None
    while True:
        remaining_dof(pruned.levels, 0)
        first = _first_step(source, family, pruned)
        found = _maximize(source, first)
        if isinstance(found, _Optimum):
            break
        if aliased_at_first is None:
            aliased_at_first = first.step.factor.aliased
        source = derive(source, found.drop_separated)
        pruned = _pruned_again(source, family, pruned)

    estimate = _estimate(source, options, pruned, found)
    doubts = [*found.step.solved.doubts(), *_bias_doubts(family, pruned, estimate)]
    if aliased_at_first is not None:
        lost = [source.design.names[j] for j in estimate.aliased if j not in aliased_at_first]
        doubts.append(
            "the model can fit some rows exactly, by letting coefficients or effects grow without "
            "limit (separation), so those rows were dropped"
            + (f"; {', '.join(map(repr, lost))} can have no finite estimate" if lost else "")
        )
    if not found.converged:
        doubts.append(
            f"the fit did not converge in {source.passes} passes; look for columns that are "
            "nearly collinear, or that all but separate the outcomes"
        )
    return replace(estimate, doubts=(*doubts, *estimate.doubts))


def _pruned_again(source: Source, family: Family, before: Pruned) -> Pruned:
    try:
        after = prune(source, family)
    except ValueError as error:
        raise ValueError(
            "the regressors and effects together predict every row exactly (separation), so no "
            "estimate exists; use fewer of them"
        ) from error
    singletons = before.singletons + after.singletons
    rows = before.levels.nobs + before.singletons + before.separated
    return after._replace(singletons=singletons, separated=rows - singletons - after.levels.nobs)


@dataclass(frozen=True)
class _Start:
    """The first step, the total of its working weights, and the groups that the levels form."""

    step: Step
    weight: float
    splits: tuple[Split, ...]


def _first_step(source: Source, family: Family, pruned: Pruned) -> _Start:
    """From a guess at each row's mean. It also finds the aliased columns."""
    design, levels = source.design, pruned.levels
    effects = tuple(np.zeros((len(index), design.width)) for index in levels.indexes)
    within = Within(levels.indexes, effects, np.r_[pruned.shift[:-1], 0.0])
    at = Iterate(family, within, np.zeros(design.width - 1), _first_guess(family, pruned))
    done = source.run(partial(NewtonSums, at))
    squares, weight = done.levels.squares, float(done.levels.totals[-1].sum())
    if not (np.isfinite(squares).all() and squares[:-1].min(initial=1.0) > 1e-280):
        source.run(partial(Magnitudes, design.width)).check_range(source)
    splits = find_splits(done.levels)
    step = Step(at, done, _FIRST_TOLERANCE, source.threads)
    # What rounding may leave of an aliased column: the solver's error is far below this.
    rounding = noise_lengths(
        replace(step.solved, shift=within.shift, tolerance=TOLERANCE),
        squares,
        weight,
        levels.largest_count,
    )
    doubtful = np.maximum(_SUSPECT_PIVOT * np.sqrt(squares), 10 * rounding)[:-1]
    if (
        len(step.factor.aliased)
        or (np.linalg.norm(step.factor.basis * doubtful[:, None], axis=0) > 1).any()
    ):
        at = step.origin
        step = Step(at, source.run(partial(NewtonSums, at)), TOLERANCE, source.threads)
        # Rounding in the first sums has been mended, but not that in the data or the look-up.
        noise = noise_lengths(replace(step.solved, shift=within.shift), squares, weight, 4_000)
        at = step.origin
        zeroed = find_aliased(derive(source, at.working_rows), Columns.of(design, noise))
        at = replace(at, within=replace(at.within, zeroed=zeroed))
        step = Step(at, source.run(partial(NewtonSums, at)), _FIRST_TOLERANCE, source.threads)
    return _Start(step, weight, splits)


def _first_guess(family: Family, pruned: Pruned) -> float:
    """What is added to y to move it off the family's bounds."""
    if family.name == "binomial":
        return 0.5
    if family.var_power in (None, 2):
        return 0.0
    return (
        0.3 if family.var_power == 1 else float(np.exp(pruned.response.null_fit().intercept)) / 10
    )


def _maximize(source: Source, start: _Start) -> _Optimum | Direction:
    """The optimum; or a direction that separates some rows, if there is none."""
    step, length, lowest = start.step, 1.0, np.inf
    pearson, converged, creeping = np.nan, False, False
    for _ in range(_MOST_PASSES):
        at = step.taken(length)
        done = source.run(partial(NewtonSums, at))
        if lowest < np.inf and not done.deviance <= lowest + 1e-11 * (lowest + start.weight):
            length /= 2
            continue
        lowest, pearson, length = done.deviance, done.pearson, 1.0
        before = step.decrement
        tolerance = _FINEST_TOLERANCE if creeping else _tolerance_after(step, start.weight)
        step = Step(at, done, tolerance, source.threads)
        del done
        # Along a separating direction the deviance falls ever less, by steps that do not shrink.
        creeping = before / 10 < step.decrement < 1e-6 * start.weight and step.reach > _LARGEST_MOVE
        settled = step.decrement <= _TYPICAL_MOVE**2 * start.weight
        reach = step.reach
        if reach > _LARGEST_MOVE and (creeping or settled):
            gains = source.run(partial(Gains, step.direction()))
            if gains.separates:
                return step.direction()
            reach = max(gains.most, -gains.least)
        if converged := settled and reach <= _LARGEST_MOVE:
            break
    if not converged:
        return _Optimum(step.origin, step, lowest, pearson, start.splits, False)

    at, deviance = step.taken(1.0), lowest - step.decrement
    if at.family.has_scale or not at.family.is_canonical:
        # As in fixest, errors rest on the expected information.
        at = replace(at, observed=False)
        done = source.run(partial(NewtonSums, at))
        step = Step(at, done, TOLERANCE, source.threads)
        at, deviance, pearson = step.origin, done.deviance, done.pearson
    # A pivot that was lost on the way left its coefficient where it then stood.
    converged = len(step.factor.aliased) == len(start.step.factor.aliased)
    return _Optimum(at, step, deviance, pearson, start.splits, converged)


def _tolerance_after(last: Step, weight: float) -> float:
    """A step need be no more exact than Newton's method will leave it."""
    move = np.sqrt(last.decrement / weight)
    loss = last.factor.condition**2 / max(last.factor.rank, 1)
    return float(max(min(move**3 / 100, 1e-3) / max(loss, 1.0), TOLERANCE))


def _estimate(source: Source, options: Options, pruned: Pruned, optimum: _Optimum) -> Estimate:
    levels, at, factor = pruned.levels, optimum.at, optimum.step.factor
    described = describe(
        at.family,
        pruned.response,
        deviance=optimum.deviance,
        pearson=optimum.pearson,
        df_resid=remaining_dof(levels, factor.rank),
        converged=optimum.converged,
    )
    effects = at.raw_effects(at.params, [-each[:, -1] for each in at.within.effects])
    absorbed = AbsorbedEffects(
        describe_factors(source.design.absorbed, levels, effects),
        optimum.splits,
        pruned.singletons,
        pruned.separated,
    )
    bread = Bread.exact(factor)
    estimate = Estimate(
        estimator="exact",
        params=at.params,
        aliased=factor.aliased,
        sampling=bread.classical(described.scale),
        sketching=Covariance(len(at.params)),
        rss=described.deviance,
        moments=Moments(levels.nobs),
        has_constant=True,
        notes=absorbed.notes(),
        absorbed_dof=levels.dof,
        details=(described, absorbed),
    )
    if options.cov_type == "nonrobust" or not factor.rank:
        return estimate
    sandwich = robust_covariance(
        derive(source, at.scored_rows),
        replace(options, absorbed_dof=levels.dof, nested_dof=levels.nested_dof),
        _stored_scores,
        bread,
        Counts(levels.nobs, factor.rank, student=False),
        scale=float(np.sqrt(optimum.pearson / levels.nobs)),
    )
    return sandwich.attach(estimate)


def _stored_scores(block: Block, threads: int) -> Scores:
    return Scores(last_column(block))


def _bias_doubts(family: Family, pruned: Pruned, estimate: Estimate) -> list[str]:
    """With T rows for each effect, a binary model's slopes are about 1/T too large."""
    rows = pruned.levels.nobs / pruned.levels.dof
    bias: Floats = np.abs(estimate.params) / rows
    errors = np.sqrt(estimate.sampling.variances())
    if family.name != "binomial" or (rows >= _SHORT_PANEL and (bias <= errors / 2).all()):
        return []
    share = float(f"{100 / max(rows - 1, 1):.1g}")
    return [
        f"with {rows:,.1f} rows for each absorbed effect, a {family.link} model's coefficients are "
        f"biased away from zero, by roughly {share:g}%, and the intervals do not "
        "allow for it (the incidental parameter problem); least squares and Poisson models have no "
        "such bias"
    ]
