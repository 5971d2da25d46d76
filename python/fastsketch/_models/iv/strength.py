"""What a fit says of its instruments: their strength, and whether they agree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ..._base.plain import storable
from ..._base.text import listed
from ..._base.typing import Floats, Indices
from ..._sources.source import Design
from ..covariance.factored import Covariance
from ..covariance.joint import JointLaw, joint_law
from ..estimate import Details
from .stages import Stages

# The rule of Staiger and Stock (1997).
_LEAST_F = 10.0
# A bias of this many standard errors takes the coverage of a 95% interval to 93%.
_MOST_BIAS = 0.4


@storable("instruments")
@dataclass(frozen=True)
class Instrumented(Details):
    """The arrays have an entry for each of `columns`, the endogenous ones that are not aliased.

    Attributes
    ----------
    instruments
        The number that are not aliased.
    fvalues, pvalues, dofs
        The test that no instrument enters the first stage, under the fit's covariance. NaN where
        there are too few clusters for it.
    partial_rsquared
        The instruments' share of what the exogenous columns leave unexplained.
    conditional_fvalues
        The classical F for what the other endogenous columns leave (Sanderson and Windmeijer 2016).
    """

    columns: Indices
    instruments: int
    fvalues: Floats
    pvalues: Floats
    dofs: Floats
    partial_rsquared: Floats
    conditional_fvalues: Floats
    sargan: float

    @property
    def sargan_dof(self) -> int:
        return self.instruments - len(self.columns)

    def title(self) -> str:
        return "Two-Stage Least Squares"

    def facts(self) -> dict[str, str]:
        least = "Least first-stage F" if len(self.columns) > 1 else "First-stage F"
        facts = {"No. Instruments": f"{self.instruments:,}", least: f"{self.fvalues.min():,.2f}"}
        if self.sargan_dof:
            facts["Prob (Sargan)"] = f"{chdtrc(self.sargan_dof, self.sargan):.3g}"
        return facts

    def statistics(self) -> dict[str, float | None]:
        return dict.fromkeys(("llf", "aic", "bic"))


def judge_instruments(
    stages: Stages,
    covariances: Sequence[Covariance],
    matrix: Floats,
    design: Design,
    absorbed_dof: int,
    rows: int,
    place: str = "",
) -> tuple[Instrumented, tuple[str, ...]]:
    """The details and any doubts, from each first stage's covariance and the stages' `matrix`.

    That stands for so many `rows`. `place` is a phrase such as " on the sketch".
    """
    first, count = stages.first, len(stages.instruments)
    tests = [
        _test(covariance, params, stages.instruments)
        for covariance, params in zip(covariances, first.params, strict=True)
    ]
    gained = np.sum(first.factor.whiten(first.params)[:, -count:] ** 2, axis=1)
    dof = rows - first.factor.rank - absorbed_dof
    conditional, correlations = _conditional(stages, matrix, dof)
    rss = stages.second.rss
    details = Instrumented(
        columns=stages.endogenous,
        instruments=count,
        fvalues=np.array([test.fvalue for test in tests]),
        pvalues=np.array([test.pvalue for test in tests]),
        dofs=np.array([test.df_denom for test in tests]),
        partial_rsquared=gained / (gained + first.rss),
        conditional_fvalues=conditional,
        sargan=rows * stages.explained / rss if rss > 0 else np.nan,
    )
    return details, _doubts(details, correlations, design, place)


def _test(covariance: Covariance, params: Floats, instruments: Indices) -> JointLaw:
    matrix, count = np.eye(len(params))[instruments], len(instruments)
    try:
        return joint_law(covariance, matrix, params[instruments], np.zeros(count))
    except ValueError:
        exact = not covariance.variances(matrix).any()
        return JointLaw(np.inf, count, np.inf) if exact else JointLaw(np.nan, count, np.nan)


def _conditional(stages: Stages, matrix: Floats, dof: int) -> tuple[Floats, Floats]:
    """For each endogenous column, less what the others' fitted values explain of its own: the
    first stage's F, and the correlation of its residuals with those of the second stage.
    """
    basis, p = stages.second.factor.basis, len(stages.second.params)
    rows = basis[stages.endogenous]
    # X̂ times each of these has length 1, and is orthogonal to X̂'s other columns.
    mixes = basis @ (rows / np.linalg.norm(rows, axis=1, keepdims=True)).T
    columns = matrix[:, 1:-1]
    unexplained = columns[:, :p] @ mixes - columns @ stages.in_block(stages.projection @ mixes)
    residuals = matrix[:, -1] - columns[:, :p] @ stages.second.params
    squares = np.sum(unexplained**2, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        correlations = residuals @ unexplained / np.sqrt(squares) / np.sqrt(stages.second.rss)
        return dof / (stages.overidentification + 1) / squares, np.nan_to_num(correlations)


def _doubts(
    details: Instrumented, correlations: Floats, design: Design, place: str
) -> tuple[str, ...]:
    def names(chosen: np.ndarray) -> str:
        return listed([design.names[j] for j in details.columns[chosen]])

    remedy = "; raise k, or use estimator='exact'" if place else ""
    # With one endogenous column, the conditional F is only the classical form of the first.
    doubtful = len(details.columns) > 1 or np.isnan(details.fvalues).any()
    strengths = (
        np.fmin(details.fvalues, details.conditional_fvalues) if doubtful else details.fvalues
    )
    if (weak := strengths < _LEAST_F).any():
        return (
            f"the instruments are weak for {names(weak)}: the first stage's F"
            f"{place} is {strengths.min():.3g}, below {_LEAST_F:.0f}, so the estimate leans toward "
            f"that of least squares and its intervals may not cover{remedy}",
        )
    # Nagar's (1959) bias, in standard errors.
    free = details.sargan_dof + 1
    biases = np.abs(correlations) * (free - 2) / np.sqrt(free * details.conditional_fvalues)
    if (biased := biases > _MOST_BIAS).any():
        return (
            f"{details.instruments:,} instruments are many for their strength{place}: they bias "
            f"{names(biased)} toward least squares by about {biases.max():.1f} "
            f"standard errors{remedy or '; use fewer'}",
        )
    return ()
