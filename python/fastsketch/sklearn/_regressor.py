"""`fastsketch.fit` behind scikit-learn's interface."""

from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin

from .._base.typing import Floats, Rng
from .._models.glm.families import check_family
from ..sketches import Method
from ._linear import LinearModel


class SketchRegressor(RegressorMixin, LinearModel):  # type: ignore[misc]
    """Least squares or a GLM for very tall data, without a penalty.

    It stands in for `LinearRegression`, `PoissonRegressor`, `GammaRegressor` or `TweedieRegressor`.

    Parameters
    ----------
    family, link, var_power
        As for `fastsketch.glm`. "binomial" takes proportions; for labels, use `SketchClassifier`.
    fit_intercept
        Whether to fit an intercept.
    k, method, tolerance, threads
        As for `fastsketch.fit`.
    solver
        The `estimator` of `fastsketch.fit`; scikit-learn keeps that name for nested models.
    random_state
        None, a seed, or a NumPy generator of either kind.

    Attributes
    ----------
    coef_
        One per feature. A feature that depends on earlier ones, as the last of a full set of
        dummies does, gets zero.
    intercept_
        Zero without `fit_intercept`.
    result_
        The `fastsketch.Fit`, with errors and tests. None if there were no more rows than
        coefficients; `coef_` is then the shortest solution.

    Examples
    --------
    >>> import numpy as np
    >>> from fastsketch.sklearn import SketchRegressor
    >>> X = np.random.default_rng(0).normal(size=(1000, 2))
    >>> SketchRegressor().fit(X, X @ [2, 3]).coef_.round(9)
    array([2., 3.])
    """

    # For models that were pickled before there were families.
    family: str = "gaussian"
    link: str | None = None
    var_power: float | None = None
    _family = check_family("gaussian")

    def __init__(
        self,
        *,
        family: str = "gaussian",
        link: str | None = None,
        var_power: float | None = None,
        fit_intercept: bool = True,
        k: int | None = None,
        method: str | Method = "countsketch",
        solver: str = "auto",
        tolerance: float = 0.1,
        random_state: Rng | np.random.RandomState = None,
        threads: int | None = None,
    ) -> None:
        self.family = family
        self.link = link
        self.var_power = var_power
        self.fit_intercept = fit_intercept
        self.k = k
        self.method = method
        self.solver = solver
        self.tolerance = tolerance
        self.random_state = random_state
        self.threads = threads

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model, and return it."""
        with self._fitting() as options:
            self._family = check_family(self.family, self.link, self.var_power)
            X, y, weights = self._read(X, y, sample_weight, numeric=True)
            solved = self._solve(X, y, weights, self._family, options)
            self.intercept_, self.coef_, self.result_ = solved
        return self

    def predict(self, X: Any) -> Floats:
        """The fitted mean for each row."""
        linear = np.asarray(self._read_new(X) @ self.coef_ + self.intercept_)
        return self._family.mean_and_slope(linear)[0]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "gaussian"
        return tags
