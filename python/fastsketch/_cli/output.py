"""Fits, one for each response, as a table, or as JSON, CSV, LaTeX or HTML."""

import json
import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from .._base.warnings import SketchWarning
from .._results.base import design_of, dropped_of, estimate_of
from .._results.escapes import csv_number, csv_text
from .._results.fit import Fit
from .._results.summary import Summary

# A report has those that its model defines.
_STATISTICS = (
    *("df_model", "rsquared_adj", "rsquared_within", "ssr", "scale", "fvalue", "f_pvalue"),
    *("llf", "aic", "bic", "deviance", "null_deviance", "pearson_chi2", "converged", "singletons"),
)


def _summaries(
    write: Callable[[Summary], str], fits: Sequence[Fit], alpha: float, target: str
) -> str:
    return "\n".join(write(fit.summary(alpha, target=target)).rstrip("\n") + "\n" for fit in fits)


def _json(fits: Sequence[Fit], alpha: float, target: str) -> str:
    reports = [_report(fit, alpha, target) for fit in fits]
    return json.dumps(reports if len(fits) > 1 else reports[0], indent=2, allow_nan=False) + "\n"


def _report(fit: Fit, alpha: float, target: str) -> dict[str, Any]:
    design, estimate = design_of(fit), estimate_of(fit)
    report = {
        "response": _response(fit),
        "nobs": fit.nobs,
        "dropped": dropped_of(fit),
        "df_resid": fit.df_resid,
        "rsquared": _plain(getattr(fit, "rsquared", None)),
        "cov_type": fit.cov_type,
        "clusters": estimate.clusters,
        "estimator": fit.estimator,
        "method": fit.method,
        "k": fit.k,
        "passes": fit.passes,
        "seed": fit.seed,
        "alpha": alpha,
        "target": target,
        "aliased": [str(design.names[j]) for j in estimate.aliased],
        "absorbed": list(design.absorbed),
        "warnings": list(estimate.doubts),
    }
    for name in _STATISTICS:
        if (value := _statistic(fit, name)) is not None:
            report[name] = _plain(value)
    if (first_stage := getattr(fit, "first_stage", None)) is not None:
        report["first_stage"] = _records(first_stage)
    if (sargan := getattr(fit, "sargan", None)) is not None:
        report["sargan"] = {"statistic": _plain(sargan.statistic), "pvalue": _plain(sargan.pvalue)}
    return {**report, "coefficients": _records(fit.to_frame(alpha, target=target))}


def _statistic(fit: Fit, name: str) -> Any:
    """None where the model has none, or where it is too rough to give without a warning."""
    try:
        with warnings.catch_warnings(action="error", category=SketchWarning):
            return getattr(fit, name, None)
    except (SketchWarning, ValueError):
        return None


def _csv(fits: Sequence[Fit], alpha: float, target: str) -> str:
    tables, several = [fit.to_frame(alpha, target=target) for fit in fits], len(fits) > 1
    rows = [["response"] * several + ["name", *tables[0].columns]]
    for fit, table in zip(fits, tables, strict=True):
        for name, *numbers in table.itertuples(name=None):
            labels = [_response(fit)] * several + [str(name)]
            rows.append([*map(csv_text, labels), *map(csv_number, numbers)])
    return "".join(",".join(row) + "\n" for row in rows)


def _response(fit: Fit) -> str:
    return str(design_of(fit).responses[0])


def _records(table: Any) -> list[dict[str, Any]]:
    return [
        {"name": str(name), **dict(zip(table.columns, map(_plain, values), strict=True))}
        for name, *values in table.itertuples(name=None)
    ]


def _plain(value: Any) -> Any:
    """As JSON can hold it, which has no NaN or infinity."""
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


FORMATS: dict[str, Callable[[Sequence[Fit], float, str], str]] = {
    "table": partial(_summaries, Summary.as_text),
    "json": _json,
    "csv": _csv,
    "latex": partial(_summaries, Summary.as_latex),
    "html": partial(_summaries, Summary.as_html),
}
