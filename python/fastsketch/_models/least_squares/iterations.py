"""Iterations that take a sketched solution to full precision, for several responses at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._base.typing import Floats
from ..._linalg.factor import Factor, Solution, solve_sketch
from ..._linalg.gradients import BadSketchError, ConjugateGradients, free_step_length
from ..._passes.combine import Both
from ..._passes.products import NormalProducts, gradients, gram_products, residual_vectors
from ..._sources.source import Source
from ...sketches._base import SketchPass

_EPSILON = float(np.finfo(np.float64).eps)
_MOST_ROUNDS = 5
# A sketch that shrinks some squared length by more than this cannot tell when to stop.
_MOST_CURVATURE = 1e5
# Up to this many values, gradients in twice the precision take a few milliseconds.
_COMPENSATED_VALUES = 1e7
# Past this, rounding in a plain gradient can cost a digit more than QR loses.
_COMPENSATED_CONDITION = 1e9


@dataclass(frozen=True)
class Problem:
    """`k` is None where `start` comes from a QR of the data, not of a sketch."""

    source: Source
    start: Solution
    k: int | None
    tol: float | None
    maxiter: int

    @cached_property
    def compensated(self) -> bool:
        values = (self.source.rows or 0) * self.source.design.width * len(self.start.params)
        dense = self.source.entries_per_row > self.source.design.width / 2
        sensitive = dense and self.start.factor.condition > _COMPENSATED_CONDITION
        return sensitive or values <= _COMPENSATED_VALUES

    def goals(self, params: Floats, rss: Floats, share: float = 1.0) -> Floats:
        """For each response, a value of ‖X(x − x*)‖ that is as good as a QR of the data gives."""
        factor = self.start.factor
        solution = np.linalg.norm(params * factor.norms, axis=1)
        residual = np.sqrt(rss * factor.rank / max(self.source.rows or 1, 1))
        goals: Floats = 0.25 * share * _EPSILON * (solution + residual)
        if self.tol is not None:
            goals = np.maximum(goals, self.tol * np.linalg.norm(factor.whiten(params), axis=1))
        return goals


@dataclass(frozen=True)
class Outcome:
    """`errors` has the estimated ‖X(x − x*)‖, over all responses, before each step."""

    params: Floats
    rss: Floats
    errors: list[float]
    converged: bool
    diverged: bool = False


def conjugate_gradients(problem: Problem) -> Outcome:
    """Rounds of conjugate gradients, each from a newly computed residual.

    One round is only forward stable. A second makes the result backward stable (Epperly, Meier and
    Nakatsukasa 2024). Raises `BadSketchError` if the sketch all but missed some direction.
    """
    factor, params = problem.start.factor, problem.start.params
    free_step = 1.0 if problem.k is None else free_step_length(factor.rank, problem.k)
    # What a step without a pass leaves of the error, with room for a sketch's bad luck.
    rate = 1.0 if problem.k is None else min(1.0, 1.5 * np.sqrt((factor.rank + 4) / problem.k))
    # Exact gradients let the small entries of x come out right too, for a step or two more.
    share = 0.003 if problem.compensated else 1.0
    errors: list[float] = []
    for finished_rounds in range(_MOST_ROUNDS):
        gradient, rss = gradients(problem.source, params, problem.compensated)
        solver = ConjugateGradients(partial(gram_products, problem.source), factor.basis, gradient)
        # Rounding in the products keeps a round from gaining more than this. Without compensation
        # a new residual has as much noise, so the second round runs to the end.
        limited = finished_rounds == 0 or (
            problem.compensated and finished_rounds < _MOST_ROUNDS - 1
        )
        floors = np.sqrt(solver.squares) * min(_EPSILON * factor.condition, 0.01) * limited
        seen = 1.0
        while True:
            sizes = np.sqrt(solver.squares)
            errors.append(float(np.linalg.norm(sizes)))
            trusted = seen < 1 or problem.k is None
            current = params + solver.solutions(free_step if trusted else 0.0)
            left = np.maximum(rss - solver.decrease - free_step * solver.squares * trusted, 0)
            goals = problem.goals(current, left, share)
            remaining = sizes * min(max(rate, seen), 1.0)
            if np.all(remaining <= np.maximum(goals, floors)):
                break
            if len(errors) >= problem.maxiter:
                return Outcome(current, left, errors, converged=False)
            solver.advance()
            if problem.k is not None and solver.curvatures.max() > _MOST_CURVATURE:
                raise BadSketchError
            seen = 1.5 * float(np.linalg.norm(np.sqrt(solver.squares))) / errors[-1]
        params = current
        if np.all(floors <= goals) or len(errors) >= problem.maxiter:
            break
    return Outcome(params, left, errors, converged=bool(np.all(floors <= goals)))


def newton_steps(problem: Problem, start_sketch: Callable[[int], SketchPass] | None) -> Outcome:
    """x ← x + W·Xᵀ(y − Xx), with the first sketch's W, or with a new sketch's at each step."""
    factor, params = problem.start.factor, problem.start.params
    condition = factor.condition
    errors: list[float] = []
    best = Outcome(params, problem.start.rss, errors, converged=False)
    while len(errors) < problem.maxiter:
        gradient, rss, current = _newton_pass(problem, params, start_sketch, len(errors))
        sizes = np.linalg.norm(gradient @ factor.basis, axis=1)
        error = float(np.linalg.norm(sizes))
        improved = not errors or error < min(errors)
        errors.append(error)
        if improved:
            best = Outcome(params, rss, errors, converged=False)
        goals = problem.goals(params, rss)
        # These iterations stall where the gradient is mostly rounding error.
        noise = 40 * goals + _EPSILON * condition * np.sqrt(rss)
        if np.all(sizes <= goals) or (not improved and np.all(sizes <= noise)):
            return Outcome(best.params, best.rss, errors, converged=True)
        # One sketch gives a symmetric iteration, whose error never falls again once it has grown.
        patience = 1 if start_sketch is None else 100
        if not error <= patience * min(errors):
            return Outcome(best.params, best.rss, errors, converged=False, diverged=True)
        params = params + current.solve(gradient)
    return best


def _newton_pass(
    problem: Problem, params: Floats, start_sketch: Callable[[int], SketchPass] | None, step: int
) -> tuple[Floats, Floats, Factor]:
    source, first = problem.source, problem.start.factor
    if start_sketch is None:
        return *gradients(source, params, problem.compensated), first
    products = partial(NormalProducts, residual_vectors(params), problem.compensated)
    both = source.run(partial(Both, products, partial(start_sketch, step)))
    p = params.shape[1]
    # The columns that were aliased at the start stay so.
    both.second.matrix[:, first.aliased] = 0
    factor = solve_sketch(both.second.matrix, slice(0, p), source.threads, tolerance=0.0).factor
    usable = factor.rank == first.rank and factor.condition < 1e3 * first.condition
    return both.first.products[:, :p], both.first.squares, factor if usable else first
