"""`fastsketch.lstsq`: least squares to full precision, by sketch and precondition."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import qr, solve_triangular

from .._base.blas import serial_blas
from .._base.checks import check_choice, check_integer, check_memory, check_positive
from .._base.seeds import Key, resolve_seed
from .._base.typing import Floats, Rng
from .._base.warnings import warn
from .._linalg.factor import Factor, Solution, solve_by_qr, solve_sketch
from .._linalg.gradients import BadSketchError
from .._models.least_squares.iterations import Outcome, Problem, conjugate_gradients, newton_steps
from .._models.least_squares.sizing import expected_rows, solver_size
from .._models.least_squares.sketched import lost_rank
from .._passes.gram import Triangle
from .._passes.magnitudes import column_sizes, run_checked
from .._sources.arrays import open_arrays
from .._sources.source import Source
from ..sketches import Method
from ..sketches._api import resolve_method
from ..sketches._base import SketchPass
from ..sketches._protocol import (
    check_sketch_size,
    fitting_size,
    prepare_method,
    start_sketch,
    sturdier_method,
)

_SOLVERS = ("lsqr", "fixed", "hessian")
_DEFAULT_MAXITER = 300
# With columns of unit length, singular values below about this count as zero.
_RANK_TOLERANCE = 2e-14
# And a column's part in a dependence is taken for rounding error below this.
_SMALLEST_PART = 1e-13
# The shortest solution is given up where it would cost Xx this factor in accuracy.
_MOST_CANCELLATION = 1e8


@dataclass(frozen=True, eq=False)
class LstsqResult:
    """A least-squares solution.

    Attributes
    ----------
    x
        p values, or p × m for m right-hand sides.
    rank
        The numerical rank of X once its columns have unit length.
    residual_norm
        ‖y − Xx‖, for each right-hand side.
    iterations
        The passes over the data after the sketch.
    converged
        Whether the wanted precision was reached.
    errors
        The estimated ‖X(x − x*)‖ at each iteration, x* being the exact solution.
    """

    x: Floats
    rank: int
    residual_norm: float | Floats
    iterations: int
    converged: bool
    errors: Floats = field(repr=False)


def lstsq(
    X: Any,
    y: Any,
    *,
    k: int | None = None,
    method: str | Method = "sparse_sign",
    solver: str = "lsqr",
    tol: float | None = None,
    maxiter: int | None = None,
    rng: Rng = None,
    threads: int | None = None,
) -> LstsqResult:
    """Minimize ‖y − Xx‖. Of several minimizers, return the shortest, as NumPy does.

    Parameters
    ----------
    X
        n × p: dense, memory-mapped, sparse, a numeric frame or a Dask array.
    y
        n values, or n × m.
    k, method
        The size and kind of the sketch. By default k is chosen from n and p, and where n is too
        small for a sketch to pay, X itself is factored.
    solver
        "lsqr" is the fastest, and backward stable. "fixed" repeats x ← x + (X̃ᵀX̃)⁻¹Xᵀ(y − Xx) with
        one sketch X̃, and "hessian" with a new one at each step; both diverge if k is too small.
    tol
        Stop once ‖X(x − x*)‖ ≤ tol·‖Xx‖. By default, go on to full precision.
    maxiter
        The most passes after the sketch; 300 by default.
    rng, threads
        As for `fit`.

    Warns
    -----
    SketchWarning
        If the iteration diverges or runs out of passes, or if dependent columns differ so much in
        scale that the shortest minimizer cannot be found.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> X = np.random.default_rng(0).normal(size=(50_000, 3))
    >>> fs.lstsq(X, X @ [1, 2, 3], rng=0).x.round(12)
    array([1., 2., 3.])
    """
    chosen, key = resolve_method(method), Key(resolve_seed(rng))
    check_choice("solver", solver, _SOLVERS)
    tol = None if tol is None else check_positive("tol", tol)
    maxiter = _DEFAULT_MAXITER if maxiter is None else check_integer("maxiter", maxiter)
    source = open_arrays(X, y, threads=threads)
    p, width = len(source.design.names), source.design.width
    if p == 0 or width == p or source.rows == 0:
        raise ValueError("X and y must each have at least one row and one column")
    if k is not None:
        k = check_sketch_size(chosen, k, width)
        if k <= p:
            raise ValueError(f"k = {k:,} must exceed the {p:,} columns of X; {20 * p:,} works well")
    else:
        k = solver_size(source)
        direct = solver == "lsqr" and expected_rows(source) <= 2 * k
        k = max(fitting_size(chosen, k, expected_rows(source)), p + 1)
        k = None if direct else check_sketch_size(chosen, k, width)

    for start, used in _preconditioners(source, chosen, k, key):
        problem = Problem(source, start, k if used else None, tol, maxiter)
        with suppress(BadSketchError):
            outcome = _iterate(problem, solver, used, key)
            break
    if outcome.diverged:
        warn(
            f"the {solver!r} iteration diverges at k = {k}, so x is its best step and not the "
            f"solution; raise k (to {20 * p:,}, say) or use solver='lsqr'"
        )
    elif not outcome.converged:
        warn(f"no convergence in {len(outcome.errors)} iterations; raise maxiter or k")

    x, norms = _shortest(outcome.params, start.factor).T, np.sqrt(outcome.rss)
    one = np.ndim(y) == 1
    return LstsqResult(
        x[:, 0] if one else x,
        start.factor.rank,
        float(norms[0]) if one else norms,
        len(outcome.errors),
        outcome.converged,
        np.array(outcome.errors),
    )


def _preconditioners(
    source: Source, method: Method | None, k: int | None, key: Key
) -> Iterator[tuple[Solution, Method | None]]:
    """Solutions on ever sturdier sketches with the rank of the data; at last, on their own QR."""
    width, regressors = source.design.width, slice(0, len(source.design.names))

    def sizes(done: SketchPass | Triangle) -> Floats:
        return column_sizes(done.matrix, source.threads)

    while method is not None and k is not None:
        method = prepare_method(method, source, k, key)
        matrix = run_checked(source, partial(start_sketch, method, k, width, key), sizes).matrix
        start = solve_sketch(
            matrix, regressors, source.threads, tolerance=_RANK_TOLERANCE, pivot=True
        )
        if not lost_rank(source, start.factor, key):
            yield start, method
        method, key = sturdier_method(method, k), key.child("retry")
    check_memory(100 * width**2, f"factoring {width:,} columns", "fastsketch is for tall matrices")
    matrix = run_checked(source, partial(Triangle, width), sizes).matrix
    yield solve_by_qr(matrix, regressors, _RANK_TOLERANCE, pivot=True), None


def _iterate(problem: Problem, solver: str, method: Method | None, key: Key) -> Outcome:
    start, design = problem.start, problem.source.design
    if start.factor.rank == 0:
        return Outcome(start.params, conjugate_gradients(problem).rss, [], converged=True)
    if solver == "lsqr":
        with serial_blas(len(design.names)):
            return conjugate_gradients(problem)
    if solver == "hessian" and method is not None and problem.k is not None:
        return newton_steps(problem, partial(_renew, method, problem.k, design.width, key))
    return newton_steps(problem, None)


def _renew(method: Method, k: int, width: int, key: Key, step: int) -> SketchPass:
    return start_sketch(method, k, width, key.child("hessian", step))


def _shortest(params: Floats, factor: Factor) -> Floats:
    """Take from each row its part in the null space, without moving Xx."""
    if not len(factor.null):
        return params
    # Rounding error in the place of a column of small values would look like a large entry.
    parts = np.abs(factor.null) * factor.norms
    null = np.where(parts < _SMALLEST_PART * parts.max(axis=1, keepdims=True), 0, factor.null)
    null[:, factor.norms == 0] = factor.null[:, factor.norms == 0]
    # With sorted rows and pivoted columns, QR keeps the digits of small rows (Cox and Higham 1998).
    rows = np.argsort(-np.abs(null).max(axis=0))
    basis, triangle, order = qr(null.T[rows], mode="economic", pivoting=True)
    shortest = params
    # The second round removes what cancellation left in the first.
    for _ in range(2):
        shortest = shortest - solve_triangular(triangle, basis.T @ shortest.T[rows]).T @ null[order]
    before, after = (np.abs(x) @ factor.norms for x in (params, shortest))
    if np.all(after <= _MOST_CANCELLATION * before):
        return shortest
    warn(
        "the dependent columns of X differ so much in scale that x, though it minimizes the "
        "residual, is not the shortest such vector; rescale the columns or drop some"
    )
    return params
