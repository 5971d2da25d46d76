"""The members of `Fit` that apply it to rows: predictions, their intervals, and residuals."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._base.block import Block, last_column
from .._base.checks import check_choice
from .._base.native import core
from .._base.optional import is_dask
from .._base.threads import resolve_threads
from .._base.typing import Floats
from .._base.warnings import warn
from .._models.covariance.factored import Covariance
from .._models.estimate import Details
from .._passes.products import padded_vectors
from .._sources.new_rows import map_new_rows
from .base import check_target
from .hypotheses import t_test
from .statistics import StatisticMembers

# From a block and its linear predictor to one or more values for each row.
Finish = Callable[[Block, Floats], Floats]

# The rows whose errors are found together are made dense, in about this many values.
_PIECE_VALUES = 1 << 20


@dataclass(frozen=True, repr=False, eq=False)
class Prediction:
    """Predictions for some rows, with their errors. A row with a missing value has NaN."""

    _linear: Floats
    _variances: Floats
    _dofs: Floats
    _noise: Floats | None
    _link: Callable[[Floats], tuple[Floats, Floats]]
    _index: Any

    @property
    def predicted_mean(self) -> Floats:
        """The predicted mean of y."""
        return self._link(self._linear)[0]

    @property
    def se_mean(self) -> Floats:
        """Its standard error; through a link, by the delta method."""
        return np.asarray(np.sqrt(self._variances) * np.abs(self._link(self._linear)[1]))

    @property
    def se_obs(self) -> Floats:
        """The standard error of the prediction as a forecast of one new y."""
        if self._noise is None:
            raise AttributeError(
                "the error of a single observation is defined only for a linear model, with "
                "target='population'"
            )
        return np.asarray(np.sqrt(self._variances + self._noise))

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> Floats:
        """The lower and upper limit for each row's mean, or with `obs` for one new y."""
        variances = self.se_obs**2 if obs else self._variances
        limits = t_test(self._linear, 0.0, variances, self._dofs).conf_int(alpha)
        return np.column_stack([self._link(np.ascontiguousarray(side))[0] for side in limits.T])

    def summary_frame(self, alpha: float = 0.05) -> Any:
        """A pandas table of the means, errors and intervals, with statsmodels' columns."""
        import pandas as pd

        columns = {"mean": self.predicted_mean, "mean_se": self.se_mean}
        for kind in ("mean",) if self._noise is None else ("mean", "obs"):
            limits = self.conf_int(kind == "obs", alpha)
            columns[f"{kind}_ci_lower"], columns[f"{kind}_ci_upper"] = limits.T
        return pd.DataFrame(columns, index=self._index)

    def __repr__(self) -> str:
        return f"<Prediction for {len(self._linear):,} rows; see summary_frame()>"


