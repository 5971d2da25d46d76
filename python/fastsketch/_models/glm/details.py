"""What a fitted GLM knows beyond its coefficients."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..._base.block import Block
from ..._base.plain import storable
from ..._base.typing import Floats
from ..estimate import Details
from .families import Family
from .response import Response
from .separation import Separation

_OF_LEAST_SQUARES = ("rsquared", "rsquared_adj", "ssr", "fvalue", "f_pvalue")


@storable("glm")
@dataclass(frozen=True)
class GlmDetails(Details):
    """`parameters` counts the coefficients and absorbed effects; the scale is not one of them."""

    z_tests: ClassVar[bool] = True

    family: Family
    nobs: int
    parameters: int
    deviance: float
    null_deviance: float
    pearson_chi2: float
    scale: float
    llf: float
    llnull: float
    converged: bool
    separation: Separation = field(default_factory=Separation)

    def title(self) -> str:
        binary = {"logit": "Logistic", "probit": "Probit", "cloglog": "Complementary Log-Log"}
        return f"{binary.get(self.family.link, self.family.name.capitalize())} Regression"

    def facts(self) -> dict[str, str]:
        family = self.family
        power = f", var_power = {family.var_power:g}" if family.name == "tweedie" else ""
        return {
            "Family": family.name + power,
            "Link": family.link,
            "Deviance": f"{self.deviance:.6g}",
            "Null Deviance": f"{self.null_deviance:.6g}",
            "Pearson chi2": f"{self.pearson_chi2:.6g}",
            "Scale": f"{self.scale:.5g}",
            "Converged": "yes" if self.converged else "no",
        }

    def statistics(self) -> dict[str, float | None]:
        return {
            **dict.fromkeys(_OF_LEAST_SQUARES),
            "scale": self.scale,
            "llf": self.llf,
            "aic": 2 * self.parameters - 2 * self.llf,
            "bic": float(np.log(self.nobs)) * self.parameters - 2 * self.llf,
        }

    def mean_and_slope(self, linear: Floats) -> tuple[Floats, Floats]:
        return self.family.mean_and_slope(linear)

    def predictor_term(self, block: Block, threads: int) -> Floats | None:
        return self.separation.limits(block, threads) if self.separation.directions else None


def scale_of(family: Family, pearson: float, df_resid: int) -> float:
    return pearson / max(df_resid, 1) if family.has_scale else 1.0


def describe(
    family: Family,
    response: Response,
    *,
    deviance: float,
    pearson: float,
    df_resid: int,
    converged: bool,
) -> GlmDetails:
    deviance, null_deviance = max(deviance, 0.0), max(response.null_deviance(), 0.0)
    scale = scale_of(family, pearson, df_resid)
    llf, llnull = response.saturated.log_likelihoods(np.array([deviance, null_deviance]), scale)
    if family.name == "gaussian":
        # As in least squares, at the scale that maximises it.
        llf = response.saturated.log_likelihoods(np.array([deviance]), deviance / response.nobs)[0]
    return GlmDetails(
        family=family,
        nobs=response.nobs,
        parameters=response.nobs - df_resid,
        deviance=deviance,
        null_deviance=null_deviance,
        pearson_chi2=pearson,
        scale=scale,
        llf=float(llf),
        llnull=float(llnull),
        converged=converged,
    )
