"""Intervals for the full least-squares fit, from sketches made in one pass."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.checks import check_choice
from .._base.seeds import Key
from .._base.typing import Floats, Rng
from .._base.warnings import warn
from .._linalg.factor import regress_sketch
from .._models.covariance.factored import Covariance
from .._models.estimate import residual_dof
from .._models.least_squares.doubts import find_doubts
from .._models.least_squares.one_pass import ONE_PASS
from .._models.least_squares.sketched import Sketched
from .._models.least_squares.variances import Projection
from .._models.options import check_pairing
from .._sources.models import caller_variables, open_source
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
    intercept, weights, missing, csv, rng, threads, progress
        As for `fastsketch.fit` and `fastsketch.ols`.

    Returns
    -------
    Inference
        Aliased coefficients are NaN.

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
        missing=missing,
        csv=csv,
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
    if by != "aggregation":
        for doubt in find_doubts(fits.first):
            warn(f"in the large sketch, where k = m: {doubt}")
    return fits.infer(by, runs)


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
    first: Sketched
    params: Floats

    @classmethod
    def draw(cls, sketcher: Sketcher, jobs: list[Job], estimator: str) -> "SketchedFits":
        sketches = sketcher.fit(jobs, cross=estimator == "partial")
        factors = [sketched.regression.factor for sketched in sketches]
        sketcher.check_same_rank(factors, max(factors, key=lambda factor: factor.rank))
        sketcher.check_aliases(factors[0])
        residual_dof(sketches[0].moments.nobs, factors[0].rank)
        params = np.array([_estimate(sketched) for sketched in sketches])
        params[:, factors[0].aliased] = np.nan
        return cls(sketcher, jobs, estimator, sketches[0], params)

    def infer(self, by: str, runs: int) -> Inference:
        m, b = self.jobs[0].size, self.jobs[-1].size
        large, small = self.params[0], self.params[-runs:]
        experiment = Experiment(m, b, runs, self.sketcher.seed, self.sketcher.layout)
        if by == "aggregation":
            return replace(experiment, m=None).aggregate(small)
        if by in ("pivotal", "bootstrap"):
            errors = self._pivot() if by == "pivotal" else self._bootstrap(runs)
            return replace(experiment, b=None).conclude(by, large, errors)
        law, rank = self.first.rule.law, self.first.regression.factor.rank
        ratio = math.sqrt(effective_size(law, b, rank) / effective_size(law, m, rank))
        return experiment.compare(by, large, small, ratio)

    def _pivot(self) -> StudentErrors:
        errors = _student(ONE_PASS[self.estimator](self.first).sketching)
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
        return SampledErrors(draws - exact)


def _estimate(sketched: Sketched) -> Floats:
    """The complete estimator, or the unbiased partial one where Xᵀy was gathered for it."""
    if sketched.cross is None:
        return sketched.regression.params
    return sketched.regression.factor.solve(sketched.cross) * sketched.debias


def _student(covariance: Covariance) -> StudentErrors:
    roots = []
    for basis, core, *_ in covariance.terms:
        if np.ndim(core):
            variances, axes = np.linalg.eigh(core)
            roots.append(basis @ axes * np.sqrt(np.maximum(variances, 0)))
        else:
            roots.append(basis * np.sqrt(core))
    return StudentErrors(np.hstack(roots), min(term.dof for term in covariance.terms), False)
