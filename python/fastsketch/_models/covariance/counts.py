"""Small-sample factors and degrees of freedom: statsmodels', or fixest's with absorbed effects."""

from dataclasses import dataclass

import numpy as np

from ..._passes.clusters import MOST_COUNTED
from ..options import Options


@dataclass(frozen=True)
class Counts:
    """The rows and coefficients of a fit. Without `student`, its tests use the normal law."""

    nobs: int
    rank: int
    student: bool = True

    def residual_dof(self, options: Options) -> int:
        return self.nobs - self.rank - options.absorbed_dof

    def factors(self, options: Options, clusters: tuple[int, ...]) -> tuple[float, ...]:
        """The multiplier of each part of the meat. `clusters` counts those of each part."""
        spare = self.residual_dof(options)
        if not clusters:
            return (self.nobs / spare if options.cov_type == "HC1" else 1.0,)
        if options.absorbed_dof:
            clusters = (min(clusters[:2]),) * len(clusters)
        by_rows = (self.nobs - 1) / (spare + options.nested_dof)
        # Rows that share both labels were counted twice.
        signs = (1, 1, -1)[: len(clusters)]
        return tuple(s * by_rows * g / (g - 1) for s, g in zip(signs, clusters, strict=True))

    def test_dof(self, options: Options, clusters: tuple[int, ...]) -> float:
        if not self.student:
            return np.inf
        return min(min(clusters[:2]) - 1, MOST_COUNTED) if clusters else self.residual_dof(options)

    def wishart_dof(self, options: Options, clusters: tuple[int, ...]) -> float:
        """The ν for which a Wald statistic of q restrictions is about q/ν too large."""
        if clusters:
            return min(clusters[:2]) - 1
        # Residuals shrink where they move the estimate most, unless leverage corrects them.
        by_rows = {"HC0": 3.0, "HAC": 3.0, "HC3": 1.0}.get(options.cov_type, 2.0)
        return self.nobs / (by_rows + 2 * (options.maxlags or 0) / 3)
