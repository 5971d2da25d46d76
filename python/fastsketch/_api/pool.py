"""`fastsketch.pool`: the mean of several one-pass fits."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import check_choice, check_integer
from .._base.seeds import Key, resolve_seed
from .._base.typing import Floats, Rng
from .._models.least_squares.choose import checked_size
from .._models.least_squares.pooling import Pooled, pool_source
from .._models.options import check_pairing
from .._results.fit import Fit, make_fit
from .._results.hypotheses import t_test
from .._sources.models import caller_variables, open_source
from ..sketches import Method
from ..sketches._api import resolve_method

_MOST_SKETCHES = 10_000


@dataclass(frozen=True, eq=False)
class PooledTest:
    """A two-sided test of each restriction. `df` is infinite for the normal law."""

    statistic: Floats
    pvalue: Floats
    df: Floats


@dataclass(frozen=True, repr=False, eq=False)
class PooledFit(Fit):
    """A `Fit` whose coefficients are the mean over several sketches, each of k rows."""

    _pooled: Pooled

    @property
    def member_params(self) -> Any:
        """The coefficients from each sketch, in a column each."""
        members = self._pooled.members
        return self._table(np.column_stack([m.params for m in members]), range(len(members)))

    def pooled_test(
        self, r_matrix: Any, *, average: str = "coefficients", target: str = "population"
    ) -> PooledTest:
        """The pooled tests of Lee and Ng (2020), for J sketches.

        Parameters
        ----------
        r_matrix, target
            As for `t_test`.
        average
            "coefficients" divides their mean by √(Σse²/(J(J − 1))) and uses the normal law. That
            is `t_test` made cautious by J/(J − 1) in the variance. "statistics" divides the mean
            of the t statistics by its standard error, and uses t with J − 1 degrees of freedom.
            Sketches of the same rows share their sampling error, which both tests then add.

        Returns
        -------
        PooledTest
            With `statistic`, `pvalue` and `df`.
        """
        check_choice("average", average, ("coefficients", "statistics"))
        matrix, null = self._restrictions(r_matrix)
        pooled, count = self._pooled, len(self._pooled.members)
        gaps = np.array([matrix @ member.params - null for member in pooled.members])
        own = np.array([spread.variances(matrix) for spread in pooled.spreads])
        if not own.all():
            raise ValueError("a restriction has no variance, so it cannot be tested")
        total = self._covariance(target).variances(matrix)
        share = 1.0 if pooled.disjoint and target == "population" else pooled.unsampled
        shared = np.maximum(total - share * own.mean(axis=0) / count, 0)
        if average == "coefficients":
            values, df = gaps, np.full(len(matrix), np.inf)
            variance = share * own.mean(axis=0) / (count - 1) + shared
        else:
            values = gaps / np.sqrt(own)
            variance = share * values.var(axis=0, ddof=1) / count
            variance += shared * np.mean(own**-0.5, axis=0) ** 2
            # Satterthwaite's rule: the shared error does not rest on J values.
            df = (count - 1) * (total / (total - shared)) ** 2
        test = t_test(values.mean(axis=0), 0.0, variance, df)
        return PooledTest(test.tvalue, test.pvalue, df)


def pool(
    X: Any,
    y: Any,
    /,
    *,
    k: int,
    sketches: int = 10,
    method: str | Method = "uniform",
    estimator: str = "complete",
    intercept: bool = False,
    weights: Any = None,
    csv: Mapping[str, object] | None = None,
    rng: Rng = None,
    threads: int | None = None,
) -> PooledFit:
    """Make several sketches in one pass, fit each, and average the coefficients.

    Parameters
    ----------
    X, y
        As for `fit`; or a formula and its data, as for `ols`.
    k
        The rows of each sketch.
    sketches
        How many, at least 2.
    method
        "uniform" with the complete estimator takes disjoint samples, whose errors are all robust to
        heteroskedasticity. Otherwise each sketch is drawn from all the rows, independently.
    estimator
        "complete", "partial" or "combined".
    intercept, weights, csv, rng, threads
        As for `fit` and `ols`.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200_000, 2))
    >>> y = X @ [2, 3] + rng.normal(size=200_000)
    >>> fit = fs.pool(X, y, k=2000, sketches=10, rng=0)
    >>> fit.params.round(1)
    array([2., 3.])
    >>> bool(fit.pooled_test("x1 = 1.9", average="statistics").pvalue[0] < 0.001)
    True
    """
    chosen, seed = resolve_method(method), resolve_seed(rng)
    check_choice("estimator", estimator, ("complete", "partial", "combined"))
    check_pairing(chosen, estimator, by_rule=True)
    count = check_integer("sketches", sketches, minimum=2, maximum=_MOST_SKETCHES)
    source = open_source(
        X,
        y,
        caller_variables(),
        intercept=intercept,
        weights=weights,
        csv=csv,
        threads=threads,
    )
    k = checked_size(chosen, k, len(source.design.names))
    pooled = pool_source(source, chosen, k, count, estimator, Key(seed))
    cov_type = "HC2" if pooled.disjoint else "nonrobust"
    fit = make_fit(
        pooled.estimate,
        source.design,
        cov_type,
        seed=seed,
        passes=source.passes,
        dropped=source.dropped,
    )
    return PooledFit(**vars(fit), _pooled=pooled)
