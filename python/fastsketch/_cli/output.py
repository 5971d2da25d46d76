"""A fit as a table, as JSON or as CSV."""

import json
import math
from collections.abc import Callable
from typing import Any

from .._base.text import printable
from .._results.fit import Fit

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def _table(fit: Fit, alpha: float, target: str) -> str:
    return f"{fit.summary(alpha, target=target)}\n"


def _json(fit: Fit, alpha: float, target: str) -> str:
    report = {
        "response": str(fit._design.responses[0]),
        "nobs": fit.nobs,
        "dropped": fit._dropped,
        "df_resid": fit.df_resid,
        "rsquared": _number(fit.rsquared),
        "cov_type": fit.cov_type,
        "clusters": fit._estimate.clusters,
        "estimator": fit.estimator,
        "method": fit.method,
        "k": fit.k,
        "passes": fit.passes,
        "seed": fit.seed,
        "alpha": alpha,
        "target": target,
        "aliased": [str(name) for name in fit._aliased_names()],
        "coefficients": _records(fit, alpha, target),
    }
    return json.dumps(report, indent=2, allow_nan=False) + "\n"


def _csv(fit: Fit, alpha: float, target: str) -> str:
    records = _records(fit, alpha, target)
    rows = [list(records[0])] + [
        [_text_cell(name), *("" if number is None else repr(number) for number in numbers)]
        for name, *numbers in map(dict.values, records)
    ]
    return "".join(",".join(row) + "\n" for row in rows)


def _records(fit: Fit, alpha: float, target: str) -> list[dict[str, Any]]:
    columns = fit._columns(alpha, target)
    return [
        {"name": str(name), **{key: _number(values[j]) for key, values in columns.items()}}
        for j, name in enumerate(fit._design.names)
    ]


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _text_cell(name: str) -> str:
    """Names come from the data: a spreadsheet must not run them, nor a terminal obey them."""
    name = printable(name)
    guard = "'" if name.lstrip().startswith(_FORMULA_STARTS) else ""
    # Always quoted, it stays one cell in a spreadsheet that splits at semicolons too.
    return '"' + guard + name.replace('"', '""') + '"'


FORMATS: dict[str, Callable[[Fit, float, str], str]] = {"table": _table, "json": _json, "csv": _csv}
