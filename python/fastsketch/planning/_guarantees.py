"""What a size guarantees for distances, for a product of matrices, and for a uniform sample."""

import math

from scipy.special import chdtr, chdtrc

from .._base.checks import check_integer, check_probability
from ..distributions._spectrum import LARGEST_SIZE
from ._sizes import check_count, check_leverage, check_tall, smallest_size, whole_size


def size_for_distances(points: int, eps: float, *, probability: float | None = None) -> int:
    """Rows that keep the squared distances between columns within 1 ± `eps`.

    Parameters
    ----------
    points : int
        The number of columns, at least 2. Their length does not matter.
    eps : float
        The largest relative distortion, below 1.
    probability : float, optional
        The least chance that a Gaussian sketch keeps all the distances at once. Without it, the
        size is 8 log(points) / eps², which Lee and Ng give for the Johnson–Lindenstrauss lemma.

    Returns
    -------
    int

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.size_for_distances(5, 0.1)
    1288
    >>> fs.planning.size_for_distances(5, 0.1, probability=0.95)
    1581
    """
    points = check_integer("points", points, minimum=2, maximum=LARGEST_SIZE)
    eps = check_probability("eps", eps)
    if probability is None:
        return whole_size(8 * math.log(points) / eps / eps)
    allowed = (1 - check_probability("probability", probability)) / math.comb(points, 2)
    # Each distortion is χ² over its degrees of freedom.
    return smallest_size(lambda k: chdtr(k, k * (1 - eps)) + chdtrc(k, k * (1 + eps)) <= allowed, 1)


def size_for_product(eps: float, *, probability: float = 0.95) -> int:
    """Rows that keep the error of an approximate product AᵀB below eps·‖A‖‖B‖, in Frobenius norms.

    The bound is 1 / ((1 - probability) eps²), for ``method="row_norm"``. Twice as many rows serve
    a Gaussian sketch or a CountSketch.

    Parameters
    ----------
    eps : float
        The largest relative error, below 1.
    probability : float
        The wanted chance of success.

    Returns
    -------
    int

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.size_for_product(0.05)
    8000
    """
    eps = check_probability("eps", eps)
    return whole_size(1 / (1 - check_probability("probability", probability)) / eps / eps)


def uniform_embedding_bound(k: int, n: int, d: int, eps: float, leverage: float) -> float:
    """The least chance that a uniform sample keeps every squared length within 1 ± `eps`.

    This is Theorem 4 of Ahfock, Astle and Richardson's paper on the Tracy–Widom law, whose unnamed
    constant comes here from the matrix Chernoff inequality. It holds for any data.

    Parameters
    ----------
    k, n : int
        The rows of the sample, and of the data.
    d : int
        The dimension of the subspace: the rank of the data.
    eps : float
        The largest relative distortion, below 1.
    leverage : float
        The largest leverage of a row, which lies between d/n and 1.

    Returns
    -------
    float
        Zero where the bound says nothing.

    Examples
    --------
    >>> import fastsketch as fs
    >>> round(fs.planning.uniform_embedding_bound(15_000, 10**7, 10, 0.2, 5e-6), 3)
    0.948
    """
    n, d = check_tall(n, d)
    eps = check_probability("eps", eps)
    draws = check_count("k", k) / (n * check_leverage(leverage, n, d))
    exponents = ((1 + gap) * math.log1p(gap) - gap for gap in (-eps, eps))
    return max(1 - d * sum(math.exp(-draws * exponent) for exponent in exponents), 0.0)
