"""The size at which a one-pass interval is as narrow as wanted."""

import math

from scipy.special import stdtrit

from .._base.checks import check_choice, check_integer, check_positive, check_probability
from ._sizes import check_tall, smallest_size, whole_size

TARGETS = ("population", "full_data")


def size_for_width(
    n: int,
    p: int,
    se: float,
    width: float,
    *,
    pilot_size: int | None = None,
    alpha: float = 0.05,
    target: str = "population",
) -> int:
    """The smallest k at which a coefficient's interval is typically no wider than `width`.

    This is for ``estimator="complete"`` with a projection sketch, whose sketching variance is
    (n - p) / (k - p - 1) times the sampling variance.

    Parameters
    ----------
    n, p : int
        The numbers of rows and regressors.
    se : float
        The coefficient's standard error in a fit to all the rows or, given `pilot_size`, its
        `bse` in a pilot fit with ``estimator="complete"``.
    width : float
        The wanted distance between the ends of the interval.
    pilot_size : int, optional
        The number of rows of the pilot's sketch.
    alpha : float
        One minus the interval's coverage.
    target : {"population", "full_data"}
        What the interval is for, as in `Fit.conf_int`.

    Returns
    -------
    int
        It comes with a `SketchWarning` if it is not below n.

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.size_for_width(10**7, 50, 0.001, 0.1)
    15443
    """
    n, p = check_tall(n, p)
    full_se = check_positive("se", se)
    width = check_positive("width", width)
    tail = check_probability("alpha", alpha) / 2
    sampling = 1 if check_choice("target", target, TARGETS) == "population" else 0

    def sketching(k: int) -> float:
        return (n - p) / (k - p - 1)

    if pilot_size is not None:
        full_se /= math.sqrt(1 + sketching(check_integer("pilot_size", pilot_size, minimum=p + 2)))

    def width_at(degrees: int, variance: float) -> float:
        return -2 * float(stdtrit(degrees, tail)) * full_se * math.sqrt(variance)

    narrowest = width_at(n - p, sampling)
    if width <= narrowest:
        raise ValueError(
            f"width must exceed {narrowest:.4g}, which a fit to all the rows gives, not {width}"
        )
    size = smallest_size(lambda k: width_at(k - p, sampling + sketching(k)) <= width, p + 2)
    return whole_size(size, n=n)
