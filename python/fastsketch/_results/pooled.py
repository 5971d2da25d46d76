"""The mean of several one-pass fits, and the tests that use their spread."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import check_choice
from .._base.typing import Floats
from .._models.least_squares.pooling import Pooled
from .fit import Fit
from .hypotheses import t_test


@dataclass(frozen=True, eq=False)
class PooledTest:
    """A two-sided test of each restriction. `df` is infinite for the normal law."""

    statistic: Floats
    pvalue: Floats
    df: Floats


@dataclass(frozen=True, repr=False, eq=False)
class PooledFit(Fit):
    """A `Fit` whose coefficients are the mean over several sketches, each of k rows.

    Where the mean of samples is biased, the fit on all of them together takes its place. The
    summary then says so.
    """

    # So that pickles name no private module.
    __module__ = "fastsketch"

    _pooled: Pooled

    @property
    def member_params(self) -> Any:
        """The coefficients from each sketch, in a column each."""
        members = self._pooled.members
        return self._table(np.column_stack([m.params for m in members]), range(len(members)))

    def pooled_test(
        self, r_matrix: Any, *, average: str = "coefficients", target: str = "population"
    ) -> PooledTest:
        """The pooled tests of Lee and Ng (2020), for J sketches.

        Parameters
        ----------
        r_matrix, target
            As for `t_test`.
        average
            "coefficients" divides their mean by √(Σse²/(J(J − 1))) and uses the normal law. That
            is `t_test` made cautious by J/(J − 1) in the variance. "statistics" divides the mean
            of the t statistics by its standard error, and uses t with J − 1 degrees of freedom.
            Sketches of the same rows share their sampling error, which both tests then add.

        Returns
        -------
        PooledTest
            With `statistic`, `pvalue` and `df`.
        """
        check_choice("average", average, ("coefficients", "statistics"))
        matrix, null = self._restrictions(r_matrix)
        pooled, count = self._pooled, len(self._pooled.members)
        gaps = np.array([matrix @ member.params - null for member in pooled.members])
        if pooled.bias is not None:
            gaps -= matrix @ pooled.bias
        own = np.array([spread.variances(matrix) for spread in pooled.spreads])
        if not own.all():
            raise ValueError("a restriction has no variance, so it cannot be tested")
        total = self._covariance(target).variances(matrix)
        share = 1.0 if pooled.disjoint and target == "population" else pooled.unsampled
        shared = np.maximum(total - share * own.mean(axis=0) / count, 0)
        if average == "coefficients":
            values, df = gaps, np.full(len(matrix), np.inf)
            variance = share * own.mean(axis=0) / (count - 1) + shared
        else:
            values = gaps / np.sqrt(own)
            variance = share * values.var(axis=0, ddof=1) / count
            variance += shared * np.mean(own**-0.5, axis=0) ** 2
            # Satterthwaite's rule: the shared error does not rest on J values.
            df = (count - 1) * (total / (total - shared)) ** 2
        test = t_test(values.mean(axis=0), 0.0, variance, df)
        return PooledTest(test.tvalue, test.pvalue, df)
