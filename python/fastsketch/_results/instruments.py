"""The members of `Fit` for instruments."""

from dataclasses import dataclass
from typing import Any

from scipy.special import chdtrc, chdtri

from .._base.warnings import warn
from .._models.iv.strength import Instrumented
from .base import FitBase

_MODEL = "a fit with instruments, as in fastsketch.iv"
# The rate of false rejections, at a nominal 5%, from which Sargan's test is doubted.
_MOST_SIZE = 0.065


@dataclass(frozen=True)
class SarganTest:
    """n·R² of the residuals on the exogenous columns and instruments; χ² if those are valid."""

    statistic: float
    pvalue: float
    df: int


class InstrumentMembers(FitBase):
    @property
    def first_stage(self) -> Any:
        """A pandas table with a row for each endogenous column, on the strength of the instruments.

        `fvalue` and `f_pvalue` test that none enters that column's first stage, under the fit's
        `cov_type`; they are NaN where there are too few clusters. `partial_rsquared` is their share
        of what the exogenous columns leave. `conditional_fvalue` is the classical F of Sanderson
        and Windmeijer, which shows whether they tell several endogenous columns apart. A fit on
        one sketch gives those of the sketch.
        """
        import pandas as pd

        details = self._detail(Instrumented, "first_stage", _MODEL)
        columns = {
            "fvalue": details.fvalues,
            "f_pvalue": details.pvalues,
            "df_num": details.instruments,
            "df_denom": details.dofs,
            "partial_rsquared": details.partial_rsquared,
            "conditional_fvalue": details.conditional_fvalues,
        }
        return pd.DataFrame(columns, index=self._index()[details.columns])

    @property
    def sargan(self) -> SarganTest:
        """Sargan's test that the instruments agree, with `statistic`, `pvalue` and `df`.

        It assumes independent noise of equal variance, whatever the `cov_type`.
        """
        details = self._detail(Instrumented, "sargan", _MODEL)
        statistic, dof = details.sargan, details.sargan_dof
        if not dof:
            raise AttributeError(
                "sargan has no meaning for this fit: it needs more instruments than endogenous "
                "columns"
            )
        left = 1 - self._estimate.absorbed_dof / self._estimate.moments.nobs
        if self._estimate.k is None and chdtrc(dof, chdtri(dof, 0.05) * left) > _MOST_SIZE:
            warn(
                "Sargan's statistic counts every row, as in fixest, but the absorbed effects took "
                f"{1 - left:.0%} of them; allowing for that, the p-value is "
                f"{chdtrc(dof, statistic * left):.3g}"
            )
        return SarganTest(statistic, float(chdtrc(dof, statistic)), dof)
