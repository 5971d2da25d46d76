"""G⁻¹MG⁻¹ from a bread and a meat, and what a sketched bread's noise does to it."""

from functools import cached_property

import numpy as np

from ..._base.typing import Floats
from ..._linalg.gradients import ratio
from ..._linalg.triangular import cholesky, row_norms
from ..options import Options
from .bread import Bread
from .counts import Counts
from .factored import Covariance, Noise
from .meat import Meat

# A sketched bread gives HC errors the relative noise 1/√a. Others may have this much more, or 1.1%.
_MOST_EXCESS, _STEADY = 1.3, 0.011
# A variance below this share of the mean one, in the bread's coordinates, is zero but for rounding.
_SMALLEST_SHARE = 1e-10


class Assembly:
    """The meat in the coordinates of the bread's basis, with its small-sample factors."""

    def __init__(
        self, bread: Bread, meat: Meat, options: Options, counts: Counts, threads: int
    ) -> None:
        self.bread, self._meat = bread, meat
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
        if self.bread.settled:
            # What is left of the bread's noise no longer has the law of an inverse Wishart matrix.
            return self._covariance(self._core, np.inf, 2 * self.bread_error**2)
        return self._covariance(self._core, self.bread.dof)

    def unbiased(self) -> Covariance | None:
        """BMB less its bias, unless the meat is below that bias in some direction."""
        spare, identity = self.bread.dof, np.eye(len(self._core))
        if cholesky(self._unit_core - 2 / spare * identity) is None:
            return None
        core = (spare - 2) * self._core - np.trace(self._core) * identity
        return self._covariance(core / (spare - 1), spare)

    @property
    def allowed_error(self) -> float:
        return max(_MOST_EXCESS / float(np.sqrt(self.bread.dof)), _STEADY)

    @property
    def bread_noise(self) -> float:
        """The largest relative noise that the sketched bread gives a standard error."""
        return float(self._bread_errors[0].max())

    @property
    def bread_error(self) -> float:
        """The same for `plain`, whose bias counts double since it never averages out."""
        noise, bias = self._bread_errors
        return float(np.hypot(noise, 2 * bias).max())

    @cached_property
    def _bread_errors(self) -> tuple[Floats, Floats]:
        spare, loose, basis = self.bread.dof, slice(self.bread.settled, None), self._directions()
        half, core = basis @ self._unit_core, self._unit_core[loose, loose]
        variances = np.maximum(np.sum(half * basis, axis=1), 0) + _SMALLEST_SHARE / len(basis)
        basis, half = basis[:, loose], half[:, loose]
        lengths = np.sum(basis**2, axis=1)
        bias = np.trace(core) * lengths / spare
        # From the terms that are linear in B's error, and from the one that is quadratic in it.
        linear = 4 * (lengths * np.sum(half**2, axis=1) + np.sum(half * basis, axis=1) ** 2) / spare
        noise = np.sqrt(linear + 2 * np.sum(core**2) * (lengths / spare) ** 2)
        twice = 2 * np.maximum(variances - bias, variances / 10)
        return noise / twice, np.abs(bias) / twice

    @property
    def _unit_core(self) -> Floats:
        """Of trace 1, so that its fourth powers do not overflow."""
        return np.asarray(self._core / (abs(np.trace(self._core)) or 1.0))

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
            noise += ratio(own, total) ** 2 / rows
        return float(1 / noise.max()) if noise.any() else np.inf

    def _directions(self) -> Floats:
        """A unit row for each coefficient that is not aliased."""
        lengths = row_norms(self.bread.basis)
        return np.asarray(self.bread.basis[lengths > 0] / lengths[lengths > 0, None])

    def _covariance(self, core: Floats, bread_dof: float, other_noise: float = 0.0) -> Covariance:
        by_meat = 1 / self.meat_dof() + other_noise
        noise = Noise(bread_dof, 1 / by_meat if by_meat else np.inf, self._data_dof)
        # The bread comes in twice, which makes its noise count four times.
        spread = 4 / bread_dof + by_meat
        dof = 1 / (1 / self._dof + spread) if spread else self._dof
        return Covariance.of(self.bread.basis, core * self._meat.scale**2, dof, noise)
