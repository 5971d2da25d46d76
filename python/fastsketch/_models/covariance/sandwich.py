"""G⁻¹MG⁻¹ from a bread and a meat, and what a sketched bread's noise does to it."""

from functools import partial

import numpy as np

from ..._base.typing import Floats
from ..._linalg.gradients import ConjugateGradients, free_step_length
from ..._linalg.triangular import cholesky
from ..._passes.products import NormalProducts, padded_vectors
from ..._passes.scores import ScorePass, Scorer, WorkingRows
from ..._sources.source import Source
from ..options import Options
from .bread import Bread
from .counts import Counts
from .factored import Covariance, Noise
from .meat import Meat

_MOST_STEPS = 30


class Assembly:
    """The meat in the coordinates of the bread's basis, with its small-sample factors."""

    def __init__(
        self, bread: Bread, meat: Meat, options: Options, counts: Counts, threads: int
    ) -> None:
        self._bread, self._meat = bread, meat
        self._factors = counts.factors(options, meat.clusters)
        self._dof = counts.test_dof(options, meat.clusters)
        self._data_dof = counts.wishart_dof(options, meat.clusters)
        cores = [
            factor * part.core(bread.loadings, threads)
            for factor, part in zip(self._factors, meat.parts, strict=True)
        ]
        self._core: Floats = np.sum(cores, axis=0)
        self._sketched = [
            (core, part.sketch_rows)
            for core, part in zip(cores, meat.parts, strict=True)
            if part.sketch_rows < np.inf
        ]

    def plain(self) -> Covariance:
        """With a sketched bread B, this is BMB: never negative, and a little too large."""
        return self._covariance(self._bread.basis, self._core, self._bread.dof)

    def unbiased(self) -> Covariance:
        """To be used only if not `is_noisy`: it could then have a negative variance."""
        spare = self._bread.dof
        core = (spare - 2) * self._core - np.trace(self._core) * np.eye(len(self._core))
        return self._covariance(self._bread.basis, core / (spare - 1), spare)

    def is_noisy(self) -> bool:
        """Whether B's noise moves some standard error much more than it does a classical one."""
        spare = self._bread.dof
        # The answer depends on no scale, and the fourth powers below must not overflow.
        core = self._core / (abs(np.trace(self._core)) or 1.0)
        # In a direction where the meat is below its bias, `unbiased` would be negative.
        if cholesky(core - 2 / spare * np.eye(len(core))) is None:
            return True
        basis = self._directions()
        half = basis @ core
        variances = np.sum(half * basis, axis=1) - 1 / spare
        # The variance of each diagonal entry: from terms linear in B's error, and quadratic in it.
        noise = 4 * np.sum(half**2, axis=1) / spare + 2 * np.sum(core**2) / spare**2
        # A classical standard error has the relative noise 1/√(2a); allow 2.2 times as much.
        allowed = 2 * 2.2 / np.sqrt(2 * spare) * variances
        return bool(np.any(np.sqrt(noise) > allowed))

    def meat_dof(self) -> float:
        """The degrees of freedom that sketched scores leave the worst variance.

        Two-way clusters subtract, so the noise of a part may be large beside the sum.
        """
        if len(self._factors) == 1 or not self._sketched:
            return self._meat.parts[0].sketch_rows
        basis = self._directions()
        total = np.abs(np.sum(basis @ self._core * basis, axis=1))
        noise = np.zeros(len(basis))
        for core, rows in self._sketched:
            own = np.sum(basis @ core * basis, axis=1)
            noise += np.divide(own, total, out=np.zeros_like(own), where=total > 0) ** 2 / rows
        return float(1 / noise.max()) if noise.any() else np.inf

    def solved(self, source: Source, scorer: Scorer) -> Covariance:
        """Solve for G⁻¹·rootᵀ against the data: a few passes, each with a vector per cluster."""
        remedies, right = self._bread.remedies, self._meat.parts[0].root
        assert remedies is not None
        assert right is not None
        factor, k = remedies.factor, remedies.k
        multiply = partial(_working_products, source, scorer)
        solver = ConjugateGradients(multiply, factor.basis, right[:, : len(factor.basis)])
        free_step = free_step_length(factor.rank, k)
        bread = np.sum(factor.basis**2, axis=1)[factor.kept]
        floor = 1e-10 * float(solver.squares.sum())
        for _ in range(_MOST_STEPS):
            solver.advance()
            root = solver.solutions(free_step).T
            smallest = max(float(np.min(np.sum(root[factor.kept] ** 2, axis=1) / bread)), floor / k)
            if solver.squares.sum() / k <= 0.005**2 * smallest:
                break
        return self._covariance(root, self._factors[0], np.inf)

    def _directions(self) -> Floats:
        """A unit row for each coefficient that is not aliased."""
        lengths = np.linalg.norm(self._bread.basis, axis=1)
        return np.asarray(self._bread.basis[lengths > 0] / lengths[lengths > 0, None])

    def _covariance(self, basis: Floats, core: Floats | float, bread_dof: float) -> Covariance:
        noise = Noise(bread_dof, self.meat_dof(), self._data_dof)
        # The bread comes in twice, which makes its noise count four times.
        spread = 4 / bread_dof + 1 / noise.meat_dof
        dof = 1 / (1 / self._dof + spread) if spread else self._dof
        return Covariance.of(basis, core * self._meat.scale**2, dof, noise)


def _working_products(source: Source, scorer: Scorer, directions: Floats) -> tuple[Floats, Floats]:
    products = partial(NormalProducts, padded_vectors(directions, source.design.width))
    sums = source.run(partial(ScorePass, partial(WorkingRows, products), scorer)).sums.inner
    return sums.products[:, : directions.shape[1]], sums.squares
