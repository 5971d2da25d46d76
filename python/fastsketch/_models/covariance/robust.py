"""The one way to robust errors, for every model."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from ..._base.block import Block
from ..._base.native import core
from ..._base.typing import Floats
from ..._passes.clusters import MOST_COUNTED
from ..._passes.products import NormalProducts, padded_vectors
from ..._passes.scores import ScorePass, Scorer, Scores, ScoreTotal, WorkingRows
from ..._sources.source import Source
from ..options import Options
from .bread import Bread
from .counts import Counts
from .factored import Covariance
from .meat import Meat, MeatPlan
from .sandwich import Assembly

# Up to this leverage h, a sketched bread gives 1 − h as well as it gives a standard error.
_MOST_SKETCHED_LEVERAGE = 0.1
# Where two-way clusters leave sketched scores fewer degrees of freedom, their sums are made exact.
_FEWEST_MEAT_DOF = 1500
# A sandwich whose bias cannot be removed serves up to this relative error in a standard error.
_MOST_PLAIN_ERROR = 0.011
# Once passes are spent on the bread, they go on until it leaves a standard error this much noise.
_SHARP = 0.003


class _Estimate(Protocol):
    """What is needed here of an `Estimate`, whose module imports this package."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def doubts(self) -> tuple[str, ...]: ...

    @property
    def notes(self) -> tuple[str, ...]: ...


E = TypeVar("E", bound=_Estimate)


@dataclass(frozen=True)
class Sandwich:
    """Robust errors, and the bread that they used in the end."""

    covariance: Covariance
    bread: Bread
    clusters: int | None = None
    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def attach(self, estimate: E) -> E:
        return replace(
            estimate,
            sampling=self.covariance,
            clusters=self.clusters,
            doubts=estimate.doubts + self.doubts,
            notes=estimate.notes + self.notes,
        )


def robust_covariance(
    source: Source,
    options: Options,
    scorer: Scorer,
    bread: Bread,
    counts: Counts,
    *,
    scale: float = 1.0,
    meat: Meat | None = None,
) -> Sandwich:
    """The sandwich of `options.cov_type`: in one pass, or none if the `meat` is given.

    More are made where a sketched bread will not serve. `scale` is the rough size of a residual.
    """
    plan = partial(MeatPlan, source, options, scale=scale or 1.0)
    meat = meat or plan(scorer, bread).gather()
    remedies = bread.remedies
    if remedies and remedies.exact and meat.leverage > _MOST_SKETCHED_LEVERAGE:
        bread = Bread.exact(remedies.exact(), bread.by_qr)
        meat = plan(_at_the_optimum(source, scorer, bread), bread).gather()
    elif remedies and remedies.exact and not remedies.trusted:
        bread = Bread.exact(remedies.exact(), bread.by_qr)

    assemble = partial(Assembly, options=options, counts=counts, threads=source.threads)
    assembly = assemble(bread, meat)
    if len(meat.parts) > 1 and assembly.meat_dof() < _FEWEST_MEAT_DOF and remedies:
        meat = plan(scorer, bread, exact=True).gather()
        assembly = assemble(bread, meat)

    if bread.remedies is None or remedies is None:
        covariance = assembly.plain()
    elif assembly.bread_noise <= assembly.allowed_error and (unbiased := assembly.unbiased()):
        covariance = unbiased
    elif assembly.bread_error <= min(assembly.allowed_error, _MOST_PLAIN_ERROR):
        covariance = assembly.plain()
    elif sharp := _sharpened(assembly, meat, assemble, partial(_times_gram, source, scorer)):
        covariance = sharp.plain()
    elif remedies.exact:
        bread = Bread.exact(remedies.exact(), bread.by_qr)
        covariance = assemble(bread, meat).plain()
    else:
        covariance = assembly.unbiased() or assembly.plain()
    return _reviewed(Sandwich(covariance, bread), meat, source, options)


def _sharpened(
    assembly: Assembly,
    meat: Meat,
    assemble: Callable[[Bread, Meat], Assembly],
    times_gram: Callable[[Floats], Floats],
) -> Assembly | None:
    """After a pass or a few, each with a vector for each of a few clusters, if that will serve."""
    remedies, p = assembly.bread.remedies, len(assembly.bread.basis)
    if not (meat.clusters and remedies and remedies.prefers_solving):
        return None
    scores = np.zeros((0, p))
    for root in sorted((part.root for part in meat.parts[:2] if part.root is not None), key=len):
        if remedies.prefers_solving(len(scores) + len(root)):
            scores = np.vstack([scores, root[:, :p]])
    # No such pass takes the noise from the other parts of two-way clusters.
    goal = _SHARP if len(meat.parts) == 1 else _MOST_PLAIN_ERROR
    while len(scores) and (bread := assembly.bread.sharpened(scores, times_gram)):
        before, assembly = assembly.bread_error, assemble(bread, meat)
        if assembly.bread_error <= goal:
            return assembly
        if len(meat.parts) > 1 and assembly.bread_error > before / 2:
            break
    return None


