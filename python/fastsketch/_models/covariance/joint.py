"""The law of a Wald statistic whose covariance is itself noisy.

An unbiased covariance has an inverse that is too large, the more so the more restrictions there
are. `contrasts` are the restrictions, restated so that their estimated covariance is the identity.
Each correction is relative to a single restriction, whose t test already allows for the noise.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, fdtri

from ..._base.typing import Floats
from .factored import Covariance, Noise, Term

# SciPy's t and F functions want finite degrees of freedom; at this many they are the limit laws.
MOST_DOF = 1e10
# An error in the statistic of this many of its standard deviations takes a 5% test to 6.5%.
_MOST_SHIFT = 0.13
# The rate of false rejections, at a nominal 5%, from which a sandwich on all the data is doubted.
_MOST_SIZE = 0.09


@dataclass(frozen=True)
class JointLaw:
    """Under the null, `fvalue` has about the F law with these degrees of freedom."""

    fvalue: float
    df_num: float
    df_denom: float
    doubt: str | None = None

    @property
    def pvalue(self) -> float:
        return float(fdtrc(self.df_num, min(self.df_denom, MOST_DOF), self.fvalue))


@dataclass(frozen=True)
class _Share:
    """The terms with one kind of noise, whose sum for the contrasts is `matrix`."""

    noise: Noise
    terms: list[Term]
    matrix: Floats

    @property
    def mean(self) -> float:
        return float(np.trace(self.matrix)) / len(self.matrix)

    @property
    def crowding(self) -> float:
        """Over ν, the inflation that Wishart noise causes: q − 1, if these terms are all."""
        return _pairs(self.matrix, self.matrix)


def joint_law(
    covariance: Covariance,
    matrix: Floats,
    gaps: Floats,
    null: Floats,
    floor: Covariance | None = None,
    normal_dof: float = np.inf,
) -> JointLaw:
    """For the hypothesis that `matrix`·β = `null`, from which the estimate is `gaps` away.

    A mix of the restrictions with less variance than in `floor` counts as having none.
    `normal_dof` takes the place of infinite degrees of freedom.
    """
    variances, dofs = covariance.variances_and_dofs(matrix)
    if not np.all(variances > 0):
        raise ValueError("a restriction has no variance for this target, so it cannot be tested")
    count = len(matrix)
    if count == 1:
        return JointLaw(float(gaps[0] ** 2 / variances[0]), 1, _finite(dofs[0], normal_dof))
    restate = _whitening(covariance, matrix, np.sqrt(variances), floor)
    contrasts = restate @ matrix
    shares = _shares(covariance, contrasts)
    wald = _wald(restate @ gaps, restate @ null, shares)
    corrections = [_CORRECTIONS[share.noise.kind](share, contrasts) for share in shares]
    if any(share.noise.penalties is not None for share in shares):
        penalised, dofs = dofs, _without_penalties(covariance).variances_and_dofs(matrix)[1]
        corrections.append(_of_few_rows(1 / penalised - 1 / dofs))

    inflation = float(np.prod([each.inflation for each in corrections]))
    dof = _finite(dofs.min(), normal_dof)
    if spread := sum(each.spread for each in corrections):
        dof = 1 / (1 / dof + spread)
    df_num = 1 / (1 / count + sum(each.scatter for each in corrections))
    rough = sum(each.uncertainty for each in corrections) > _MOST_SHIFT * np.sqrt(2 / count)
    doubt = _doubt_of_data(shares, count, dof) or (too_rough(count) if rough else None)
    return JointLaw(wald / count / inflation, df_num, dof, doubt)


def too_rough(count: int) -> str:
    return (
        f"this fit's covariance is too rough for a joint test of {count:,} restrictions, so its "
        "p-value may be off; test fewer, raise k, or use estimator='exact'"
    )


def _finite(dof: float, otherwise: float) -> float:
    return float(dof) if dof < np.inf else otherwise


def _without_penalties(covariance: Covariance) -> Covariance:
    terms = (t._replace(noise=None) for t in covariance.terms)
    return Covariance(covariance.p, tuple(terms))


def _whitening(
    covariance: Covariance, matrix: Floats, sd: Floats, floor: Covariance | None
) -> Floats:
    # Estimates for columns such as year, year² and year³ are too correlated for their covariance
    # matrix to be inverted. The same hypothesis is first restated in nearly independent contrasts.
    count = len(matrix)
    left, singular, _ = np.linalg.svd(covariance.rough_root(matrix / sd[:, None]), False)
    if len(singular) < count or singular[-1] <= 1e-13 * singular[0]:
        raise _untestable(count, "some follow from the others, or there are too few clusters")
    restate: Floats = (left / singular).T / sd
    values, vectors = np.linalg.eigh(covariance.matrix(restate @ matrix))
    if values[0] <= 1e-11 * values[-1]:
        raise _untestable(count, "there are too few clusters, or a category has one row")
    restate = (vectors / np.sqrt(values)).T @ restate
    if floor is not None and np.linalg.eigvalsh(floor.matrix(restate @ matrix))[-1] > 1:
        raise _untestable(count, "there are too few clusters, or a category has one row")
    return np.asarray(restate)


def _untestable(count: int, cause: str) -> ValueError:
    return ValueError(f"the {count} restrictions cannot be tested together: {cause}; test fewer")


def _shares(covariance: Covariance, contrasts: Floats) -> list[_Share]:
    groups: dict[tuple[str, float, float], list[Term]] = defaultdict(list)
    for term in covariance.terms:
        if term.noise is not None:
            groups[term.noise.kind, term.noise.bread_dof, term.noise.data_dof].append(term)
    return [
        _Share(terms[0].noise, terms, Covariance(covariance.p, tuple(terms)).matrix(contrasts))
        for terms in groups.values()
        if terms[0].noise is not None
    ]


def _pairs(first: Floats, second: Floats) -> float:
    """(tr F · tr S − tr FS)/q, which is zero for one restriction."""
    return float(np.trace(first) * np.trace(second) - np.sum(first * second)) / len(first)


def _wald(gaps: Floats, null: Floats, shares: list[_Share]) -> float:
    """A partial estimate b has a covariance with bbᵀ in it, where its own error swells it.

    For a Gaussian sketch the pivot has 2rrᵀ − bbᵀ there instead, r being the value under the null.
    """
    own = [share for share in shares if share.noise.kind == "estimate"]
    if not own:
        return float(gaps @ gaps)
    weight = sum(float(term.core) for share in own for term in share.terms)
    matrix = np.eye(len(gaps)) + 2 * (weight * np.outer(null, null) - sum(s.matrix for s in own))
    values, vectors = np.linalg.eigh(matrix)
    # That is singular for the null that all of the full fit is zero, which the exact Xᵀy refutes.
    return float(np.sum((gaps @ vectors) ** 2 / np.maximum(values, 1e-12)))


@dataclass(frozen=True)
class _Correction:
    """What one kind of noise does to the statistic.

    Attributes
    ----------
    inflation
        The factor by which it is too large.
    uncertainty
        How far off that factor may be, as a share of it.
    spread, scatter
        What is added to the reciprocals of the denominator's and numerator's degrees of freedom.
    """

    inflation: float = 1.0
    uncertainty: float = 0.0
    spread: float = 0.0
    scatter: float = 0.0


def _of_covariance(share: _Share, contrasts: Floats) -> _Correction:
    count, spare, term = len(contrasts), share.noise.bread_dof, share.terms[0]
    if spare < np.inf and not np.ndim(term.core):
        # The inverse of a block of an inverse Wishart matrix is Wishart.
        return _Correction(1 + share.mean * (count - 1) / (spare + 1))
    by_meat = min(share.crowding / share.noise.meat_dof, 0.9)
    by_bread = 0.0
    if spare < np.inf:
        root, rank = term.root(contrasts), len(np.atleast_2d(term.core))
        image = np.dot(root, term.core)
        size = np.abs(term.core).max() or 1.0
        classical, squared = root @ root.T * size, image @ image.T / size
        # The second moments of BMB's error: from the terms linear in that of B, less what the
        # core's own noise adds to their estimate; from the quadratic one; and from the other
        # terms, which share B.
        linear = 2 * share.crowding + 2 * _pairs(classical, squared) / (1 + rank / spare)
        quadratic = float(np.sum((term.core / size) ** 2)) * _pairs(classical, classical) / spare
        shared = 2 * share.mean * (1 - share.mean) * (count - 1)
        by_bread = min((linear + quadratic + shared) / spare, 10.0)
    return _Correction(np.exp(by_bread) / (1 - by_meat), 0.04 * (by_bread + by_meat) ** 2)


def _of_sample(share: _Share, contrasts: Floats) -> _Correction:
    """Hotelling's correction, as Pustejovsky and Tipton (2018) use it."""
    inverse_dof = np.mean([1 / term.noise.meat_dof for term in share.terms if term.noise])
    crowded = min(share.crowding * float(inverse_dof), 0.9)
    if share.noise.kind == "rough sample":
        return _Correction(uncertainty=crowded)
    # Beyond what normal rows give, the crowding may lie in other restrictions than these.
    normal = share.crowding * 2 / (share.terms[0].dof + share.terms[0].basis.shape[1])
    uncertainty = 0.3 * max(crowded - normal, 0) + 0.2 * crowded**2
    return _Correction(1 / (1 - crowded), uncertainty, crowded / (2 * len(contrasts)))


