"""The result of a regression."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.native import core
from .._base.threads import resolve_threads
from .._base.warnings import warn
from .._models.estimate import Estimate
from .._sources.source import Design
from .base import FitBase
from .hypotheses import FTest, TTest, f_test, t_test
from .summary import Summary


@dataclass(frozen=True, repr=False, eq=False)
class Fit(FitBase):
    """A fitted regression. It can be pickled, and holds no reference to the data.

    Results are pandas objects where the columns have names, and arrays otherwise. An aliased
    coefficient is NaN.

    Intervals and tests take a `target`. "population" is the model's true coefficient, and counts
    sampling and sketching error. "full_data" is what an exact fit on all rows would give, and
    counts sketching error alone.

    Attributes
    ----------
    seed
        Passed as `rng`, it repeats the fit.
    passes
        How many times the data were read.
    cov_type
        The kind of sampling error.
    """

    @property
    def params(self) -> Any:
        """The coefficients."""
        return self._vector(self._estimate.params)

    @property
    def bse(self) -> Any:
        """Standard errors about the true coefficients: sampling and sketching error together."""
        return self._vector(self._each("population").sd)

    @property
    def sketch_bse(self) -> Any:
        """Standard errors about the full fit: sketching error alone."""
        return self._vector(self._each("full_data").sd)

    @property
    def tvalues(self) -> Any:
        """Each coefficient over its `bse`."""
        return self._vector(self._each("population").tvalue)

    @property
    def pvalues(self) -> Any:
        """Two-sided, for a true coefficient of zero."""
        return self._vector(self._each("population").pvalue)

    @property
    def nobs(self) -> int:
        """The number of rows used, not counting those of weight zero."""
        return self._estimate.moments.nobs

    @property
    def df_resid(self) -> int:
        """`nobs` less the number of coefficients that are not aliased."""
        rank = len(self._design.names) - len(self._estimate.aliased)
        return self.nobs - rank - self._estimate.absorbed_dof

    @property
    def rsquared(self) -> float:
        """The full fit's R², centred if X spans a constant. One-pass estimators estimate it."""
        total = self._estimate.moments.total_squares(centred=self._estimate.has_constant)
        return max(1 - self._estimate.rss / total, 0.0) if total > 0 else np.nan

    @property
    def k(self) -> int | None:
        """The rows of the sketch; None for an exact fit."""
        return self._estimate.k

    @property
    def method(self) -> str | None:
        """The name of the sketch that was used in the end; None for an exact fit."""
        return self._estimate.method

    @property
    def estimator(self) -> str:
        """The estimator that was used; never "auto"."""
        return self._estimate.estimator

    @property
    def aliased(self) -> list[Hashable]:
        """The columns that depend on earlier ones: their names, or without names their indices."""
        names = self._design.names if self._design.labelled else range(len(self._design.names))
        return [names[j] for j in self._estimate.aliased]

    def cov_params(self, *, target: str = "population") -> Any:
        """The covariance matrix of the coefficients."""
        matrix = self._covariance(target).matrix()
        matrix[:, self._estimate.aliased] = np.nan
        return self._table(matrix, self._design.names)

    def conf_int(self, alpha: float = 0.05, *, target: str = "population") -> Any:
        """The lower and upper limit of a 1 − `alpha` interval for each coefficient."""
        return self._table(self._each(target).conf_int(alpha), [0, 1])

    def t_test(self, r_matrix: Any, *, target: str = "population") -> TTest:
        """Test each linear restriction by itself.

        Parameters
        ----------
        r_matrix
            Text such as ``"x1 = 0, x2 = 2 * x3"``, a matrix R for Rβ = 0, or a tuple (R, q).
            A pandas R is matched to the coefficients by name.

        Returns
        -------
        TTest
            With `effect`, `sd`, `tvalue`, `pvalue`, `df_denom` and `conf_int(alpha)`.
        """
        matrix, null = self._restrictions(r_matrix)
        errors = self._covariance(target).variances_and_dofs(matrix)
        return t_test(matrix @ self._estimate.params, null, *errors)

    def f_test(self, r_matrix: Any, *, target: str = "population") -> FTest:
        """Test linear restrictions, given as for `t_test`, together.

        Returns
        -------
        FTest
            With `fvalue`, `pvalue`, `df_num` and `df_denom`.
        """
        covariance, floor = self._covariance(target), None
        matrix, null = self._restrictions(r_matrix)
        robust = self.cov_type != "nonrobust" and target == "population"
        if self.estimator == "refined" and robust and len(matrix) > 1:
            # Where the full fit's sandwich is singular, only traces of the sketch fill it.
            floor = self._estimate.sketching * 100
        return f_test(self._estimate.params, covariance, matrix, null, floor)

    def predict(self, data: Any) -> Any:
        """Fitted values for new rows, given as the regressors were. Aliased columns count as zero.

        A row with a missing value gets NaN. A pandas input gives a Series with its index.
        """
        blocks, index = self._design.encoder.encode(data)
        params, threads = np.ascontiguousarray(self._estimate.params[None]), resolve_threads(None)
        values = np.concatenate([[], *(core.multiply(b, params, threads)[0] for b in blocks)])
        if index is None:
            return values
        import pandas as pd

        return pd.Series(values, index=index)

    def to_frame(self, alpha: float = 0.05, *, target: str = "population") -> Any:
        """A pandas table of the coefficients, with their errors, tests and intervals."""
        import pandas as pd

        return pd.DataFrame(self._columns(alpha, target), index=self._index())

    def summary(self, alpha: float = 0.05, *, target: str = "population") -> Summary:
        """A report to print, or to show in a notebook."""
        estimate = self._estimate
        facts = {
            "Dep. Variable": str(self._design.responses[0]),
            "R-squared" if estimate.has_constant else "Uncentred R-squared": f"{self.rsquared:.4f}",
            "No. Observations": f"{self.nobs:,}",
            "Df Residuals": f"{self.df_resid:,}",
            "Covariance Type": self.cov_type,
            "Estimator": self.estimator,
            "Sketch": "none" if self.k is None else f"{self.method}, k = {self.k:,}",
            "Passes": str(self.passes),
            "Seed": str(self.seed),
            "Target": target,
        }
        if estimate.clusters is not None:
            facts["No. Clusters"] = f"{estimate.clusters:,}"
        for details in estimate.details:
            facts |= details.facts()
        notes = [*(f"Warning: {doubt}." for doubt in estimate.doubts), *estimate.notes]
        if self._dropped:
            notes.append(f"{self._dropped:,} rows with missing values were dropped.")
        if self.aliased:
            notes.append(f"Aliased, and so not estimated: {_listed(self._aliased_names())}.")
        names = [str(name) for name in self._design.names]
        return Summary(facts, names, self._columns(alpha, target), alpha, tuple(notes))

    def __repr__(self) -> str:
        return (
            f"<Fit of {len(self._design.names):,} coefficients to {self.nobs:,} rows: "
            f"estimator={self.estimator!r}, k={self.k}, passes={self.passes}>"
        )

    def _repr_html_(self) -> str:
        return self.summary().as_html()


def make_fit(
    estimate: Estimate, design: Design, cov_type: str, *, seed: int, passes: int, dropped: int = 0
) -> Fit:
    fit = Fit(seed, passes, cov_type, estimate, design, dropped)
    for doubt in estimate.doubts:
        warn(doubt)
    if fit.aliased and not estimate.missed_columns:
        warn(
            "these columns are linear combinations of earlier ones, so their coefficients are NaN: "
            + _listed(fit._aliased_names())
        )
    return fit


def _listed(names: list[Hashable], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
