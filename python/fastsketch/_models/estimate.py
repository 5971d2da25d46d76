"""What every model returns."""

from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

import numpy as np

from .._base.block import Block
from .._base.plain import storable
from .._base.typing import Floats, Indices
from .._passes.moments import Moments
from .covariance.factored import Covariance


class Details:
    """What one kind of model knows beyond its coefficients.

    A subclass is a frozen, `storable` dataclass. It overrides the hooks that concern it.
    """

    # Why `predictor_term` may be NaN for a complete row; it ends "12 rows are NaN, as ...".
    undefined_because: ClassVar[str] = ""
    # Whether the model's tests are z and χ², and not t and F.
    z_tests: ClassVar[bool] = False

    def title(self) -> str | None:
        """The name of the model, where it is not least squares, as in "Poisson Regression"."""
        return None

    def facts(self) -> dict[str, str]:
        """Lines for the head of the summary."""
        return {}

    def statistics(self) -> dict[str, float | None]:
        """Values that replace least squares' `rsquared`, `ssr`, `scale`, `llf`, `aic` and so on.

        None says that one has no meaning for this model.
        """
        return {}

    def mean_and_slope(self, linear: Floats) -> tuple[Floats, Floats] | None:
        """The mean of y at each linear predictor, and its derivative, if there is a link."""
        return None

    def predictor_term(self, block: Block, threads: int) -> Floats | None:
        """What to add to Xβ for each new row, such as its offset or its absorbed effects."""
        return None


D = TypeVar("D", bound=Details)


@storable("estimate")
@dataclass(frozen=True)
class Estimate:
    """Coefficients (zero where aliased) with their two kinds of error.

    Attributes
    ----------
    sampling
        The covariance of the full fit about the true coefficients.
    sketching
        The covariance of `params` about the full fit.
    rss
        The full fit's residual sum of squares, or an estimate of it.
    clusters
        The number of clusters, where errors are clustered.
    notes
        Remarks for the summary.
    errors_by_pass
        The typical distance from the full fit, in classical standard errors, as it was refined.
    doubts
        Reasons not to trust the intervals. Each becomes a warning, and a remark.
    missed_columns
        Whether a sample missed what identifies some aliased columns; `doubts` then says so.
    constant
        The coefficients c with Xc = 1, if X spans a constant; the overall F test leaves it out.
    unbounded
        Coefficients that have no finite estimate. They are shown as NaN, but serve prediction.
    absorbed_dof
        The degrees of freedom that absorbed effects took.
    """

    estimator: str
    params: Floats
    aliased: Indices
    sampling: Covariance
    sketching: Covariance
    rss: float
    moments: Moments
    has_constant: bool
    k: int | None = None
    method: str | None = None
    clusters: int | None = None
    notes: tuple[str, ...] = ()
    errors_by_pass: tuple[float, ...] = ()
    doubts: tuple[str, ...] = ()
    missed_columns: bool = False
    constant: Floats | None = None
    unbounded: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    absorbed_dof: int = 0
    details: tuple[Details, ...] = ()

    @property
    def undefined(self) -> Indices:
        """The coefficients that are shown as NaN."""
        return np.union1d(self.aliased, self.unbounded).astype(np.intp)

    def detail(self, kind: type[D]) -> D | None:
        return next((each for each in self.details if isinstance(each, kind)), None)


def require_rows(nobs: int) -> None:
    if nobs == 0:
        raise ValueError("there are no rows to fit (rows with missing values or weight 0 aside)")


def residual_dof(nobs: int, rank: int) -> int:
    """n − p, or an error if the rows are too few for a fit with errors."""
    require_rows(nobs)
    if rank == 0:
        raise ValueError("every column of X is zero, so there is nothing to estimate")
    if nobs <= rank:
        raise ValueError(
            f"{nobs:,} rows leave no degrees of freedom for the errors of {rank:,} or more "
            "coefficients; use more rows or fewer columns, or fastsketch.lstsq for a solution alone"
        )
    return nobs - rank