def _of_few_rows(penalties: Floats) -> _Correction:
    """Restrictions that rest on different sampled rows are a sum of independent t² values."""
    count, mean = len(penalties), float(penalties.mean())
    crowded = min(2 * mean * (1 - 1 / count), 0.9)
    return _Correction(1 / (1 - crowded), 0.5 * crowded**2, (mean + crowded / 2) / count)


def _of_estimate(share: _Share, contrasts: Floats) -> _Correction:
    # Beside the term bbᵀ stands one like B that is scaled by the same estimate of the MSS.
    weight = sum(float(term.core) for term in share.terms) * share.noise.bread_dof
    return _Correction(spread=min(weight, 1.0) / share.noise.bread_dof)


def _of_step(share: _Share, contrasts: Floats) -> _Correction:
    """The error is a product: of B's error, and of the error that the step set out to remove.

    The terms in p/k were fitted to simulations with normal columns.
    """
    count, rank = len(contrasts), share.terms[0].basis.shape[1]
    aspect = rank / share.noise.bread_dof
    return _Correction(
        inflation=1 / (1 + 3.5 * share.mean * (count - 1) / share.noise.bread_dof),
        uncertainty=1.6 * share.mean * aspect * np.sqrt(2 / rank),
        scatter=share.mean**2 * (1 + 2 / count) * (1 + 15 * aspect) / rank,
    )


