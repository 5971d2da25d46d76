"""What goes into an estimator, and what comes out."""

from dataclasses import dataclass

from .._base.seeds import Key
from .._base.typing import Floats, Indices
from .._passes.moments import Moments
from ..sketches import Method
from .covariance.factored import Covariance


@dataclass(frozen=True)
class Request:
    """The user's options, checked, with k chosen. `automatic`: they left the estimator to us."""

    k: int
    method: Method
    tolerance: float
    cov_type: str
    key: Key
    automatic: bool = False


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
