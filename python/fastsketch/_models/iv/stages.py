"""The two stages, on any matrix with the Gram matrix of [1 | X | instruments | y]."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..._base.text import listed
from ..._base.typing import Floats, Indices
from ..._linalg.factor import ALIAS_TOLERANCE, Factor, Regression, Solution, solve_by_qr
from ..._linalg.triangular import householder
from ..._sources.source import Design

# Fitted values, and aliases that a Gram matrix found, carry more rounding than the columns do.
_ROUGH_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Stages:
    """Z is the exogenous columns and the instruments, and X̂ is X projected on Z.

    Attributes
    ----------
    z_columns, endogenous
        The places in a block of Z, and of the endogenous columns that are not aliased.
    instruments
        The places in Z of the instruments that are not aliased.
    first
        The regression of each endogenous column on Z.
    second
        The fit of y on X̂, but with the residuals y − Xβ.
    projection
        Π, with X̂ = ZΠ.
    explained
        The sum of squares of the residuals' projection on Z.
    """

    z_columns: Indices
    endogenous: Indices
    instruments: Indices
    first: Solution
    second: Regression
    projection: Floats
    explained: float

    @property
    def overidentification(self) -> int:
        return len(self.instruments) - len(self.endogenous)

    def in_block(self, of_z: Floats) -> Floats:
        """A row for each column of Z becomes one for each column of a block but y."""
        placed = np.zeros((self.z_columns[-1] + 1, *of_z.shape[1:]))
        placed[self.z_columns] = of_z
        return placed


def two_stages(matrix: Floats, design: Design) -> Stages:
    """Raises `ValueError`, with the columns' names, if the instruments do not identify the fit."""
    p, exogenous = len(design.names), len(design.names) - len(design.endogenous)
    root = householder(np.array(matrix, order="F"))
    # A zero on the diagonal of a square root is a pivot that the Gram matrix lacked.
    skipped = (np.diag(matrix) == 0) & (len(matrix) == len(root))
    tolerances = np.where(skipped, _ROUGH_TOLERANCE, ALIAS_TOLERANCE)[1:]
    ones, columns, y = root[:, :1], root[:, 1:-1], root[:, -1:]

    alone = solve_by_qr(np.hstack([ones, columns[:, :p], y]), slice(1, p + 1), tolerances[:p])
    endogenous = _usable_endogenous(alone.factor, exogenous, design)
    z_columns = np.r_[:exogenous, p : columns.shape[1]]
    stacked = np.hstack([columns[:, z_columns], columns[:, endogenous], y])
    reduced = solve_by_qr(stacked, slice(0, len(z_columns)), tolerances[z_columns])
    first = Solution(reduced.factor, reduced.params[:-1], reduced.rss[:-1])
    instruments = first.factor.kept[first.factor.kept >= exogenous]
    _check_instruments(first, z_columns, endogenous, columns, design)

    projection = np.zeros((len(z_columns), p))
    own = alone.factor.kept[alone.factor.kept < exogenous]
    projection[own, own], projection[:, endogenous] = 1, first.params.T
    # In an orthonormal basis of Z, the second stage has only as many rows as Z has columns.
    fitted = first.factor.whiten(np.vstack([projection.T, reduced.params[-1]])).T
    limits = np.where(np.arange(p) < exogenous, tolerances[:p], _ROUGH_TOLERANCE)
    second = solve_by_qr(fitted, slice(0, p), limits)
    if len(lost := np.setdiff1d(alone.factor.kept, second.factor.kept)):
        raise ValueError(
            f"the instruments ({listed(design.instruments)}) predict nothing of "
            f"{_named(lost, design)} that they do not predict of the other regressors, so the "
            "model is not identified; add an instrument"
        )
    params = second.params[0]
    rss = float(np.sum((y[:, 0] - columns[:, :p] @ params) ** 2))
    constant = Regression.from_solution(alone, ones[:, 0]).constant
    regression = Regression(second.factor, params, rss, constant)
    explained = float(second.rss[0])
    return Stages(z_columns, endogenous, instruments, first, regression, projection, explained)


def _usable_endogenous(factor: Factor, exogenous: int, design: Design) -> Indices:
    """Those that are not aliased. One that the exogenous columns give is a slip in the model."""
    for column, null in zip(factor.aliased, factor.null, strict=True):
        parts = np.flatnonzero(np.abs(null) * factor.norms > 1e-6 * factor.norms[column])
        others = parts[parts != column]
        if column >= exogenous and len(others) == 1 and others[0] < exogenous:
            raise ValueError(
                f"{_named([column], design)} is endogenous, and is also the exogenous column "
                f"{_named(others, design)}; give it on one side only"
            )
    endogenous: Indices = factor.kept[factor.kept >= exogenous]
    if not len(endogenous):
        raise ValueError(
            f"the exogenous columns leave no variation in {listed(design.endogenous)}, so there "
            "is nothing for the instruments to explain"
        )
    return endogenous


def _check_instruments(
    first: Solution, z_columns: Indices, endogenous: Indices, columns: Floats, design: Design
) -> None:
    p, kept = len(design.names), z_columns[first.factor.kept]
    usable, aliased = kept[kept >= p], np.setdiff1d(z_columns[z_columns >= p], kept)
    if len(usable) < len(endogenous):
        have = f"{len(usable):,} ({_named(usable, design)})" if len(usable) else "none"
        if len(aliased):
            have += f", not counting {_named(aliased, design)}, which other columns already span"
        raise ValueError(
            f"each endogenous column ({_named(endogenous, design)}) needs an instrument, and there "
            f"are {have}"
        )
    for column, params, rss in zip(endogenous, first.params, first.rss, strict=True):
        length = float(np.linalg.norm(columns[:, column]))
        parts = z_columns[np.abs(params) * first.factor.norms > 1e-6 * length]
        if len(parts) == 1 and np.sqrt(rss) <= _ROUGH_TOLERANCE * length:
            raise ValueError(
                f"{_named([column], design)} is endogenous, and is also the instrument "
                f"{_named(parts, design)}; give it on one side only"
            )


def _named(places: Iterable[int], design: Design) -> str:
    return listed([design.columns[j] for j in places])
