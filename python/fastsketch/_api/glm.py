"""`fastsketch.glm`."""

from collections.abc import Mapping
from typing import Any

from .._base.typing import Rng
from .._models.glm.estimate import check_glm_call
from .._models.glm.families import check_family
from .._models.options import check_options
from .._results.fit import Fit
from .._results.habits import explains_keywords
from .._sources.models import caller_variables
from ..sketches import Method
from .dispatch import fit_source


@explains_keywords
def glm(
    formula: str,
    data: Any,
    *,
    family: str = "gaussian",
    link: str | None = None,
    var_power: float | None = None,
    offset: Any = None,
    exposure: Any = None,
    weights: Any = None,
    missing: str = "drop",
    csv: Mapping[str, object] | None = None,
    storage_options: Mapping[str, object] | None = None,
    k: int | None = None,
    method: str | Method = "countsketch",
    estimator: str = "auto",
    tolerance: float = 0.1,
    cov_type: str = "nonrobust",
    groups: Any = None,
    maxlags: int | None = None,
    rng: Rng = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Fit | Any:
    """Fit a generalized linear model to a table, to files or to a stream of batches.

    For arrays, give `fit` a family.

    Parameters
    ----------
    formula, data
        As for `ols`. Factors after a bar, as in ``"y ~ x | firm"``, are absorbed.
    family
        "gaussian", "binomial", "poisson", "gamma" or "tweedie".
    link
        For "binomial": "logit" (the default), "probit" or "cloglog". "gaussian" has the identity,
        and the others have "log".
    var_power
        For "tweedie": the power of the mean to which the variance is proportional, from 1 to 2.
    offset, exposure
        A column's name, or a value for each row. The offset, and the logarithm of the exposure,
        are added to the linear predictor.
    weights
        Given likewise. They divide the variance, as statsmodels' `var_weights` do, so a
        proportion takes its number of trials.
    estimator
        "exact" iterates to full precision. "refined" comes within `tolerance` of that, mostly in
        two or three passes. "running" takes one pass. "auto" is "exact" for small data, "running"
        for a stream that can be read only once, and otherwise "refined".
    k
        The rows of the sketch that "refined" takes its curvature from. By default there is one
        only where it is cheaper than the exact weighted Gram matrix.
    method
        Only "countsketch".
    missing, csv, storage_options, tolerance, cov_type, groups, maxlags, rng, threads, progress
        As for `ols`.

    Examples
    --------
    >>> import fastsketch as fs, pandas as pd
    >>> table = pd.DataFrame({"claims": [1, 3, 5, 11], "years": [1, 3, 1, 3], "g": list("aabb")})
    >>> fit = fs.glm("claims ~ g", table, family="poisson", exposure="years")
    >>> fit.predict(table).round(6).tolist()
    [1.0, 3.0, 4.0, 12.0]
    """
    from .._sources.tables import open_table

    checked = check_family(family, link, var_power)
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
    check_glm_call(checked, options, exposure is not None)
    source = open_table(
        formula,
        data,
        missing=missing,
        weights=weights,
        offset=offset,
        exposure=exposure,
        groups=groups,
        csv=csv,
        storage_options=storage_options,
        namespace=caller_variables(),
        threads=threads,
        progress=progress,
    )
    return fit_source(source, options, checked)
