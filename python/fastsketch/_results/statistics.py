"""The members of `Fit` that say how well the model fits as a whole."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from scipy.special import digamma, fdtrc

from .._base.typing import Floats
from .._base.warnings import warn
from .coefficients import CoefficientMembers

# These measure the residuals on all the rows. The others estimate their size from a sketch.
_MEASURING = ("exact", "refined")
_CONSTANT_NAMES = ("Intercept", "const")


def _of_least_squares(formula: Callable[[Any], float]) -> Callable[[Any], float]:
    """Another model's details may replace this statistic, or say that it has no meaning."""

    @wraps(formula)
    def statistic(fit: "StatisticMembers") -> float:
        name = formula.__name__
        for details in fit._estimate.details:
            if name in (own := details.statistics()):
                if (value := own[name]) is None:
                    raise AttributeError(f"{name} has no meaning for this model ({fit._title()})")
                return value
        return formula(fit)

    return statistic


class StatisticMembers(CoefficientMembers):
    @property
    def nobs(self) -> int:
        """The number of rows used, not counting those of weight zero."""
        return self._estimate.moments.nobs

    @property
    def df_resid(self) -> int:
        """`nobs` less the number of coefficients that are not aliased, and of absorbed effects."""
        rank = len(self._design.names) - len(self._estimate.aliased)
        return self.nobs - rank - self._estimate.absorbed_dof

    @property
    def df_model(self) -> int:
        """The number of coefficients and absorbed effects, less one if they span a constant."""
        # statsmodels takes one off a GLM's whether or not they do.
        return self.nobs - self.df_resid - (self._estimate.has_constant or self._has_z_tests())

    @property
    @_of_least_squares
    def rsquared(self) -> float:
        """The full fit's R², centred if X spans a constant. One-pass estimators estimate it."""
        total = self._estimate.moments.total_squares(centred=self._estimate.has_constant)
        # Two-stage least squares does not minimise the residuals, so its R² may be negative.
        lowest = -np.inf if self._design.endogenous else 0.0
        return max(1 - self._estimate.rss / total, lowest) if total > 0 else np.nan

    @property
    @_of_least_squares
    def rsquared_adj(self) -> float:
        """R², adjusted for the degrees of freedom."""
        rows = self.nobs - self._estimate.has_constant
        return 1 - rows / self.df_resid * (1 - self.rsquared)

    @property
    @_of_least_squares
    def ssr(self) -> float:
        """The full fit's weighted sum of squared residuals. From a sketch, it is unbiased."""
        return float(self._estimate.rss)

    @property
    @_of_least_squares
    def scale(self) -> float:
        """The variance of the noise, `ssr` over `df_resid`; or a GLM's dispersion."""
        return self.ssr / self.df_resid

    @property
    @_of_least_squares
    def fvalue(self) -> float:
        """The F statistic of all coefficients but the constant; absorbed effects are not tested."""
        return self._overall_test()[0]

    @property
    @_of_least_squares
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return self._overall_test()[1]

    @property
    @_of_least_squares
    def llf(self) -> float:
        """The full fit's log-likelihood; for least squares, under normal noise."""
        estimate, n = self._estimate, self.nobs
        if np.isnan(estimate.moments.log_weights):
            raise ValueError(
                "the likelihood needs the weights' logarithms, which release 0.1.0 did not store; "
                "fit the data again"
            )
        with np.errstate(divide="ignore"):
            log_variance = float(np.log(self.ssr / n))
        if estimate.estimator not in _MEASURING:
            warn(
                f"estimator={estimate.estimator!r} estimates the likelihood, too roughly to "
                "compare models by it or by AIC or BIC; use estimator='refined' or 'exact'"
            )
        if estimate.estimator == "complete":
            # The sketch's ssr is a multiple of χ², whose logarithm is too small on average.
            half = float(estimate.sketching.variances_and_dofs()[1].max()) / 2
            log_variance -= float(digamma(half) - np.log(half)) if np.isfinite(half) else 0.0
        return float(estimate.moments.log_weights - n * (np.log(2 * np.pi) + log_variance + 1)) / 2

    @property
    @_of_least_squares
    def aic(self) -> float:
        """Akaike's criterion. As in statsmodels, the scale is not counted as a parameter."""
        return 2 * (self.nobs - self.df_resid) - 2 * self.llf

    @property
    @_of_least_squares
    def bic(self) -> float:
        """Schwarz's criterion."""
        return float(np.log(self.nobs)) * (self.nobs - self.df_resid) - 2 * self.llf

    def _measures_residuals(self) -> bool:
        return self._estimate.estimator in _MEASURING

    def _tests_by_squares(self) -> bool:
        """Whether the overall F is a ratio of sums of squares, which needs no covariance."""
        plain = self.cov_type == "nonrobust" and not self._estimate.details
        return plain and self._measures_residuals()

    def _overall_test(self) -> tuple[float, float]:
        if self._tests_by_squares():
            total = self._estimate.moments.total_squares(centred=self._estimate.has_constant)
            with np.errstate(divide="ignore", invalid="ignore"):
                explained = np.float64(max(total - self.ssr, 0.0)) / (self.df_model or np.nan)
                fvalue = float(explained / self.scale)
            return fvalue, float(fdtrc(self.df_model, self.df_resid, fvalue))
        try:
            slopes = self._slopes()
            if len(slopes):
                test = self.f_test(slopes)
                return test.fvalue, test.pvalue
        except ValueError as error:
            warn(f"the overall F test is NaN, since {error}")
        return np.nan, np.nan

    def _slopes(self) -> Floats:
        """Restrictions which together say that the fit is a constant, or zero if X spans none."""
        estimate, names = self._estimate, self._design.names
        identity = np.eye(len(names))
        kept = np.delete(np.arange(len(names)), estimate.aliased)
        if not estimate.has_constant or estimate.absorbed_dof:
            return identity[kept]
        constant = estimate.constant
        if constant is None:
            if names[0] not in _CONSTANT_NAMES:
                raise ValueError("this fit does not record which of its columns make the constant")
            constant = identity[0]
        # In units of the standard errors, the pivot does not depend on the columns' scales.
        errors = self._each("population").sd[kept]
        pivot = kept[np.argmax(np.abs(constant[kept]) / np.where(errors > 0, errors, 1.0))]
        rows = identity - np.outer(constant / constant[pivot], identity[pivot])
        return np.asarray(rows[kept[kept != pivot]])
