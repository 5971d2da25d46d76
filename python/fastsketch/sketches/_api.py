"""`fastsketch.sketch`, and the methods by name."""

from functools import partial
from typing import Any

import numpy as np

from .._base.checks import check_choice
from .._base.seeds import Key, resolve_seed
from .._base.typing import Floats, Rng
from .._passes.magnitudes import column_sizes, run_checked
from .._sources.arrays import open_arrays
from ._base import Method
from ._hashing import CountSketch, SparseSign
from ._iid import Gaussian, Rademacher, SparseProjection
from ._orthogonal import Cosine, Haar, Hadamard
from ._sampling import Bernoulli, Leverage, RowNorm, Uniform

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (
        CountSketch,
        SparseSign,
        Hadamard,
        Cosine,
        Haar,
        Gaussian,
        Rademacher,
        SparseProjection,
        Uniform,
        Bernoulli,
        Leverage,
        RowNorm,
    )
}


def resolve_method(method: str | Method) -> Method:
    if isinstance(method, Method):
        return method
    return METHODS[check_choice("method", method, METHODS)]()


def sketch(
    A: Any,
    k: int,
    *,
    method: str | Method = "countsketch",
    rng: Rng = None,
    threads: int | None = None,
) -> Floats:
    """Compute S @ A for a random S of k rows with E[SᵀS] = I. S is never stored.

    Parameters
    ----------
    A
        A dense array, sparse matrix or numeric frame with n rows, or a vector.
    k
        The number of rows of the result.
    method
        A name, or an object from `fastsketch.sketches`.
    rng
        None, a seed or a `numpy.random.Generator`. One seed means one S, whatever A's columns,
        except for "leverage" and "row_norm".
    threads
        The most threads to use.

    Returns
    -------
    numpy.ndarray
        k rows of float64; for "bernoulli", k on average.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> A = np.random.default_rng(0).normal(size=(100_000, 3))
    >>> B = fs.sketch(A, 2000, rng=0)
    >>> bool(np.allclose(B.T @ B / 100_000, np.eye(3), atol=0.1))
    True
    """
    source = open_arrays(A, name="A", threads=threads)
    chosen, width, key = resolve_method(method), source.design.width, Key(resolve_seed(rng))
    k = chosen._check_size(k, width)
    start = partial(chosen._prepare(source, k, key)._start, k, width, key)
    done = run_checked(
        source, start, lambda sketch: column_sizes(sketch.matrix, source.threads), squared=False
    )
    return done.matrix[:, 0] if np.ndim(A) == 1 else done.matrix
