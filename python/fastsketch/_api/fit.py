"""`fastsketch.fit` and `fastsketch.ols`."""

from collections.abc import Mapping
from typing import Any

from .._base.typing import Rng
from .._models.glm.estimate import check_glm_call
from .._models.glm.families import check_family
from .._models.options import check_options
from .._results.fit import Fit
from .._results.habits import explains_keywords, refuse_swapped
from .._sources.arrays import open_arrays
from .._sources.models import caller_variables
from ..sketches import Method
from .dispatch import fit_source


@explains_keywords
def fit(
    X: Any,
    y: Any,
    *,
    intercept: bool = False,
    family: str | None = None,
    link: str | None = None,
    var_power: float | None = None,
    offset: Any = None,
    exposure: Any = None,
    endog: Any = None,
    instruments: Any = None,
    missing: str = "raise",
    k: int | None = None,
    method: str | Method = "countsketch",
    estimator: str = "auto",
    tolerance: float = 0.1,
    weights: Any = None,
    cov_type: str = "nonrobust",
    groups: Any = None,
    maxlags: int | None = None,
    rng: Rng = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Fit | Any:
    """Regress y on the columns of X.

    Parameters
    ----------
    X
        n × p: a dense or memory-mapped array, a sparse matrix, a numeric frame or a Dask array.
        It is never copied whole or changed.
    y
        n values. Several columns give a `Fits`: a `Fit` for each, from shared passes.
    intercept
        Whether to put a column of ones, named "const", before those of X.
    family, link, var_power, offset, exposure
        For a generalized linear model, as in `glm`; the last two have n values.
    endog, instruments
        For two-stage least squares, as in `iv`: the endogenous columns, whose coefficients come
        after those of X, and the instruments that are not in X. Each has n rows.
    missing
        "raise" refuses a NaN or an infinity. "drop" leaves out the rows that have a NaN, and
        "drop_infinite" those that have either.
    k
        The rows of the sketch. By default it is chosen from n and p.
    method
        The sketch: a name, or an object from `fastsketch.sketches`.
    estimator
        "refined" comes within `tolerance` of the full fit, mostly in two passes, and "exact" is
        the full fit. "running" takes one pass, and its intervals count its small error.
        "complete", "partial", "partial_uncorrected" (for study) and "combined" take one pass and
        "one_step" two; they are far noisier. "auto" takes the cheaper of "exact" and "refined", or
        of "exact" and "running" for a stream that can be read only once.
    tolerance
        How far a refined coefficient may lie from the full fit's, in standard errors.
    weights
        n weights, as for weighted least squares. Rows of weight zero do not count.
    cov_type
        "nonrobust"; "HC0", "HC1", "HC2" or "HC3"; "cluster"; or "HAC", which is Newey and West's.
    groups
        With ``cov_type="cluster"``: n labels of any type, or a list of two such.
    maxlags
        With ``cov_type="HAC"``: how many rows apart the noise may be correlated.
    rng
        None, a seed or a `numpy.random.Generator`.
    threads
        The most threads for the passes over the data.
    progress
        Whether to show a progress bar. By default, long passes show one on a terminal.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(200_000, 2))
    >>> y = 1 + X @ [2, 3] + rng.normal(size=200_000)
    >>> fs.fit(X, y, intercept=True).params.round(1)
    array([1., 2., 3.])
    """
    options = check_options(
        k=k,
        method=method,
        estimator=estimator,
        tolerance=tolerance,
        cov_type=cov_type,
        grouped=groups is not None,
        maxlags=maxlags,
        rng=rng,
    )
    checked = None
    if family is not None:
        checked = check_family(family, link, var_power)
        check_glm_call(checked, options, exposure is not None)
    elif any(each is not None for each in (link, var_power, offset, exposure)):
        raise ValueError(
            "link, var_power, offset and exposure go with a family; for least squares with an "
            "offset, subtract it from y"
        )
    if y is None:
        raise TypeError("y must be an array, not None")
    refuse_swapped(X, y)
    source = open_arrays(
        X,
        y,
        intercept=intercept,
        endog=endog,
        instruments=instruments,
        missing=missing,
        weights=weights,
        offset=offset,
        exposure=exposure,
        groups=groups,
        threads=threads,
        progress=progress,
    )
    return fit_source(source, options, checked)


@explains_keywords
def ols(
    formula: str,
    data: Any,
    *,
    missing: str = "drop",
    csv: Mapping[str, object] | None = None,
    storage_options: Mapping[str, object] | None = None,
    k: int | None = None,
    method: str | Method = "countsketch",
    estimator: str = "auto",
    tolerance: float = 0.1,
    weights: Any = None,
    cov_type: str = "nonrobust",
    groups: Any = None,
    maxlags: int | None = None,
    rng: Rng = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Fit | Any:
    """Fit a formula to a table, to files or to a stream of batches.

    Parameters
    ----------
    formula
        In the language of formulaic, such as ``"y ~ x + C(g)"``. Factors after a bar are absorbed,
        as in ``"y ~ x | firm + origin^year"``. ``"y1 + y2 ~ x"`` gives a `Fits`. It is evaluated as
        Python code, so never take it from someone you do not trust.
    data
        A pandas, polars, Arrow or Dask table; a polars LazyFrame or a DuckDB relation; a path,
        glob, folder or URL of data files; an iterator of batches, or a function that returns one.
    missing
        "drop" leaves out rows with a missing value in a column that is used, "drop_infinite" those
        with an infinite one too, and "raise" refuses them.
    csv
        Options for reading text files, where detection is wrong.
    storage_options
        What fsspec needs to open a URL.
    weights, groups
        A column's name, or a value for each row. `groups` may be a list of two.
    k, method, estimator, tolerance, cov_type, maxlags, rng, threads, progress
        As for `fit`.

    Examples
    --------
    >>> import fastsketch as fs, pandas as pd
    >>> table = pd.DataFrame({"y": [1.0, 2.1, 2.9, 5.0, 6.1, 6.9], "g": list("aaabbb")})
    >>> fs.ols("y ~ g", table).params.round(2).to_dict()
    {'Intercept': 2.0, 'g[T.b]': 4.0}
    """
    from .._sources.tables import open_table

    options = check_options(
        k=k,
        method=method,
        estimator=estimator,
        tolerance=tolerance,
        cov_type=cov_type,
        grouped=groups is not None,
        maxlags=maxlags,
        rng=rng,
    )
    source = open_table(
        formula,
        data,
        missing=missing,
        weights=weights,
        groups=groups,
        csv=csv,
        storage_options=storage_options,
        namespace=caller_variables(),
        threads=threads,
        progress=progress,
    )
    return fit_source(source, options)
