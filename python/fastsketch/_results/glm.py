"""The members of `Fit` for generalized linear models."""

import numpy as np

from .._base.checks import check_choice
from .._models.glm.details import GlmDetails
from .base import FitBase


class GlmMembers(FitBase):
    @property
    def deviance(self) -> float:
        """A GLM's deviance, not divided by its scale."""
        return self._glm("deviance").deviance

    @property
    def null_deviance(self) -> float:
        """The deviance of a GLM that has only a constant, and any offset."""
        return self._glm("null_deviance").null_deviance

    @property
    def pearson_chi2(self) -> float:
        """A GLM's weighted sum of squared residuals, each over its variance function."""
        return self._glm("pearson_chi2").pearson_chi2

    @property
    def llnull(self) -> float:
        """The log-likelihood that goes with `null_deviance`, at this fit's scale."""
        return self._glm("llnull").llnull

    @property
    def converged(self) -> bool:
        """Whether a GLM reached its tolerance. If it did not, it also warned."""
        return self._glm("converged").converged

    def pseudo_rsquared(self, kind: str = "cs") -> float:
        """A GLM's pseudo R²: Cox and Snell's ("cs"), or McFadden's ("mcf")."""
        glm = self._glm("pseudo_rsquared")
        if check_choice("kind", kind, ("cs", "mcf")) == "mcf":
            return 1 - glm.llf / glm.llnull
        return -float(np.expm1(2 * (glm.llnull - glm.llf) / glm.nobs))

    def _glm(self, member: str) -> GlmDetails:
        return self._detail(GlmDetails, member, "a generalized linear model")
