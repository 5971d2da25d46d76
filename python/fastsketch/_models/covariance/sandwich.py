"""Robust and clustered covariances: G⁻¹MG⁻¹, with the meat M from one pass over the scores."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._base.typing import Floats
from ..._linalg.gradients import ConjugateGradients, free_step_length
from ..._linalg.triangular import cholesky
from ..._passes.gram import Gram, Triangle
from ..._passes.products import gram_products
from ..._passes.scores import MOST_COUNTED, ClusterScores, RowScores
from ..._sources.source import Source
from ...sketches import CountSketch
from ...sketches._protocol import start_sketch
from ..least_squares.exact import ExactFit, GramRoot
from ..least_squares.sketched import Sketched
from ..options import Options
from .factored import Covariance

# A sketch of the scores with this many rows leaves a standard error 0.5% off.
_SCORE_ROWS = 20_000
_EXACT_CLUSTER_VALUES = 1 << 25
_MOST_STEPS = 30


@dataclass(frozen=True)
class Meat:
    """M = rootᵀ·root, with the small-sample factor of statsmodels in `factor`."""

    root: Floats
    factor: float
    dof: float
    clusters: int | None


def gather_meat(
    source: Source,
    options: Options,
    params: Floats,
    nobs: int,
    rank: int,
    exact: ExactFit | None = None,
    rss: float = 0.0,
) -> Meat:
    """One pass. For an `exact` fit the meat is exact too, up to very many clusters."""
    width, cov_type, key = source.design.width, options.cov_type, options.key
    residual = np.r_[-params, 1.0][None]
    if cov_type == "cluster":
        capacity = max(_SCORE_ROWS, _EXACT_CLUSTER_VALUES // width if exact else 0)
        sums = source.run(partial(ClusterScores, residual, capacity, key.child("clusters")))
        count = sums.count
        if count < 2:
            raise ValueError("clustered errors need at least two clusters, and groups has one")
        factor = count / (count - 1) * (nobs - 1) / (nobs - rank)
        known = count if count <= MOST_COUNTED else None
        return Meat(sums.matrix[:, :-1], factor, min(count - 1, MOST_COUNTED), known)

    # A squared score is a fourth power of the data, which might overflow or vanish.
    unit = float(np.sqrt(rss / nobs)) or 1.0
    residual /= unit
    if exact is None and nobs > 2 * _SCORE_ROWS:
        start = partial(start_sketch, CountSketch(), _SCORE_ROWS, width, key.child("scores"))
        root = source.run(partial(RowScores, start, residual)).inner.matrix
    elif exact is None or exact.by_qr:
        root = source.run(partial(RowScores, partial(Triangle, width), residual)).inner.matrix
    else:
        gram = source.run(partial(RowScores, partial(Gram, width), residual)).inner
        root = GramRoot.of(gram, tolerance=1e-14).root[:, 1:]
    factor = nobs / (nobs - rank) if cov_type == "HC1" else 1.0
    return Meat(root[:, :-1] * unit, factor, nobs - rank, None)


def exact_sandwich(basis: Floats, meat: Meat) -> Covariance:
    """For G⁻¹ = basis·basisᵀ."""
    scores = meat.root @ basis
    return Covariance.of(basis, meat.factor * (scores.T @ scores), meat.dof)


class SketchedSandwich:
    """The sandwich with the sketch's B in place of G⁻¹, freed of the bias that B's noise adds."""

    def __init__(self, sketched: Sketched, meat: Meat) -> None:
        self._sketched, self._meat = sketched, meat
        self._basis = sketched.regression.factor.basis * np.sqrt(sketched.debias)
        scores = meat.root @ self._basis
        self._core = scores.T @ scores
        self._dof = 1 / (1 / meat.dof + 1 / sketched.spare)

    def unbiased(self) -> Covariance:
        """To be used only if not `is_noisy`: it could then have a negative variance."""
        spare = self._sketched.spare
        core = (spare - 2) * self._core - np.trace(self._core) * np.eye(len(self._core))
        return Covariance.of(self._basis, core * (self._meat.factor / (spare - 1)), self._dof)

    def plain(self) -> Covariance:
        """BMB: positive semidefinite, and a little too large."""
        return Covariance.of(self._basis, self._core * self._meat.factor, self._dof)

    def is_noisy(self) -> bool:
        """Whether B's noise moves some standard error much more than it does a classical one."""
        spare = self._sketched.spare
        # The answer depends on no scale, and the fourth powers below must not overflow.
        core = self._core / (np.trace(self._core) or 1.0)
        # In a direction where the meat is below its bias, `unbiased` would be negative.
        if cholesky(core - 2 / spare * np.eye(len(core))) is None:
            return True
        basis = self._basis[self._sketched.regression.factor.kept]
        basis /= np.linalg.norm(basis, axis=1, keepdims=True)
        half = basis @ core
        variances = np.sum(half * basis, axis=1) - 1 / spare
        # The variance of each diagonal entry: from terms linear in B's error, and quadratic in it.
        noise = 4 * np.sum(half**2, axis=1) / spare + 2 * np.sum(core**2) / spare**2
        # A classical standard error has the relative noise 1/√(2a); allow 2.2 times as much.
        allowed = 2 * 2.2 / np.sqrt(2 * spare) * variances
        return bool(np.any(np.sqrt(noise) > allowed))

    def refined(self, source: Source) -> Covariance:
        """Solve for G⁻¹·rootᵀ against the data: a few passes, each with a vector per cluster."""
        factor, k = self._sketched.regression.factor, self._sketched.k
        solver = ConjugateGradients(partial(gram_products, source), factor.basis, self._meat.root)
        free_step = free_step_length(factor.rank, k)
        bread = np.sum(factor.basis**2, axis=1)[factor.kept]
        floor = 1e-10 * float(solver.squares.sum())
        for _ in range(_MOST_STEPS):
            solver.advance()
            root = solver.solutions(free_step).T
            smallest = max(float(np.min(np.sum(root[factor.kept] ** 2, axis=1) / bread)), floor / k)
            if solver.squares.sum() / k <= 0.005**2 * smallest:
                break
        return Covariance.of(root, self._meat.factor, self._meat.dof)
