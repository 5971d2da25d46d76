"""What the regressor and the classifier share: from scikit-learn's arguments to coefficients."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import _check_sample_weight, check_is_fitted, validate_data

from .._api.dispatch import run_model
from .._api.lstsq import lstsq
from .._base.typing import Floats, Rng
from .._base.warnings import warn
from .._models.glm.details import GlmDetails
from .._models.glm.families import Family
from .._models.options import Options, check_options
from .._results.base import estimate_of
from .._results.fit import Fit
from .._sources.arrays import open_arrays
from ..sketches import Method

_SPARSE_FORMATS = ("csr", "csc", "coo")
_MOST_SHRINKAGE = 0.05


class Solved(NamedTuple):
    intercept: float
    coef: Floats
    result: Fit | None


class LinearModel(BaseEstimator):  # type: ignore[misc]
    fit_intercept: bool
    k: int | None
    method: str | Method
    solver: str
    tolerance: float
    random_state: Rng | np.random.RandomState
    threads: int | None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    @contextmanager
    def _fitting(self) -> Iterator[Options]:
        """A fit that fails leaves the model unfitted, and not half of it from an earlier fit."""
        try:
            rng = self.random_state
            yield check_options(
                k=self.k,
                method=self.method,
                estimator=self.solver,
                tolerance=self.tolerance,
                rng=int(rng.randint(2**31)) if isinstance(rng, np.random.RandomState) else rng,
            )
        except BaseException:
            for name in [name for name in vars(self) if name.endswith("_")]:
                delattr(self, name)
            raise

    def _read(self, X: Any, y: Any, weights: Any, *, numeric: bool) -> tuple[Any, Any, Any]:
        # The passes find a NaN for nothing, where scikit-learn would read all of X for it.
        X, y = validate_data(
            self, X, y, accept_sparse=_SPARSE_FORMATS, y_numeric=numeric, ensure_all_finite=False
        )
        if weights is not None:
            weights = _check_sample_weight(weights, X, ensure_non_negative=True)
        return X, y, weights

    def _read_new(self, X: Any) -> Any:
        check_is_fitted(self)
        return validate_data(self, X, accept_sparse=_SPARSE_FORMATS, reset=False)

    def _solve(self, X: Any, y: Any, weights: Any, family: Family, options: Options) -> Solved:
        rows = len(y) if weights is None else np.count_nonzero(weights)
        if 0 < rows <= X.shape[1] + bool(self.fit_intercept):
            return self._interpolate(X, y, weights, family)
        result = finite = self._run(X, y, weights, family, options)
        details = estimate_of(result).detail(GlmDetails)
        if details is not None and details.separation.directions:
            warn(
                "some features predict y perfectly, so the best coefficients are infinite; coef_ "
                "is fitted to y shrunk a little towards its mean, and result_ says which they are"
            )
            finite = self._run(X, _shrunk(y, weights), weights, family, options)
        for doubt in estimate_of(finite).doubts if details is not None else ():
            warn(doubt)
        params = np.nan_to_num(finite.params)
        return Solved(
            float(params[0]) if self.fit_intercept else 0.0, params[-X.shape[1] :], result
        )

    def _run(self, X: Any, y: Any, weights: Any, family: Family, options: Options) -> Fit:
        source = open_arrays(
            X,
            y,
            intercept=self.fit_intercept,
            weights=weights,
            threads=self.threads,
            progress=False,
        )
        # Not `fit_source`, which warns of aliases: they are usual in pipelines.
        (estimate,) = run_model(source, options, None if family.name == "gaussian" else family)
        return Fit(options.key.seed, source.passes, "nonrobust", estimate, source.design, 0)

    def _interpolate(self, X: Any, y: Any, weights: Any, family: Family) -> Solved:
        """The shortest coefficients that fit every row."""
        weights = np.ones(len(y)) if weights is None else weights
        used = weights > 0
        y, weights = y[used], weights[used]
        if not family.admits(y).all():
            raise ValueError(f"for family={family.name!r}, y must be {family.admitted}")
        if np.isin(y, family.bounds).any():
            y = _shrunk(y, weights)
        dense = X.tocsr()[used].toarray() if issparse(X) else X[used]
        rows = np.column_stack([dense, family.to_linear(y)])
        if not np.isfinite(rows).all():
            raise ValueError("X has NaN or infinity; drop those rows or fill in finite values")
        means = np.average(rows, axis=0, weights=weights) * bool(self.fit_intercept)
        rows = (rows - means) * np.sqrt(weights)[:, None]
        coef = lstsq(rows[:, :-1], rows[:, -1], threads=self.threads).x
        return Solved(float(means[-1] - means[:-1] @ coef), coef, None)


def _shrunk(y: Any, weights: Any) -> Floats:
    """y, with one more row at the mean spread over all, so that no predictor is infinite."""
    share = min(1 / (1 + (len(y) if weights is None else weights.sum())), _MOST_SHRINKAGE)
    return np.asarray((1 - share) * y + share * np.average(y, weights=weights))
