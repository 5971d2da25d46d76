"""What the summary of a fit says."""

import warnings

from .._base.warnings import SketchWarning
from .base import listed
from .quality import describe_errors
from .statistics import StatisticMembers
from .summary import Summary

# Past this many coefficients, inverting their covariance would make printing a fit slow.
_MOST_TESTED = 1000


def summarise(fit: StatisticMembers, alpha: float, target: str) -> Summary:
    estimate = fit._estimate
    facts = {
        "Dep. Variable": str(fit._design.responses[0]),
        "No. Observations": f"{fit.nobs:,}",
        "Df Residuals": f"{fit.df_resid:,}",
        "Df Model": f"{fit.df_model:,}",
        "Covariance Type": fit.cov_type,
        "Estimator": estimate.estimator,
        "Passes": str(fit.passes),
    }
    # An exact fit depends on no seed, and has no sketching error to show.
    is_exact = estimate.estimator == "exact" and target == "population"
    if not is_exact:
        sketch = "none" if estimate.k is None else f"{estimate.method}, k = {estimate.k:,}"
        facts |= {"Sketch": sketch, "Seed": str(fit.seed), "Target": target}
    statistics = _statistics(fit)
    for details in estimate.details:
        statistics |= details.facts()
    if estimate.clusters is not None:
        statistics["No. Clusters"] = f"{estimate.clusters:,}"
    names = [str(name) for name in fit._design.names]
    law = "z" if fit._has_z_tests() else "t"
    title = f"{fit._title()} Results"
    columns = fit._columns(alpha, target)
    return Summary(facts, names, columns, alpha, _notes(fit), title, law, statistics, is_exact)


def _statistics(fit: StatisticMembers) -> dict[str, str]:
    uncentred = "" if fit._estimate.has_constant else "Uncentred "
    lines = {
        "rsquared": (f"{uncentred}R-squared", ".4f"),
        "rsquared_adj": ("Adj. R-squared", ".4f"),
    }
    if fit._tests_by_squares() or len(fit._design.names) <= _MOST_TESTED:
        lines |= {"fvalue": ("F-statistic", ",.2f"), "f_pvalue": ("Prob (F-statistic)", ".3g")}
    lines |= {"llf": ("Log-Likelihood", ",.1f"), "aic": ("AIC", ",.1f"), "bic": ("BIC", ",.1f")}
    facts = {}
    for member, (label, form) in lines.items():
        # What is undefined or in doubt is left out; asking for the member gives the reason.
        with warnings.catch_warnings():
            warnings.simplefilter("error", SketchWarning)
            try:
                value = getattr(fit, member)
            except (AttributeError, ValueError, SketchWarning):
                continue
        if value == value or member == "rsquared":
            facts[label] = format(value, form if abs(value) < 1e12 else ".4g")
    return facts


def _notes(fit: StatisticMembers) -> tuple[str, ...]:
    estimate = fit._estimate
    notes = [*(f"Warning: {doubt}." for doubt in estimate.doubts), *estimate.notes]
    if quality := describe_errors(estimate):
        notes.append(quality)
    notes += fit._design.remarks
    if fit._design.formula and fit._design.clusters:
        notes.append(f"Errors are clustered by {' and by '.join(fit._design.clusters)}.")
    if fit._dropped == 1:
        notes.append("1 row with missing values was dropped.")
    elif fit._dropped:
        notes.append(f"{fit._dropped:,} rows with missing values were dropped.")
    if fit._aliased_names():
        notes.append(f"Aliased, and so not estimated: {listed(fit._aliased_names())}.")
    return tuple(notes)
