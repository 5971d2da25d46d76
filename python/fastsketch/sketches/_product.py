"""The product AᵀB through a sketch."""

import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._base.block import Block
from .._base.checks import check_integer, check_memory
from .._base.seeds import Key, resolve_seed
from .._base.typing import Floats, Rng
from .._passes.magnitudes import column_sizes, run_checked
from .._sources.arrays import open_arrays
from .._sources.source import Source
from ._api import resolve_method
from ._base import Method
from ._row_scores import RowScorer
from ._sampling import RowNorm


@dataclass(frozen=True, eq=False)
class ApproximateProduct:
    """An unbiased estimate of AᵀB.

    Attributes
    ----------
    estimate, standard_errors
        Each has the shape of AᵀB.
    error
        The estimated root mean square of ‖estimate − AᵀB‖ in the Frobenius norm.
    seed
        Passed as `rng`, it repeats the result.
    """

    estimate: Floats
    standard_errors: Floats
    error: float
    seed: int


def approximate_product(
    A: Any,
    B: Any = None,
    *,
    k: int,
    method: str | Method = "countsketch",
    rng: Rng = None,
    threads: int | None = None,
) -> ApproximateProduct:
    """Estimate AᵀB by (SA)ᵀ(SB), with its error.

    Parameters
    ----------
    A, B
        Dense arrays, sparse matrices, numeric frames or vectors, with the same n rows. B is A by
        default.
    k
        The rows of the sketch.
    method
        Any sketch. "row_norm" draws row i in proportion to ‖aᵢ‖‖bᵢ‖, which has the least error of
        all ways to sample with replacement.
    rng, threads
        As for `fastsketch.sketch`.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> A = np.random.default_rng(0).normal(size=(100_000, 3))
    >>> product = fs.sketches.approximate_product(A, k=5000, rng=0)
    >>> bool(np.linalg.norm(product.estimate - A.T @ A) < 2 * product.error)
    True
    """
    chosen, seed = resolve_method(method), resolve_seed(rng)
    source = _open_pair(A, B, threads)
    p, width, key = len(source.design.names), source.design.width, Key(seed)
    k = chosen._check_size(check_integer("k", k, minimum=2), width)
    check_memory(32 * p * (width - p or p), "the product", "use fewer columns")
    if isinstance(chosen, RowNorm) and width > p:
        chosen = chosen._knowing(_scorer=partial(_norm_products, p, width - p))
    else:
        chosen = chosen._prepare(source, k, key)
    start = partial(chosen._start, k, width, key)
    done = run_checked(source, start, lambda sketch: column_sizes(sketch.matrix, source.threads))
    if not len(done.matrix):
        raise ValueError(f"a sample of k = {k} rows on average came out empty; raise k")

    # Variances are fourth powers of the data, which could overflow.
    sizes = column_sizes(done.matrix, source.threads)
    scaled = done.matrix / np.where(sizes > 0, sizes, 1.0)
    left, right = slice(0, p), slice(0 if B is None else p, width)
    scales = np.outer(sizes[left], sizes[right])
    estimate = scaled[:, left].T @ scaled[:, right] * scales
    errors = np.sqrt(done.law.product_variances(scaled[:, left], scaled[:, right])) * scales
    shape = (*np.shape(A)[1:], *np.shape(A if B is None else B)[1:])
    total = float(np.hypot.reduce(errors.ravel(), initial=0.0))
    return ApproximateProduct(estimate.reshape(shape), errors.reshape(shape), total, seed)


def _open_pair(A: Any, B: Any, threads: int | None) -> Source:
    """The source of [A | B], whose messages would otherwise call B "y"."""
    try:
        source = open_arrays(A, B, name="A", threads=threads)
    except (TypeError, ValueError) as error:
        raise type(error)(_rename(str(error))) from None
    describe = source.describe_column
    vars(source)["describe_column"] = lambda column: _rename(describe(column))
    return source


def _rename(message: str) -> str:
    return re.sub(r"(?<![\w'])y(?![\w'])", "B", message)


def _norm_products(p: int, q: int, block: Block, threads: int) -> Floats:
    left, right = RowScorer(p, q)(block, threads), RowScorer(q, 0)(block, threads)
    return np.asarray(np.sqrt(left) * np.sqrt(right))