def _times_gram(source: Source, scorer: Scorer, vectors: Floats) -> Floats:
    products = partial(NormalProducts, padded_vectors(vectors, source.design.width))
    sums = source.run(partial(ScorePass, partial(WorkingRows, products), scorer)).sums.inner
    return np.asarray(sums.products[:, : vectors.shape[1]])


@dataclass(frozen=True)
class _Stepped:
    """The scores after the coefficients have moved by `step`, to the first order."""

    scorer: Scorer
    step: Floats

    def __call__(self, block: Block, threads: int) -> Scores:
        values, working = self.scorer(block, threads)
        change = core.multiply(block, padded_vectors(self.step[None], block.width), threads)[0]
        return Scores(values - (change if working is None else working * change), working)


def _at_the_optimum(source: Source, scorer: Scorer, bread: Bread) -> Scorer:
    """Dividing by 1 − h magnifies any error in a residual, so one Newton step removes that."""
    done = source.run(partial(ScorePass, partial(ScoreTotal, source.design.width), scorer))
    return _Stepped(scorer, bread.basis @ (done.sums.total[: len(bread.basis)] @ bread.basis))


def _reviewed(sandwich: Sandwich, meat: Meat, source: Source, options: Options) -> Sandwich:
    """With what the user must be told."""
    if meat.clusters and min(meat.clusters[:2]) <= MOST_COUNTED:
        sandwich = replace(sandwich, clusters=min(meat.clusters[:2]))
    if len(meat.clusters) > 1:
        first, second = (
            f"{count:,}" if count <= MOST_COUNTED else "over a million"
            for count in meat.clusters[:2]
        )
        note = f"The errors are clustered two ways, in {first} and in {second} clusters."
        return _floored(replace(sandwich, notes=(note,)))
    if options.maxlags is not None:
        note = f"The errors allow for autocorrelation up to lag {options.maxlags:,}, in row order."
        return replace(sandwich, notes=(note,))
    if meat.leverage > _MOST_SKETCHED_LEVERAGE and not sandwich.bread.is_exact:
        doubt = (
            f"some rows have a leverage near {min(meat.leverage, 1):.1g}, which a sketch gives too "
            f"roughly for {options.cov_type}; use estimator='exact'"
        )
        return replace(sandwich, doubts=(doubt,))
    if meat.fitted:
        others = f" and {meat.fitted - 1:,} more have" if meat.fitted > 1 else " has"
        doubt = (
            f"{source.describe_row(meat.first_fitted)}{others} leverage 1, as when a category has "
            f"one row; {options.cov_type} leaves such rows out, so a coefficient that rests on one "
            "has too small an error, and the others are not affected"
        )
        return replace(sandwich, doubts=(doubt,))
    return sandwich


def _floored(sandwich: Sandwich) -> Sandwich:
    """The remedy of Cameron, Gelbach and Miller (2011), if some variance is negative."""
    (term,) = sandwich.covariance.terms
    variances = np.sum(term.basis @ term.core * term.basis, axis=1)
    rounding = 1e-10 * np.abs(term.core).max() * np.sum(term.basis**2, axis=1)
    negative = np.count_nonzero(variances < -rounding)
    if not negative:
        return sandwich
    kept = np.flatnonzero(term.basis.any(axis=1))
    values, vectors = np.linalg.eigh(sandwich.covariance.matrix()[np.ix_(kept, kept)])
    root = np.zeros((len(variances), len(kept)))
    root[kept] = vectors * np.sqrt(np.maximum(values, 0))
    doubt = (
        f"two-way clusters gave {negative:,} of the coefficients a negative variance, so the "
        "covariance's negative eigenvalues were set to zero; with so few clusters, clustering by "
        "the coarser variable alone is safer"
    )
    noise = term.noise and term.noise._replace(bread_dof=np.inf)
    return replace(sandwich, covariance=Covariance.of(root, 1.0, term.dof, noise), doubts=(doubt,))