def _of_pull(share: _Share, contrasts: Floats) -> _Correction:
    """The part of a pilot's gap that X spans errs most where the sketch says that it may."""
    # The pull is itself part of the covariance by which the contrasts were scaled.
    others = max(1 - float(np.trace(share.matrix)), 0.5)
    spanned = min(share.mean / others * contrasts.shape[1], 1.0)
    excess = 1.5 * spanned * (len(contrasts) - 1) / share.noise.bread_dof
    return _Correction(1 / (1 + excess), uncertainty=excess / 3)


def _of_remainder(share: _Share, contrasts: Floats) -> _Correction:
    """What a refinement leaves is known in size, and too roughly in direction."""
    return _Correction(uncertainty=share.mean)


def _of_bias(share: _Share, contrasts: Floats) -> _Correction:
    return _Correction(uncertainty=np.inf)


_CORRECTIONS = {
    "covariance": _of_covariance,
    "sample": _of_sample,
    "rough sample": _of_sample,
    "estimate": _of_estimate,
    "step": _of_step,
    "pull": _of_pull,
    "remainder": _of_remainder,
    "bias": _of_bias,
}


def _doubt_of_data(shares: list[_Share], count: int, dof: float) -> str | None:
    """The full fit's own sandwich is noisy too. Its test is left as other tools give it."""
    for share in shares:
        if share.noise.data_dof == np.inf or share.crowding <= 0:
            continue
        wishart = share.noise.data_dof * (count - 1) / share.crowding
        size = 1.0
        if count <= share.noise.data_dof:
            critical = fdtri(count, min(dof, MOST_DOF), 0.95) * (1 - (count - 1) / wishart)
            size = float(fdtrc(count, min(wishart - count + 1, MOST_DOF), critical))
        if size > _MOST_SIZE:
            return (
                f"robust errors rest on too few rows or clusters for a joint test of {count:,} "
                "restrictions, which rejects a true null too often; test fewer"
            )
    return None
