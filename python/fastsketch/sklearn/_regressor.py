"""`fastsketch.fit` behind scikit-learn's interface."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import issparse

from .._api.dispatch import run_model
from .._api.lstsq import lstsq
from .._base.typing import Floats, Rng
from .._models.options import check_options
from .._results.fit import Fit
from .._sources.arrays import open_arrays
from ..sketches import Method

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "fastsketch.sklearn needs scikit-learn 1.6 or later; install the sklearn extra, with "
        'pip install ".[sklearn]" in a clone of fastsketch'
    ) from error

_SPARSE_FORMATS = ("csr", "csc", "coo")


class SketchRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Least squares for very tall data, in place of `LinearRegression`.

    Parameters
    ----------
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

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        k: int | None = None,
        method: str | Method = "countsketch",
        solver: str = "auto",
        tolerance: float = 0.1,
        random_state: Rng | np.random.RandomState = None,
        threads: int | None = None,
    ) -> None:
        self.fit_intercept = fit_intercept
        self.k = k
        self.method = method
        self.solver = solver
        self.tolerance = tolerance
        self.random_state = random_state
        self.threads = threads

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model, and return it."""
        rng = self.random_state
        options = check_options(
            k=self.k,
            method=self.method,
            estimator=self.solver,
            tolerance=self.tolerance,
            rng=int(rng.randint(2**31)) if isinstance(rng, np.random.RandomState) else rng,
        )
        # The passes find a NaN for nothing, where scikit-learn would read all of X for it.
        X, y = validate_data(
            self, X, y, accept_sparse=_SPARSE_FORMATS, y_numeric=True, ensure_all_finite=False
        )
        weights = None
        if sample_weight is not None:
            weights = _check_sample_weight(sample_weight, X, ensure_non_negative=True)
        rows = len(y) if weights is None else np.count_nonzero(weights)
        self.result_: Fit | None = None
        if 0 < rows <= X.shape[1] + bool(self.fit_intercept):
            self.intercept_, self.coef_ = self._interpolate(X, y, weights)
            return self

        source = open_arrays(
            X,
            y,
            intercept=self.fit_intercept,
            weights=weights,
            threads=self.threads,
            progress=False,
        )
        # Not `fit_source`, which warns of aliases: they are usual in pipelines.
        (estimate,) = run_model(source, options)
        self.result_ = Fit(options.key.seed, source.passes, "nonrobust", estimate, source.design, 0)
        params = np.nan_to_num(self.result_.params)
        self.intercept_ = float(params[0]) if self.fit_intercept else 0.0
        self.coef_ = params[-X.shape[1] :]
        return self

    def predict(self, X: Any) -> Floats:
        """The fitted value for each row."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=_SPARSE_FORMATS, reset=False)
        return np.asarray(X @ self.coef_ + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _interpolate(self, X: Any, y: NDArray[Any], weights: Floats | None) -> tuple[float, Floats]:
        weights = np.ones(len(y)) if weights is None else weights
        used = weights > 0
        rows = np.column_stack([X.tocsr()[used].toarray() if issparse(X) else X[used], y[used]])
        if not np.isfinite(rows).all():
            raise ValueError("X has NaN or infinity; drop those rows or fill in finite values")
        means = np.average(rows, axis=0, weights=weights[used]) * bool(self.fit_intercept)
        rows = (rows - means) * np.sqrt(weights[used])[:, None]
        coef = lstsq(rows[:, :-1], rows[:, -1], threads=self.threads).x
        return float(means[-1] - means[:-1] @ coef), coef
