"""Binomial regression behind scikit-learn's interface."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets

from .._base.typing import Floats, Rng
from .._models.glm.families import check_family
from ..sketches import Method
from ._linear import LinearModel


class SketchClassifier(ClassifierMixin, LinearModel):  # type: ignore[misc]
    """Logistic regression for very tall data, in place of `LogisticRegression` without a penalty.

    With more than two classes, it fits each against the rest.

    Parameters
    ----------
    link
        "logit", "probit" or "cloglog".
    fit_intercept, k, method, solver, tolerance, random_state, threads
        As for `SketchRegressor`.

    Attributes
    ----------
    classes_
        The labels, sorted.
    coef_, intercept_
        A row, and a number, for the second of two classes, or for each of more. Where features
        separate the classes, they are kept finite, with a warning.
    result_
        The `fastsketch.Fit`, with errors and tests; for more than two classes, a dict of them.
        None stands for a fit to no more rows than coefficients.

    Examples
    --------
    >>> import numpy as np
    >>> from fastsketch.sklearn import SketchClassifier
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100_000, 2))
    >>> late = X @ [1, -2] + rng.logistic(size=100_000) > 0
    >>> SketchClassifier().fit(X, late).coef_.round(1)
    array([[ 1., -2.]])
    """

    def __init__(
        self,
        *,
        link: str = "logit",
        fit_intercept: bool = True,
        k: int | None = None,
        method: str | Method = "countsketch",
        solver: str = "auto",
        tolerance: float = 0.1,
        random_state: Rng | np.random.RandomState = None,
        threads: int | None = None,
    ) -> None:
        self.link = link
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
            self._family = check_family("binomial", self.link)
            X, y, weights = self._read(X, y, sample_weight, numeric=False)
            check_classification_targets(y)
            self.classes_ = np.unique(y if weights is None else y[weights > 0])
            if (count := len(self.classes_)) < 2:
                raise ValueError(f"y has {count} class of weight above zero; it needs two or more")
            modelled = self.classes_[1:] if count == 2 else self.classes_
            intercepts, coefs, results = zip(
                *(self._solve(X, 1.0 * (y == c), weights, self._family, options) for c in modelled),
                strict=True,
            )
            self.intercept_, self.coef_ = np.array(intercepts), np.array(coefs)
            by_class = dict(zip(modelled.tolist(), results, strict=True))
            self.result_ = results[0] if count == 2 else by_class
        return self

    def decision_function(self, X: Any) -> Floats:
        """For each row, a score that is positive where the second of two classes is likelier.

        With more classes, there is a column for each, and the likeliest has the largest.
        """
        scores = self._linear(X) - self._family.to_linear(0.5)
        return np.asarray(scores[:, 0] if len(self.classes_) == 2 else scores)

    def predict(self, X: Any) -> Any:
        """The likeliest class for each row."""
        scores = self.decision_function(X)
        return self.classes_[1 * (scores > 0) if scores.ndim == 1 else scores.argmax(axis=1)]

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each class, in a column each."""
        linear = self._linear(X)
        chances = self._family.mean_and_slope(linear)[0]
        if len(self.classes_) == 2:
            return np.hstack([1 - chances, chances])
        # Far from the data, the chance of every class against the rest may round to zero.
        lost = ~chances.any(axis=1)
        chances[lost, linear[lost].argmax(axis=1)] = 1
        return np.asarray(chances / chances.sum(axis=1, keepdims=True))

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithm of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def _linear(self, X: Any) -> Floats:
        return np.asarray(self._read_new(X) @ self.coef_.T + self.intercept_)
