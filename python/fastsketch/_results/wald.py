"""Joint tests in the forms that statsmodels' `wald_test` and `wald_test_terms` give."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from scipy.special import chdtrc

from .._base.text import printable
from .hypotheses import FTest


@dataclass(frozen=True)
class WaldTest:
    """`statistic` is F if `use_f`, and otherwise χ², which is `df_num` times as large."""

    statistic: float
    pvalue: float
    df_num: int
    df_denom: float
    use_f: bool


def wald_test(test: FTest, use_f: bool, limit_law: bool) -> WaldTest:
    """`limit_law` says that the covariance is exact, so that χ² needs no degrees of freedom."""
    if use_f:
        return WaldTest(test.fvalue, test.pvalue, test.df_num, test.df_denom, use_f)
    statistic = test.fvalue * test.df_num
    pvalue = float(chdtrc(test.df_num, statistic)) if limit_law else test.pvalue
    return WaldTest(statistic, pvalue, test.df_num, test.df_denom, use_f)


@dataclass(frozen=True, repr=False, eq=False)
class TermTests:
    """`table` has a row for each term, with `statistic`, `pvalue` and the degrees of freedom."""

    table: Any

    @classmethod
    def of(cls, tests: Mapping[Hashable, WaldTest], use_f: bool) -> "TermTests":
        import pandas as pd

        columns = {"statistic": "statistic", "pvalue": "pvalue", "df_constraint": "df_num"}
        if use_f:
            columns["df_denom"] = "df_denom"
        values = {
            title: [getattr(test, field) for test in tests.values()]
            for title, field in columns.items()
        }
        return cls(pd.DataFrame(values, index=pd.Index(list(tests), tupleize_cols=False)))

    def summary_frame(self) -> Any:
        """The table, under the headings that statsmodels prints."""
        law = "F" if "df_denom" in self.table else "chi2"
        headings = [law, f"P>{law}", "df constraint", "df denom"]
        return self.table.set_axis(headings[: self.table.shape[1]], axis=1)

    def __repr__(self) -> str:
        return str(self.summary_frame().rename(index=lambda term: printable(str(term))).to_string())

    def _repr_html_(self) -> str:
        return str(self.summary_frame().to_html(classes="tex2jax_ignore mathjax_ignore"))
