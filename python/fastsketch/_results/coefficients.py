"""The members of `Fit` that give its coefficients, with their errors and tests."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from .._base.checks import check_flag
from .._base.warnings import warn
from .base import FitBase, check_target
from .hypotheses import FTest, TTest, joint_test, t_test
from .wald import TermTests, WaldTest, wald_test


class CoefficientMembers(FitBase):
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
    def aliased(self) -> list[Hashable]:
        """The columns that depend on earlier ones: their names, or without names their indices."""
        names = self._design.names if self._design.labelled else range(len(self._design.names))
        return [names[j] for j in self._estimate.aliased]

    def cov_params(self, *, target: str = "population") -> Any:
        """The covariance matrix of the coefficients."""
        matrix = self._covariance(target).matrix()
        matrix[:, self._estimate.undefined] = np.nan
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
        return joint_test(self._estimate, *self._restrictions(r_matrix), target)

    def wald_test(
        self,
        r_matrix: Any,
        *,
        use_f: bool | None = None,
        scalar: bool = True,
        target: str = "population",
    ) -> WaldTest:
        """`f_test` as statsmodels' `wald_test` reports it, with `statistic` and `pvalue`.

        The statistic is χ² where single coefficients have z tests, as in most GLMs, and otherwise
        F; `use_f` overrides that. `scalar` is there for statsmodels' scripts, and has no effect.
        """
        test = self.f_test(r_matrix, target=target)
        return wald_test(test, self._uses_f(use_f), limit_law=self._estimate.estimator == "exact")

    def wald_test_terms(
        self, skip_single: bool = False, *, scalar: bool = True, target: str = "population"
    ) -> TermTests:
        """Test each term of the formula, such as all the dummies of `C(g)`, against zero.

        Without a formula, each column is a term. `skip_single` leaves out terms of one column.
        Aliased columns are passed over.

        Returns
        -------
        TermTests
            Print it, or take its `table`.
        """
        check_target(target)
        names, identity = self._design.names, np.eye(len(self._design.names))
        terms: Mapping[Any, tuple[int, ...]] = self._design.terms or {
            name: (j,) for j, name in enumerate(names)
        }
        tests, use_f = {}, self._uses_f(None)
        for term, columns in terms.items():
            kept = np.setdiff1d(columns, self._estimate.undefined).astype(np.intp)
            if len(kept) > skip_single:
                try:
                    tests[term] = self.wald_test(identity[kept], target=target)
                except ValueError as error:
                    warn(f"the test of {term!r} is NaN, since {error}")
                    tests[term] = WaldTest(np.nan, np.nan, len(kept), np.nan, use_f)
        return TermTests.of(tests, use_f)

    def to_frame(self, alpha: float = 0.05, *, target: str = "population") -> Any:
        """A pandas table of the coefficients, with their errors, tests and intervals."""
        import pandas as pd

        return pd.DataFrame(self._columns(alpha, target), index=self._index())

    def _uses_f(self, use_f: bool | None) -> bool:
        return not self._has_z_tests() if use_f is None else check_flag("use_f", use_f)
