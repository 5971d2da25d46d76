"""Intervals for the full least-squares fit, from sketches made in one pass."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from .._base.checks import check_choice
from .._base.seeds import Key
from .._base.typing import Floats, Rng
from .._base.warnings import warn
from .._linalg.factor import regress_sketch
from .._models.covariance.factored import Covariance
from .._models.estimate import Estimate, residual_dof
from .._models.least_squares.doubts import find_doubts, fits_exactly
from .._models.least_squares.one_pass import ONE_PASS
from .._models.least_squares.several import bias_of_mean, stack_sketches
from .._models.least_squares.sketched import Sketched
from .._models.least_squares.variances import Projection, RowWise
from .._models.options import check_pairing
from .._sources.models import caller_variables, formula_missing, open_source
from ..sketches import Method
from ..sketches._api import resolve_method
from ._errors import SampledErrors, StudentErrors
from ._methods import Experiment, check_runs, check_sizes
from ._result import Inference
from ._runs import Job, small_jobs
from ._sketching import Sketcher, effective_size

_DEFAULT_RUNS = {
    "subrandomization": 100,
    "plug_in": 50,
    "aggregation": 50,
    "pivotal": 0,
    "bootstrap": 100,
}
_ESTIMATORS = ("complete", "partial")
# A spread within this factor of the right one does little harm.
_HARMLESS_RATIO = 1.1
# The chance that runs of the right spread seem to have another, beyond that factor.
_FALSE_ALARM = 0.02


def least_squares(
    X: Any,
    y: Any,
    *,
    by: str = "subrandomization",
    estimator: str = "complete",
    m: int | None = None,
    b: int | None = None,
    runs: int | None = None,
    method: str | Method = "countsketch",
    intercept: bool = False,
    weights: Any = None,
    missing: str = "drop",
    csv: Mapping[str, object] | None = None,
    storage_options: Mapping[str, object] | None = None,
    rng: Rng = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Inference:
    """Sketched least squares, with intervals for the coefficients of the fit on all rows.

    All sketches come from one pass. Aliased columns cost a second, to confirm them, and so do
    methods that must first count or score the rows.

    Parameters
    ----------
    X, y
        Arrays, as for `fastsketch.fit`; or a formula and its data, as for `fastsketch.ols`.
    by : {"subrandomization", "plug_in", "aggregation", "pivotal", "bootstrap"}
        "pivotal" and "bootstrap" use the large sketch alone, and "aggregation" the small ones.
    estimator : {"complete", "partial"}
        Least squares on the sketch; or the sketched XᵀX with the exact Xᵀy, its bias removed.
    m : int, optional
        The rows of the large sketch. By default a tenth of the data, up to about 20,000.
    b : int, optional
        The rows of each small sketch. By default p + 100, or 2p if that is larger.
    runs : int, optional
        The number of small sketches or resamples: by default 100 for "subrandomization" and
        "bootstrap", and 50 for "plug_in" and "aggregation".
    method : str or Method
        The sketch. If it merges rare categories, a sturdier one takes its place in a new pass.
    intercept, weights, missing, csv, storage_options, rng, threads, progress
        As for `fastsketch.fit` and `fastsketch.ols`.

    Returns
    -------
    Inference
        Aliased coefficients are NaN. Where the mean of samples is biased, "aggregation" gives the
        fit on all of them together.

    Warns
    -----
    SketchWarning
        If the large sketch is doubtful, as in `fastsketch.fit`, or if resamples or small samples
        misjudge its error.

    Examples
    --------
    >>> import numpy as np
    >>> import fastsketch as fs
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((100_000, 2))
    >>> y = X @ [2, 3] + rng.standard_normal(100_000)
    >>> fs.inference.least_squares(X, y, rng=0).conf_int().round(1)
    array([[2., 2.],
           [3., 3.]])
    """
    check_choice("by", by, _DEFAULT_RUNS)
    check_pairing(resolve_method(method), check_choice("estimator", estimator, _ESTIMATORS))
    runs = _DEFAULT_RUNS[by] if runs is None or by == "pivotal" else check_runs(runs)
    source = open_source(
        X,
        y,
        caller_variables(),
        intercept=intercept,
        weights=weights,
        missing=formula_missing(X, missing),
        csv=csv,
        storage_options=storage_options,
        threads=threads,
        progress=progress,
    )
    sketcher = Sketcher.of(source, method, rng)
    jobs = _plan(sketcher, by, m, b, runs)
    largest = ("b" if by == "aggregation" else "m", jobs[0].size)
    fits = sketcher.prepare(*largest).at_full_rank(
        jobs[-1].size, lambda ready: SketchedFits.draw(ready, jobs, estimator)
    )
    sketcher.check_saving(*largest)
    sketcher.warn_of_aliases(fits.first.regression.factor)
    result = fits.infer(by, runs)
    for doubt in fits.doubts(result):
        warn(doubt)
    return result


def _plan(sketcher: Sketcher, by: str, m: int | None, b: int | None, runs: int) -> list[Job]:
    if by in ("pivotal", "bootstrap"):
        return [
            Job("large", 0, sketcher.check_size("m", sketcher.default_size() if m is None else m))
        ]
    b = sketcher.check_size("b", sketcher.smallest_advised if b is None else b)
    if by == "aggregation":
        return small_jobs(b, runs)
    m = sketcher.check_size("m", sketcher.default_size(4 * b) if m is None else m)
    check_sizes(by, m, b)
    return [Job("large", 0, m), *small_jobs(b, runs)]


@dataclass(frozen=True)
class SketchedFits:
    """A row of `params` for each job, of which a large one, if there is one, comes first."""

    sketcher: Sketcher
    jobs: list[Job]
    estimator: str
    sketches: list[Sketched]
    params: Floats

    @property
    def first(self) -> Sketched:
        return self.sketches[0]

    @classmethod
    def draw(cls, sketcher: Sketcher, jobs: list[Job], estimator: str) -> "SketchedFits":
        sketches = sketcher.fit(jobs, cross=estimator == "partial")
        factors = [sketched.regression.factor for sketched in sketches]
        sketcher.check_same_rank(factors, max(factors, key=lambda factor: factor.rank))
        sketcher.check_aliases(factors[0])
        residual_dof(sketches[0].moments.nobs, factors[0].rank)
        params = np.array([_estimate(sketched) for sketched in sketches])
        params[:, factors[0].aliased] = np.nan
        return cls(sketcher, jobs, estimator, sketches, params)

    def infer(self, by: str, runs: int) -> Inference:
        m, b = self.jobs[0].size, self.jobs[-1].size
        large, small = self.params[0], self.params[-runs:]
        experiment = Experiment(m, b, runs, self.sketcher.seed, self.sketcher.layout)
        if by == "aggregation":
            return self._aggregate(replace(experiment, m=None))
        if by in ("pivotal", "bootstrap"):
            errors = (
                self._pivot(ONE_PASS[self.estimator](self.first))
                if by == "pivotal"
                else self._bootstrap(runs)
            )
            return replace(experiment, b=None).conclude(by, large, errors)
        law, rank = self.first.rule.law, self.first.regression.factor.rank
        ratio = math.sqrt(effective_size(law, b, rank) / effective_size(law, m, rank))
        return experiment.compare(by, large, small, ratio)

    def doubts(self, result: Inference) -> list[str]:
        by, runs, row_wise = result.by, result.runs, isinstance(self.first.rule, RowWise)
        if by == "aggregation":
            return list(find_doubts(self._stacked(runs, finite=True))) if row_wise else []
        large = ONE_PASS[self.estimator](self.first)
        if large.doubts:
            return [f"in the large sketch, where k = m: {doubt}" for doubt in large.doubts]
        if by == "pivotal" or (self.estimator == "complete" and fits_exactly(self.first)):
            return []
        if by == "bootstrap":
            spread, variances = np.asarray(result.bse), large.sketching.variances()
            culprit, remedy = "resampling the sketch", "use by='pivotal'"
        elif row_wise:
            # Small samples of skewed data seldom hold the rows that move a large one.
            spread, variances = np.asarray(self.infer("plug_in", runs).bse), self._large_variances()
            culprit, remedy = f"b = {result.b:,}", "raise b, or use method='countsketch'"
        else:
            return []
        ratio = _misjudgement(spread, np.sqrt(variances), runs)
        if ratio is None:
            return []
        return [
            f"{culprit} gives some coefficient about {ratio:.2g} times the standard error that it "
            f"has, as happens with skewed columns, so its interval may be as far off; {remedy}"
        ]

    def _stacked(self, count: int, *, finite: bool) -> Sketched:
        sizes, threads = [job.size for job in self.jobs[-count:]], self.sketcher.source.threads
        return stack_sketches(self.sketches[-count:], sizes, threads, finite=finite)

    def _large_variances(self) -> Floats:
        """From the rows of all the samples together."""
        whole, m = self._stacked(len(self.jobs), finite=False), self.jobs[0].size
        size = effective_size(self.first.rule.law, m, whole.regression.factor.rank)
        return ONE_PASS[self.estimator](whole).sketching.variances() * whole.spare / size

    def _aggregate(self, experiment: Experiment) -> Inference:
        small = self.params[-experiment.runs :]
        if isinstance(self.first.rule, RowWise):
            stacked = ONE_PASS[self.estimator](self._stacked(len(small), finite=True))
            if bias_of_mean(np.nan_to_num(small.mean(axis=0)), stacked, self.jobs[-1].size):
                params = np.where(np.isnan(small[0]), np.nan, stacked.params)
                return experiment.conclude("aggregation", params, self._pivot(stacked))
        return experiment.aggregate(small)

    def _pivot(self, estimate: Estimate) -> StudentErrors:
        errors = _student(estimate.sketching)
        errors.root[np.isnan(self.params[0])] = np.nan
        return errors

    def _bootstrap(self, runs: int) -> SampledErrors:
        """The sketch stands in for the data, and a resample of its rows for the sketch."""
        original = self.first
        factor, size = original.regression.factor, original.k
        generator = Key(self.sketcher.seed).child("bootstrap").generator()
        draws = np.empty((runs, self.sketcher.columns))
        for run in range(runs):
            counts = np.bincount(generator.integers(size, size=size), minlength=size)
            chosen = np.flatnonzero(counts)
            matrix = original.matrix[chosen] * np.sqrt(counts[chosen, None])
            regression = regress_sketch(matrix, self.sketcher.source.threads)
            if not np.array_equal(regression.factor.kept, factor.kept):
                raise ValueError(
                    f"bootstrap resample {run} lost columns that the sketch has; raise m, use "
                    "method='sparse_sign', or choose another method of inference"
                )
            draws[run] = _estimate(replace(original, regression=regression, rule=Projection()))
        draws[:, factor.aliased] = np.nan
        exact = (
            original.regression.params if original.cross is None else factor.solve(original.cross)
        )
        return SampledErrors((draws - exact) * math.sqrt(original.rule.unsampled(size)))


def _estimate(sketched: Sketched) -> Floats:
    """The complete estimator, or the unbiased partial one where Xᵀy was gathered for it."""
    if sketched.cross is None:
        return sketched.regression.params
    return sketched.regression.factor.solve(sketched.cross) * sketched.debias


def _misjudgement(spread: Floats, expected: Floats, runs: int) -> float | None:
    """The ratio furthest from one, if it is more than the noise of so many runs explains."""
    known = expected > 0
    if not known.any():
        return None
    ratios, tail = spread[known] / expected[known], _FALSE_ALARM / 2 / known.sum()
    low, high = np.sqrt(chdtri(runs - 1, [1 - tail, tail]) / (runs - 1))
    if ratios.min() < low / _HARMLESS_RATIO:
        return float(ratios.min())
    return float(ratios.max()) if ratios.max() > high * _HARMLESS_RATIO else None


def _student(covariance: Covariance) -> StudentErrors:
    roots = []
    for basis, core, *_ in covariance.terms:
        if np.ndim(core):
            variances, axes = np.linalg.eigh(core)
            roots.append(basis @ axes * np.sqrt(np.maximum(variances, 0)))
        else:
            roots.append(basis * np.sqrt(core))
    return StudentErrors(np.hstack(roots), min(term.dof for term in covariance.terms), False)
