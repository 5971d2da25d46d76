"""The rules for the size of a sketch in Lee and Ng (2020, section 6.2)."""

import math
from statistics import NormalDist

from .._base.checks import check_positive, check_probability, check_real
from ._sizes import check_count, check_leverage, check_tall, whole_size


def size_for_moments(n: int, p: int, moments: float) -> int:
    """Rows to sample uniformly when the regressors have only so many finite moments.

    The rule is (np)^(1 + 2/moments) log(p) / n, an order of magnitude and not a guarantee.

    Parameters
    ----------
    n, p : int
        The numbers of rows and regressors.
    moments : float
        The order of the highest finite moment, at least 2.

    Returns
    -------
    int
        At least p + 1. It comes with a `SketchWarning` if it is not below n.

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.size_for_moments(10**7, 10, 6)
    10688
    """
    n, p = check_tall(n, p)
    order = check_real("moments", moments)
    if order < 2:
        raise ValueError(f"moments must be at least 2, not {moments}")
    return whole_size(p * (n * p) ** (2 / order) * math.log(p), least=p + 1, n=n)


def size_for_thin_tails(n: int, p: int) -> int:
    """Rows to sample uniformly when the regressors' tails fall at least exponentially.

    The rule is p log(np), an order of magnitude and not a guarantee.

    Parameters
    ----------
    n, p : int
        The numbers of rows and regressors.

    Returns
    -------
    int
        At least p + 1. It comes with a `SketchWarning` if it is not below n.

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.size_for_thin_tails(562_160, 423)
    8159
    """
    n, p = check_tall(n, p)
    return whole_size(p * math.log(n * p), least=p + 1, n=n)


def size_for_power(
    pilot_size: int, se: float, effect: float, *, alpha: float = 0.05, power: float = 0.8
) -> int:
    """Rows at which a one-sided test on a one-pass fit detects an effect, from a pilot fit.

    The rule is pilot_size (z se / effect)², where z adds the normal quantiles of `power` and
    1 - `alpha`. It assumes that the pilot and the answer are well above p and well below n.

    Parameters
    ----------
    pilot_size : int
        The number of rows of the pilot's sketch.
    se : float
        The coefficient's standard error in the pilot, a fit with ``estimator="complete"``.
    effect : float
        The distance of the true coefficient from its value under the null hypothesis.
    alpha : float
        The level of the test. Halve it for a two-sided test.
    power : float
        The wanted chance of rejecting.

    Returns
    -------
    int

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.size_for_power(1000, 0.03, 0.01)
    55644
    """
    ratio = _z(alpha, power) * check_positive("se", se) / _magnitude("effect", effect)
    return whole_size(check_count("pilot_size", pilot_size) * ratio * ratio)


def power(k: int, pilot_size: int, se: float, effect: float, *, alpha: float = 0.05) -> float:
    """The chance that a one-sided test on a one-pass fit of k rows detects an effect.

    It is the inverse of `size_for_power`, and assumes the same.

    Parameters
    ----------
    k : int
        The number of rows of the sketch. For `fastsketch.pool`, those of all its samples together.
    pilot_size, se, effect, alpha
        As for `size_for_power`.

    Returns
    -------
    float

    Examples
    --------
    >>> import fastsketch as fs
    >>> round(fs.planning.power(55_644, 1000, 0.03, 0.01), 3)
    0.8
    """
    growth = math.sqrt(check_count("k", k) / check_count("pilot_size", pilot_size))
    t = growth * abs(check_real("effect", effect)) / check_positive("se", se)
    return NormalDist().cdf(t + NormalDist().inv_cdf(check_probability("alpha", alpha)))


def size_for_t_statistic(n: int, t: float, *, alpha: float = 0.05, power: float = 0.8) -> int:
    """Rows at which a one-sided test on a one-pass fit detects an effect, without a pilot.

    The rule is n (z / t)², with z as in `size_for_power`.

    Parameters
    ----------
    n : int
        The number of rows of the data.
    t : float
        The t statistic that a fit to all the rows is expected to give.
    alpha, power : float
        As for `size_for_power`.

    Returns
    -------
    int
        It comes with a `SketchWarning` if it is not below n.

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.size_for_t_statistic(247_199, 10)
    15284
    """
    n = check_count("n", n)
    ratio = _z(alpha, power) / _magnitude("t", t)
    return whole_size(n * ratio * ratio, n=n)


def size_for_uniform_sampling(
    n: int, p: int, eps: float, leverage: float, *, probability: float = 0.95, sketches: int = 1
) -> int:
    """Rows that guarantee an `eps`-embedding by uniform sampling.

    The bound is 6 n leverage log(2 sketches p / (1 - probability)) / eps².

    Parameters
    ----------
    n, p : int
        The numbers of rows and regressors.
    eps : float
        The largest relative distortion of a squared length, below 1.
    leverage : float
        The largest leverage of a row, which lies between p/n and 1.
    probability : float
        The wanted chance of success.
    sketches : int
        The number of samples that must all succeed.

    Returns
    -------
    int
        It comes with a `SketchWarning` if it is not below n.

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.size_for_uniform_sampling(10**7, 10, 0.2, 5e-6)
    44936
    """
    n, p = check_tall(n, p)
    eps = check_probability("eps", eps)
    leverage = check_leverage(leverage, n, p)
    events = 2 * check_count("sketches", sketches) * p
    failure = 1 - check_probability("probability", probability)
    return whole_size(6 * n * leverage * math.log(events / failure) / eps / eps, n=n)


def size_for_countsketch(d: int, eps: float, *, probability: float = 0.95) -> int:
    """Rows that guarantee an `eps`-embedding by CountSketch, whatever the data.

    The bound is d (d + 1) / ((1 - probability) eps²). Unless some rows have large leverage, the
    far smaller `size_for_embedding` is enough.

    Parameters
    ----------
    d : int
        The dimension of the subspace.
    eps : float
        The largest relative distortion of a squared length, below 1.
    probability : float
        The wanted chance of success.

    Returns
    -------
    int

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.size_for_countsketch(10, 0.2, probability=0.9)
    27500
    """
    d = check_count("d", d)
    eps = check_probability("eps", eps)
    failure = 1 - check_probability("probability", probability)
    return whole_size(d * (d + 1) / failure / eps / eps)


def _z(alpha: float, power: float) -> float:
    if check_probability("power", power) <= check_probability("alpha", alpha):
        raise ValueError(f"power must exceed alpha, but power = {power} and alpha = {alpha}")
    return NormalDist().inv_cdf(power) - NormalDist().inv_cdf(alpha)


def _magnitude(name: str, value: float) -> float:
    if check_real(name, value) == 0:
        raise ValueError(f"{name} must not be zero: no size detects an effect of zero")
    return abs(float(value))