class PredictionMembers(StatisticMembers):
    def predict(
        self, data: Any, *, which: str = "mean", offset: Any = None, exposure: Any = None
    ) -> Any:
        """Fitted values for new rows. Aliased columns count as zero.

        Parameters
        ----------
        data
            Given as the regressors were: arrays, or for a formula any table, files or Dask frame.
            They are read a piece at a time.
        which
            "mean", or "linear" for a GLM's linear predictor.
        offset, exposure
            A value for each row, if the fit had them as arrays. A formula fit finds its own.

        Returns
        -------
        A value for each row, NaN where one is missing; a Series for a pandas input.
        """
        check_choice("which", which, ("mean", "linear"))
        finish = _linear if which == "linear" else partial(_mean, self._estimate.details)
        values, index = self._by_row(data, finish, offset=offset, exposure=exposure)
        return _labelled(values[0], index)

    def residuals(
        self, data: Any, y: Any = None, *, offset: Any = None, exposure: Any = None
    ) -> Any:
        """y less its predicted mean, for rows given as for `predict`. They are not weighted.

        A formula fit finds y in the data; for a fit to arrays, pass X and y.
        """
        finish = partial(_residual, self._estimate.details)
        values, index = self._by_row(data, finish, True, y=y, offset=offset, exposure=exposure)
        return _labelled(values[0], index)

    def get_prediction(
        self,
        data: Any,
        *,
        weights: Any = None,
        offset: Any = None,
        exposure: Any = None,
        target: str = "population",
    ) -> Prediction:
        """Predictions with standard errors and intervals, for rows given as for `predict`.

        Parameters
        ----------
        weights
            The weight of each new row, or one for all, which divides the variance of its noise.
        target
            With "full_data", the errors are those that sketching adds to each prediction.

        Returns
        -------
        Prediction
            With `summary_frame(alpha)`, `predicted_mean`, `se_mean`, `se_obs` and `conf_int`.
        """
        covariance: Covariance | None = self._covariance(check_target(target))
        if self._estimate.absorbed_dof:
            covariance = None
            warn(
                "absorbed effects have no standard errors, so those of the predictions are NaN; "
                "write a factor as C(g) to have them"
            )
        finish = partial(_with_errors, covariance)
        values, index = self._by_row(data, finish, lines=3, offset=offset, exposure=exposure)
        linear, variances, dofs = values
        noise = None
        if target == "population" and not self._has_link():
            noise = self.scale / _checked_weights(weights, len(linear))
        elif weights is not None:
            raise ValueError("weights go with a linear model and target='population'")
        link = partial(_mean_and_slope, self._estimate.details)
        return Prediction(linear, variances, dofs, noise, link, index)

    def _by_row(
        self, data: Any, finish: Finish, response: bool = False, lines: int = 1, **given: Any
    ) -> tuple[Floats, Any]:
        """The `lines` values that `finish` gives for each row, and the rows' pandas index."""
        # A Dask scheduler already runs a task on each core.
        threads = 1 if is_dask(data) else resolve_threads(None)
        apply = partial(_apply, self._estimate.params, self._estimate.details, finish, threads)
        done, index = map_new_rows(
            self._design.encoder, data, apply, response=response, given=given
        )
        for reason, count in sum((undefined for _, undefined in done), Counter[str]()).items():
            warn(f"{count:,} {'row is' if count == 1 else 'rows are'} NaN, as {reason}")
        return np.hstack([np.empty((lines, 0)), *(values for values, _ in done)]), index

    def _has_link(self) -> bool:
        return any(each.mean_and_slope(np.zeros(1)) is not None for each in self._estimate.details)


def _apply(
    params: Floats, details: tuple[Details, ...], finish: Finish, threads: int, block: Block
) -> tuple[Floats, Counter[str]]:
    """A block's values, and how many of its complete rows have no prediction, by cause."""
    linear = np.zeros(block.rows)
    if block.width:
        linear = core.multiply(block, padded_vectors(params[None], block.width), threads)[0]
    if block.offset is not None:
        linear += block.offset
    undefined: Counter[str] = Counter()
    for each in details:
        if (term := each.predictor_term(block, threads)) is not None:
            undefined[each.undefined_because] += int(np.sum(np.isnan(term) & ~np.isnan(linear)))
            linear += term
    return np.atleast_2d(finish(block, linear)), undefined


def _mean_and_slope(details: tuple[Details, ...], linear: Floats) -> tuple[Floats, Floats]:
    for each in details:
        if (linked := each.mean_and_slope(linear)) is not None:
            return linked
    return linear, np.ones(1)


def _linear(block: Block, linear: Floats) -> Floats:
    return linear


def _mean(details: tuple[Details, ...], block: Block, linear: Floats) -> Floats:
    return _mean_and_slope(details, linear)[0]


def _residual(details: tuple[Details, ...], block: Block, linear: Floats) -> Floats:
    return last_column(block) - _mean(details, block, linear)


def _with_errors(covariance: Covariance | None, block: Block, linear: Floats) -> Floats:
    """The linear predictor, its variance, and the degrees of freedom of that."""
    errors = np.full((2, block.rows), np.nan)
    if covariance is not None:
        step = max(_PIECE_VALUES // block.width, 1)
        for start in range(0, block.rows, step):
            rows = core.densify(block.slice(start, start + step), 1)
            with np.errstate(invalid="ignore"):
                errors[:, start : start + step] = covariance.variances_and_dofs(rows)
    return np.vstack([linear, np.where(np.isfinite(linear), errors, np.nan)])


def _checked_weights(weights: Any, rows: int) -> Floats:
    values = np.asarray(1.0 if weights is None else weights, dtype=np.float64)
    if values.shape not in ((), (rows,)):
        raise ValueError(f"data has {rows:,} rows, but weights has the shape {values.shape}")
    if (values <= 0).any():
        raise ValueError("weights must be positive")
    return values


def _labelled(values: Floats, index: Any) -> Any:
    if index is None:
        return values
    import pandas as pd

    return pd.Series(values, index=index, copy=False)
