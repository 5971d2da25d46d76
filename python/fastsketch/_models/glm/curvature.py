"""Passes that measure a GLM at some coefficients, and the factor of its curvature there."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from ..._base.blas import serial_blas
from ..._base.seeds import Key
from ..._base.typing import Floats, Indices
from ..._linalg.factor import Regression, regress_root, regress_sketch
from ..._linalg.roots import GramRoot
from ..._passes.combine import Both, WithConstant
from ..._passes.moments import Moments
from ..._passes.products import NormalProducts
from ..._sources.derived import derive
from ..._sources.source import Source
from ...sketches import CountSketch
from ..least_squares.sketched import Sketched, lost_rank, risks_collisions
from .families import Family
from .measures import Gradient, GradientAndGram, GradientAndSketch, GradientAndTriangle, Model
from .survey import Survey

G = TypeVar("G", bound=Gradient)

# A Gram matrix that magnifies rounding by more than this leaves the errors too few digits.
_MOST_LOSS = 1e8


@dataclass(frozen=True)
class Curvature:
    """Of the log-likelihood of `model`. `k` is the rows of the sketch, if it came from one."""

    model: Model
    regression: Regression
    total_weight: float
    k: int | None = None
    by_qr: bool = False

    @property
    def debias(self) -> float:
        """The factor that makes the inverse unbiased."""
        return 1.0 if self.k is None else (self.k - self.regression.factor.rank - 1) / self.k


class Point(NamedTuple):
    """The curvature may have been measured at earlier coefficients."""

    params: Floats
    gradient: Floats
    deviance: float
    pearson: float
    curvature: Curvature


class Meter:
    """Takes the curvature from a sketch of `k` rows, a Gram matrix or a QR.

    It moves down that list when one will not serve, and never back.
    """

    def __init__(self, source: Source, family: Family, survey: Survey, k: int | None, key: Key):
        self.source, self.survey, self.k = source, survey, k
        self._family, self._key = family, key
        self._by_qr = False
        self._survey_is_due = False
        self._true_aliases: Indices = np.zeros(0, np.intp)

    def narrow_to(self, source: Source) -> None:
        """Go on with fewer rows. The next pass surveys them."""
        self.source, self._survey_is_due = source, True

    def measure(self, model: Model) -> Point:
        return self.point(self.read(model))

    def read(self, model: Model, curved: bool = True) -> Gradient:
        """One pass, which is cheaper without the curvature."""
        if not curved:
            return self._run(partial(Gradient, model))
        if self.k is not None:
            return self._run(partial(GradientAndSketch, model, self.k, self._key))
        kind = GradientAndTriangle if self._by_qr else GradientAndGram
        return self._run(partial(kind, model))

    def point(self, sums: Gradient, earlier: Curvature | None = None) -> Point:
        """With the `earlier` curvature, if the sums have none. Aliases may take more passes."""
        model = sums.model
        with serial_blas(len(model.params)):
            curvature = earlier or self._curvature(sums)
        if curvature is None:
            return self.measure(model)
        factor = curvature.regression.factor
        params = model.params - model.params[factor.aliased] @ factor.null
        if earlier is None:
            curvature = replace(curvature, model=replace(model, params=params))
        return Point(params, sums.gradient, sums.deviance, sums.pearson, curvature)

    def _run(self, make: Callable[[], G]) -> G:
        if not self._survey_is_due:
            return self.source.run(make)
        survey = partial(Survey, self._family, self.source.design.width)
        both = self.source.run(partial(Both, make, survey))
        self.survey, self._survey_is_due = both.second, False
        return both.first

    def _curvature(self, sums: Gradient) -> Curvature | None:
        """None if this kind will not serve, after moving on to the next."""
        if isinstance(sums, GradientAndSketch):
            curvature = self._from_sketch(sums)
            self.k = None if curvature is None else self.k
        elif isinstance(sums, GradientAndGram):
            curvature = self._from_gram(sums)
            self._by_qr = curvature is None
        else:
            assert isinstance(sums, GradientAndTriangle)
            root = sums.triangle.matrix
            curvature = Curvature(sums.model, regress_root(root), root[0, 0] ** 2, by_qr=True)
        return curvature

    def _from_gram(self, sums: GradientAndGram) -> Curvature | None:
        rooted = GramRoot.of(sums.gram)
        if rooted.loss > _MOST_LOSS:
            return None
        regression = rooted.regress()
        if rooted.probe is not None and self._has_new_aliases(regression):
            products = partial(WithConstant, partial(NormalProducts, rooted.probe[None]))
            squares = self._weighted(sums.model).run(products).inner.squares[0]
            if np.sqrt(squares) > rooted.allowed or regression.factor.condition > 1e7:
                return None
            self._true_aliases = regression.factor.aliased
        return Curvature(sums.model, regression, rooted.root[0, 0] ** 2)

    def _from_sketch(self, sums: GradientAndSketch) -> Curvature | None:
        sketch, threads = sums.sketch[:, :-1], self.source.threads
        regression = regress_sketch(sketch, threads)
        sketched = Sketched(CountSketch(), sketch, None, Moments(), regression)
        if risks_collisions(sketched, self._key, threads):
            return None
        if self._has_new_aliases(regression):
            if lost_rank(self._weighted(sums.model), regression.factor, self._key):
                return None
            self._true_aliases = regression.factor.aliased
        return Curvature(sums.model, regression, float(np.sum(sketch[:, 0] ** 2)), len(sketch))

    def _has_new_aliases(self, regression: Regression) -> bool:
        aliased = regression.factor.aliased
        return not aliased.size or not np.array_equal(aliased, self._true_aliases)

    def _weighted(self, model: Model) -> Source:
        return derive(self.source, model.reweighted)
