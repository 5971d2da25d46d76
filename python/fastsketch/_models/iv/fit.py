"""Two-stage least squares on all the rows, or on one sketch (Lee and Ng 2022)."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import chdtrc

from ..._base.typing import Floats
from ..._linalg.factor import Factor, Regression
from ..._passes.combine import Bundle
from ..._passes.scores import ResidualScorer
from ..._sources.source import Source
from ...sketches._protocol import fitting_size
from ..covariance.bread import SAFE_FOR_GRAM, Bread
from ..covariance.counts import Counts
from ..covariance.factored import Covariance
from ..covariance.meat import MeatPlan
from ..covariance.robust import Sandwich, robust_covariance
from ..estimate import Estimate, require_rows, residual_dof
from ..least_squares.choose import checked_size
from ..least_squares.exact import summarise_exactly
from ..least_squares.one_pass import complete
from ..least_squares.one_sketch import sketch_of_full_rank
from ..least_squares.sizing import expected_rows, one_pass_size
from ..least_squares.sketched import Sketched
from ..options import Options
from .stages import Stages, two_stages
from .strength import judge_instruments

# All of these ask for the full fit, which here takes one pass.
_FULL = ("auto", "exact", "refined", "running")
# Below this p-value of Sargan's test, the sketching error allows for instruments that disagree.
_DISAGREEMENT = 1e-3


def estimate_iv(source: Source, options: Options) -> Estimate:
    if options.estimator not in (*_FULL, "complete"):
        raise ValueError(
            f"estimator={options.estimator!r} is not defined with instruments; use 'exact' for "
            "the full fit, or 'complete' for the fit on one sketch"
        )
    if options.cov_type != "nonrobust" and not source.rereadable:
        raise ValueError(
            f"cov_type={options.cov_type!r} reads the data twice, and they are a stream that can "
            "be read only once; pass a file or a table instead"
        )
    return (_on_all_rows if options.estimator in _FULL else _on_a_sketch)(source, options)


def _on_all_rows(source: Source, options: Options) -> Estimate:
    root, moments = summarise_exactly(source)
    require_rows(moments.nobs)
    stages, nobs = two_stages(root, source.design), moments.nobs
    first, second = stages.first, stages.second
    first_dof = residual_dof(nobs, first.factor.rank + options.absorbed_dof)
    dof = first_dof + stages.overidentification
    estimate = Estimate(
        estimator="exact",
        params=second.params,
        aliased=second.factor.aliased,
        sampling=Covariance.of(second.factor.basis, second.rss / dof, dof),
        sketching=Covariance(len(second.params)),
        rss=second.rss,
        moments=moments,
        has_constant=second.has_constant,
        constant=second.constant,
        absorbed_dof=options.absorbed_dof,
    )
    covariances = [
        Covariance.of(first.factor.basis, rss / first_dof, first_dof) for rss in first.rss
    ]
    if options.cov_type != "nonrobust":
        sandwich, *others = _sandwiches(source, options, stages, nobs)
        estimate, covariances = sandwich.attach(estimate), [each.covariance for each in others]
    details, doubts = judge_instruments(
        stages, covariances, root, source.design, options.absorbed_dof, nobs
    )
    return replace(estimate, details=(details,), doubts=doubts + estimate.doubts)


def _sandwiches(source: Source, options: Options, stages: Stages, nobs: int) -> list[Sandwich]:
    """Of the second stage and then of each first one, from one pass."""
    first, second = stages.first, stages.second
    first_bread = _bread(stages, first.factor, first.factor.basis)
    equations = [(ResidualScorer(second.params), _second_bread(stages), second.rss)]
    equations += [
        (ResidualScorer(stages.in_block(params), column), first_bread, rss)
        for column, params, rss in zip(stages.endogenous, first.params, first.rss, strict=True)
    ]
    plans = [
        MeatPlan(source, options, scorer, bread, float(np.sqrt(rss / nobs)) or 1.0)
        for scorer, bread, rss in equations
    ]
    done = source.run(partial(Bundle, *(plan.start for plan in plans))).members
    return [
        robust_covariance(
            source,
            options,
            scorer,
            bread,
            Counts(nobs, bread.basis.shape[1]),
            meat=plan.finish(sums),
        )
        for (scorer, bread, _), plan, sums in zip(equations, plans, done, strict=True)
    ]


def _bread(stages: Stages, factor: Factor, of_z: Floats) -> Bread:
    by_qr = stages.first.factor.condition > SAFE_FOR_GRAM
    return Bread(factor.basis, stages.in_block(of_z), by_qr=by_qr)


def _second_bread(stages: Stages) -> Bread:
    factor = stages.second.factor
    return _bread(stages, factor, stages.projection @ factor.basis)


def _on_a_sketch(source: Source, options: Options) -> Estimate:
    k = _sketch_size(source, options)
    sketched, lost = sketch_of_full_rank(source, replace(options, k=k), cross=False)
    if lost:
        raise ValueError(
            f"the {options.method.name} sample has lost rank: it missed the rows that identify "
            "some columns; raise k, or use method='countsketch'"
        )
    matrix, nobs = sketched.matrix, sketched.moments.nobs
    if nobs <= k:
        raise ValueError(_too_few_rows(nobs, k))
    stages = two_stages(matrix, source.design)
    second, z = stages.second, matrix[:, 1 + stages.z_columns]
    # Least squares of X̂β + e on X̂ has the same estimate, residuals and covariance.
    fitted = z @ stages.projection
    unexplained = matrix[:, 1 : 1 + len(second.params)] - fitted
    projected = np.column_stack([matrix[:, 0], fitted, matrix[:, -1] - unexplained @ second.params])
    as_least_squares = replace(sketched, matrix=projected, regression=second)
    estimate = replace(complete(as_least_squares), k=k, notes=())

    covariances = _first_covariances(sketched, stages, z)
    details, doubts = judge_instruments(
        stages, covariances, matrix, source.design, 0, sketched.k, " on the sketch"
    )
    if details.sargan_dof and chdtrc(details.sargan_dof, details.sargan) < _DISAGREEMENT:
        # What the instruments explain of the residuals then meets the error in Π (Lee 2018).
        excess = stages.explained * (1 - details.sargan_dof / details.sargan)
        rows = unexplained @ second.factor.basis
        core = rows.T @ rows * (excess * sketched.rule.unsampled(k) / sketched.k)
        estimate = replace(
            estimate, sketching=estimate.sketching + Covariance.of(second.factor.basis, core)
        )
    if options.cov_type != "nonrobust":
        exact, shrink = _second_bread(stages), np.sqrt(as_least_squares.debias)
        bread = Bread(
            exact.basis * shrink, exact.loadings * shrink, as_least_squares.spare, exact.by_qr
        )
        counts, scale = Counts(nobs, second.factor.rank), float(np.sqrt(second.rss / nobs))
        scorer = ResidualScorer(second.params)
        sandwich = robust_covariance(source, options, scorer, bread, counts, scale=scale)
        estimate = sandwich.attach(estimate)
    return replace(estimate, details=(details,), doubts=doubts + estimate.doubts)


def _first_covariances(sketched: Sketched, stages: Stages, z: Floats) -> list[Covariance]:
    """As if the sketch were all the data, since that is what its second stage has to go on."""
    first, matrix, rule = stages.first, sketched.matrix, sketched.rule
    return [
        rule.complete_covariance(
            np.column_stack([matrix[:, 0], z, matrix[:, 1 + column]]),
            Regression(first.factor, params, float(rss), None),
        )
        * (1 / rule.unsampled(sketched.k))
        for column, params, rss in zip(stages.endogenous, first.params, first.rss, strict=True)
    ]


def _sketch_size(source: Source, options: Options) -> int:
    columns, rows = source.design.width - 1, expected_rows(source)
    default = max(one_pass_size(source), min(10 * columns + 100, rows // 2), columns + 10)
    k = checked_size(
        options.method, options.k or fitting_size(options.method, default, rows), columns
    )
    if source.rows is not None and source.rows <= k:
        raise ValueError(_too_few_rows(source.rows, k))
    return k


def _too_few_rows(rows: int, k: int) -> str:
    return f"a sketch of k = {k:,} saves nothing on {rows:,} rows; use estimator='exact'"
