"""The members of `Fit` that apply it to rows: predictions, their intervals, and residuals."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.block import Block, last_column
from .._base.checks import check_choice
from .._base.native import core
from .._base.threads import resolve_threads
from .._base.typing import Floats
from .._base.warnings import warn
from .._models.covariance.factored import Covariance
from .._passes.products import padded_vectors
from .base import check_target
from .hypotheses import t_test
from .statistics import StatisticMembers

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
        blocks, index = self._encode(data, offset=offset, exposure=exposure)
        values = _joined(linear for _, linear in self._predictors(blocks))
        return _labelled(self._mean_and_slope(values)[0] if which == "mean" else values, index)

    def residuals(
        self, data: Any, y: Any = None, *, offset: Any = None, exposure: Any = None
    ) -> Any:
        """y less its predicted mean, for rows given as for `predict`. They are not weighted.

        A formula fit finds y in the data; for a fit to arrays, pass X and y.
        """
        blocks, index = self._encode(data, response=True, y=y, offset=offset, exposure=exposure)
        values = _joined(
            last_column(block) - self._mean_and_slope(linear)[0]
            for block, linear in self._predictors(blocks)
        )
        return _labelled(values, index)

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
        blocks, index = self._encode(data, offset=offset, exposure=exposure)
        pieces = [np.empty((3, 0))]
        for block, linear in self._predictors(blocks):
            errors = np.full((2, block.rows), np.nan)
            if covariance is not None:
                _fill_errors(errors, block, covariance)
            pieces.append(np.vstack([linear, np.where(np.isnan(linear), np.nan, errors)]))
        linear, variances, dofs = np.hstack(pieces)
        noise = None
        if target == "population" and not self._has_link():
            noise = self.scale / _checked_weights(weights, len(linear))
        elif weights is not None:
            raise ValueError("weights go with a linear model and target='population'")
        return Prediction(linear, variances, dofs, noise, self._mean_and_slope, index)

    def _encode(
        self, data: Any, response: bool = False, **given: Any
    ) -> tuple[Iterator[Block], Any]:
        present = {name: value for name, value in given.items() if value is not None}
        return self._design.encoder.encode(data, response=response, given=present)

    def _predictors(self, blocks: Iterator[Block]) -> Iterator[tuple[Block, Floats]]:
        """Each block, with its linear predictor."""
        params, threads = self._estimate.params, resolve_threads(None)
        undefined: Counter[str] = Counter()
        for block in blocks:
            linear = np.zeros(block.rows)
            if block.width:
                linear = core.multiply(block, padded_vectors(params[None], block.width), threads)[0]
            if block.offset is not None:
                linear += block.offset
            for details in self._estimate.details:
                if (term := details.predictor_term(block, threads)) is not None:
                    lost = np.isnan(term) & ~np.isnan(linear)
                    undefined[details.undefined_because] += int(np.count_nonzero(lost))
                    linear += term
            yield block, linear
        for reason, count in (+undefined).items():
            warn(f"{count:,} {'row is' if count == 1 else 'rows are'} NaN, as {reason}")

    def _has_link(self) -> bool:
        return any(each.mean_and_slope(np.zeros(1)) is not None for each in self._estimate.details)

    def _mean_and_slope(self, linear: Floats) -> tuple[Floats, Floats]:
        for details in self._estimate.details:
            if (linked := details.mean_and_slope(linear)) is not None:
                return linked
        return linear, np.ones(1)


def _fill_errors(errors: Floats, block: Block, covariance: Covariance) -> None:
    """The variance of each row's linear predictor, and its degrees of freedom."""
    step = max(_PIECE_VALUES // block.width, 1)
    for start in range(0, block.rows, step):
        rows = core.densify(block.slice(start, start + step), 1)
        with np.errstate(invalid="ignore"):
            errors[:, start : start + step] = covariance.variances_and_dofs(rows)


def _checked_weights(weights: Any, rows: int) -> Floats:
    values = np.asarray(1.0 if weights is None else weights, dtype=np.float64)
    if values.shape not in ((), (rows,)):
        raise ValueError(f"data has {rows:,} rows, but weights has the shape {values.shape}")
    if (values <= 0).any():
        raise ValueError("weights must be positive")
    return values


def _joined(pieces: Iterator[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *pieces])


def _labelled(values: Floats, index: Any) -> Any:
    if index is None:
        return values
    import pandas as pd

    return pd.Series(values, index=index, copy=False)
