"""`fastsketch.iv`."""

from collections.abc import Mapping
from typing import Any

from .._base.typing import Rng
from .._models.options import check_options
from .._results.fit import Fit
from .._results.habits import explains_keywords
from .._sources.models import caller_variables
from ..sketches import Method
from .dispatch import fit_source


@explains_keywords
def iv(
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
    """Fit two-stage least squares. The result has `first_stage` and `sargan`.

    Parameters
    ----------
    formula
        As in fixest, ``"y ~ x | firm | d ~ z1 + z2"``, where the absorbed effects may be left
        out; or as in linearmodels, ``"y ~ x + [d ~ z1 + z2]"``. The endogenous columns `d` come
        last among the coefficients. It is evaluated as Python code, so never take it from someone
        you do not trust.
    estimator
        "complete" is the fit on one sketch, of `k` rows. "auto", "exact", "refined" and "running"
        all give the full fit, in one pass and one more for robust errors.
    data, missing, csv, storage_options, weights, groups
        As for `ols`.
    k, method, tolerance, cov_type, maxlags, rng, threads, progress
        As for `fit`.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> z, hidden, noise = np.random.default_rng(0).normal(size=(3, 100_000))
    >>> table = {"z": z, "d": z + hidden, "y": 2 * (z + hidden) + hidden + noise}
    >>> float(fs.iv("y ~ 1 | d ~ z", table).params["d"].round(1))
    2.0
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
    if not source.design.endogenous:
        raise ValueError(
            f"the formula {formula!r} has no instruments; write 'y ~ x | d ~ z' or "
            "'y ~ x + [d ~ z]', or use fastsketch.ols"
        )
    return fit_source(source, options)
