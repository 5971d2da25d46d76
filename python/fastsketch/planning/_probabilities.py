"""The chances that a sketch is an embedding, and that the plain iteration converges."""

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import check_choice, check_positive, check_probability
from .._base.seeds import resolve_seed
from .._base.typing import Floats, Rng
from ..distributions._spectrum import DEFAULT_DRAWS, Formula, make_spectrum
from ..distributions._values import Values, as_floats, unwrap
from ._sizes import check_count, smallest_size

# The iteration converges exactly when the smallest eigenvalue exceeds this.
_CONVERGENT = (np.array(0.5), np.array(np.inf))


def embedding_probability(
    k: ArrayLike,
    d: int,
    eps: ArrayLike,
    *,
    approximation: str = "auto",
    draws: int = DEFAULT_DRAWS,
    rng: Rng = None,
) -> Values:
    """The probability that a sketch keeps every squared length in a subspace within 1 ± eps.

    This holds for a Gaussian sketch, and nearly so for the other projections when no row of the
    data has large leverage.

    Parameters
    ----------
    k : int or array of int
        The number of rows of the sketch, at least `d`.
    d : int
        The dimension of the subspace: the rank of the matrix to be sketched.
    eps : float or array of float
        The largest relative distortion. It broadcasts with `k`.
    approximation : {"auto", "tracy_widom", "simulation"}
        "auto" is accurate at every size, deterministic, and monotone in `k`. "tracy_widom" is the
        formula of Ahfock, Astle and Richardson, which looks at the largest eigenvalue alone.
    draws : int
        The number of matrices to simulate.
    rng : None, int or numpy.random.Generator
        Seeds the simulation.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.embedding_probability([4000, 5000, 6000], 47, 0.2).round(3)
    array([0.063, 0.782, 0.992])
    """
    distortion = as_floats("eps", eps)
    if not np.all(distortion >= 0):
        raise ValueError(f"eps must not be negative or NaN, but is {eps!r}")
    return _within(k, d, _embedding_bounds(distortion, approximation), approximation, draws, rng)


def convergence_probability(
    k: ArrayLike,
    d: int,
    *,
    approximation: str = "auto",
    draws: int = DEFAULT_DRAWS,
    rng: Rng = None,
) -> Values:
    """The probability that the plain iteration with one fixed sketch converges.

    The iteration is b ← b + W X'(y - Xb), with W the inverse of the sketched Gram matrix.
    Conjugate gradients and LSQR need no such condition.

    Parameters
    ----------
    k : int or array of int
        The number of rows of the sketch, at least `d`.
    d : int
        The rank of X.
    approximation, draws, rng
        As for `embedding_probability`.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> import fastsketch as fs
    >>> round(fs.planning.convergence_probability(550, 47), 3)
    0.862
    """
    return _within(k, d, _CONVERGENT, approximation, draws, rng)


def size_for_embedding(
    d: int, eps: float, *, probability: float = 0.95, approximation: str = "auto"
) -> int:
    """The smallest k at which `embedding_probability` reaches `probability`.

    Parameters
    ----------
    d : int
        The dimension of the subspace.
    eps : float
        The largest relative distortion of a squared length.
    probability : float
        The wanted chance of success.
    approximation : {"auto", "tracy_widom"}
        As for `embedding_probability`.

    Returns
    -------
    int

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.size_for_embedding(47, 0.2)
    5500
    """
    bounds = _embedding_bounds(np.array(check_positive("eps", eps)), approximation)
    return _size_within(d, bounds, probability, approximation)


def size_for_convergence(d: int, *, probability: float = 0.95, approximation: str = "auto") -> int:
    """The smallest k at which `convergence_probability` reaches `probability`.

    Parameters
    ----------
    d : int
        The rank of X.
    probability : float
        The wanted chance of success.
    approximation : {"auto", "tracy_widom"}
        As for `embedding_probability`.

    Returns
    -------
    int

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.size_for_convergence(47)
    581
    """
    return _size_within(d, _CONVERGENT, probability, approximation)


def _embedding_bounds(eps: Floats, approximation: str) -> tuple[Floats, Floats]:
    return np.zeros_like(eps) if approximation == "tracy_widom" else 1 - eps, 1 + eps


def _within(
    k: ArrayLike, d: int, bounds: tuple[Floats, Floats], approximation: str, draws: int, rng: Rng
) -> Values:
    sizes, low, high = np.broadcast_arrays(k, *bounds)
    if sizes.dtype.kind not in "iu":
        for size in sizes.ravel().tolist():
            check_count("k", size)
    seed = resolve_seed(rng)
    result = np.empty(sizes.shape)
    for size in np.unique(sizes).tolist():
        here = sizes == size
        spectrum = make_spectrum(size, d, approximation, draws, seed)
        result[here] = np.exp(spectrum.log_within(low[here], high[here]))
    return unwrap(result)


def _size_within(
    d: int, bounds: tuple[Floats, Floats], probability: float, approximation: str
) -> int:
    d = check_count("d", d)
    probability = check_probability("probability", probability)
    check_choice("approximation", approximation, ("auto", "tracy_widom"))

    def suffices(k: int) -> bool:
        return bool(np.exp(Formula(k, d, approximation).log_within(*bounds)) >= probability)

    return smallest_size(suffices, d)
