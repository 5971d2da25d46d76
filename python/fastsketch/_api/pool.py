"""`fastsketch.pool`: the mean of several one-pass fits."""

from collections.abc import Mapping
from typing import Any

from .._base.checks import check_choice, check_integer
from .._base.seeds import Key, resolve_seed
from .._base.typing import Rng
from .._models.least_squares.choose import checked_size
from .._models.least_squares.pooling import pool_source
from .._models.options import check_pairing
from .._results.fit import make_fit
from .._results.pooled import PooledFit, PooledTest
from .._sources.models import caller_variables, open_source
from ..sketches import Method
from ..sketches._api import resolve_method

__all__ = ["PooledFit", "PooledTest", "pool"]

_MOST_SKETCHES = 10_000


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
    missing: str | None = None,
    csv: Mapping[str, object] | None = None,
    storage_options: Mapping[str, object] | None = None,
    rng: Rng = None,
    threads: int | None = None,
    progress: bool | None = None,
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
    intercept, weights, missing, csv, storage_options, rng, threads, progress
        As for `fit` with arrays, and for `ols` with a formula.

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
        missing=missing,
        csv=csv,
        storage_options=storage_options,
        threads=threads,
        progress=progress,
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
