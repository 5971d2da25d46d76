"""The columns of each term, under formulaic's names and in its order, without dummy columns."""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import scipy.sparse
from formulaic import ModelSpec, SimpleFormula
from formulaic.materializers.types import FactorValues
from formulaic.parser.types import Factor as ParsedFactor
from formulaic.parser.types import Term as ParsedTerm
from formulaic.transforms.contrasts import TreatmentContrasts
from numpy.typing import NDArray

from .._base.block import Coded, Constant, Dense, Part, SparseRows
from .factors import Numbers, Values
from .levels import MOST_COLUMNS, NumericShape, bare_name
from .model import Categorical, Model
from .syntax import Product

# A numeric factor's columns, or a categorical factor's levels.
Shape: TypeAlias = NumericShape | tuple[Any, ...]


@dataclass(frozen=True)
class Term:
    """Every product of one column from each factor, times `multiplier`.

    Attributes
    ----------
    products
        For each product of numeric columns, the (factor, column) pairs in it.
    categorical
        The categorical factors and their numbers of levels, the fastest-varying first.
    coding
        The categorical columns, with a row for each combination of levels.
    places
        The term's column for each product and column of `coding`, if products are interleaved.
    label
        The term of the formula. One of those may give several of these.
    """

    names: tuple[str, ...]
    multiplier: float
    products: tuple[tuple[tuple[str, str], ...], ...]
    categorical: tuple[tuple[str, int], ...] = ()
    coding: SparseRows | None = None
    places: NDArray[np.int64] | None = None
    label: str = ""

    @property
    def entries_per_row(self) -> float:
        if self.coding is None:
            return len(self.products)
        return len(self.products) * max(1, len(self.coding.values) / (len(self.coding.starts) - 1))

    def parts(
        self, values: Mapping[str, Values], codes: Mapping[str, NDArray[np.int32]], rows: int
    ) -> list[Part]:
        scales = [self._multiply(product, values, rows) for product in self.products]
        if self.coding is None:
            return [Constant() if scale is None else Dense(scale[:, None]) for scale in scales]
        *faster, (slowest, _) = self.categorical
        combined = codes[slowest]
        for name, levels in reversed(faster):
            combined = combined * np.int32(levels) + codes[name]
        wide = [None if s is None else s.astype(np.float64, copy=False) for s in scales]
        if self.places is None:
            return [Coded(combined, self.coding, scale) for scale in wide]
        # A coded part covers adjacent columns, and these are not: poly(x, 2):g alternates.
        picked = to_csr(self.coding)[combined]
        entries = np.repeat(np.column_stack(wide), np.diff(picked.indptr), axis=0)  # type: ignore[arg-type]
        entries *= picked.data[:, None]
        starts = picked.indptr.astype(np.int64) * len(wide)
        columns = self.places.T[picked.indices]
        return [SparseRows(starts, columns.ravel(), entries.ravel(), len(self.names))]

    def _multiply(
        self, product: Sequence[tuple[str, str]], values: Mapping[str, Values], rows: int
    ) -> NDArray[Any] | None:
        columns = []
        for factor, column in product:
            numbers = values[factor]
            assert isinstance(numbers, Numbers)
            columns.append(numbers.columns[column])
        if self.multiplier != 1:
            columns.append(np.full(rows, self.multiplier))
        if len(columns) < 2:
            return columns[0] if columns else None
        with np.errstate(over="ignore"):
            result: NDArray[Any] = functools.reduce(
                functools.partial(np.multiply, dtype=np.float64), columns
            )
        if not np.isfinite(result).all():
            raise ValueError(f"the product {self.names[0]} overflows; rescale its columns")
        return result


def to_csr(rows: SparseRows) -> Any:
    shape = len(rows.starts) - 1, rows.width
    return scipy.sparse.csr_array((rows.values, rows.columns, rows.starts), shape=shape)


def from_csr(matrix: Any) -> SparseRows:
    starts, columns = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    return SparseRows(starts, columns, matrix.data.astype(np.float64), matrix.shape[1])


def build_terms(
    products: Sequence[Product],
    model: Model,
    shapes: Mapping[str, Shape],
    beside: Sequence[Product] = (),
) -> tuple[Term, ...]:
    """The columns of these terms, without those that the terms `beside` them already span."""
    if not products:
        return ()
    codings = _codings([*beside, *products], model, shapes)[len(beside) :]
    terms = (
        replace(_build_term(factors, scale, model, shapes), label=product.label)
        for product, pieces in zip(products, codings, strict=True)
        for factors, scale in pieces
    )
    return tuple(term for term in terms if term.names)


def _codings(
    products: Sequence[Product], model: Model, shapes: Mapping[str, Shape]
) -> list[list[tuple[dict[str, bool], float]]]:
    """Ask formulaic, on stand-ins of one row, which factors lose a column in which terms."""
    names = {f"v{number}": name for number, name in enumerate(shapes)}
    aliases = {name: alias for alias, name in names.items()}
    stand_ins = {}
    for name, shape in shapes.items():
        if isinstance(shape, NumericShape):
            spans = shape.redundant is not None
        else:
            spans = (model.factors[name].categorical or Categorical()).spans_intercept
        columns = dict.fromkeys(range(1 + spans), np.ones(1))
        stand_ins[aliases[name]] = FactorValues(
            columns, kind="numerical", spans_intercept=spans, drop_field=0
        )
    terms = []
    for factors, multiplier in products:
        parsed = [ParsedFactor(aliases[name], eval_method="lookup") for name in factors]
        if multiplier != 1 or not factors:
            parsed.append(ParsedFactor(f"{multiplier:.17g}", eval_method="literal"))
        terms.append(ParsedTerm(parsed))
    spec = ModelSpec(SimpleFormula(terms, _ordering="none"), output="numpy", na_action="ignore")
    matrix = spec.get_model_matrix(pd.DataFrame(index=[0]), context=stand_ins)
    return [
        [
            ({names[f.factor.expr]: f.reduced for f in scoped.factors}, float(scoped.scale))
            for scoped in structure.scoped_terms
        ]
        for structure in matrix.model_spec.structure
    ]


def _build_term(
    factors: Mapping[str, bool], scale: float, model: Model, shapes: Mapping[str, Shape]
) -> Term:
    labels: list[Sequence[str]] = []
    numeric, categorical, codings, is_numeric = [], [], [], []
    for name, reduced in factors.items():
        shape = shapes[name]
        is_numeric.append(isinstance(shape, NumericShape))
        if isinstance(shape, NumericShape):
            labels.append([n for n in shape.names if not (reduced and n == shape.redundant)])
            numeric.append([(name, column) for column in labels[-1]])
        else:
            options = model.factors[name].categorical or Categorical()
            column_names, coding = _contrast(name, options.contrasts, list(shape), reduced)
            labels.append(column_names)
            categorical.append((name, len(shape)))
            codings.append(coding)

    sizes = [len(names) for names in labels]
    cells = math.prod(levels for _, levels in categorical)
    if math.prod(sizes) > MOST_COLUMNS or cells > 100 * MOST_COLUMNS:
        absorbed = "^".join(bare_name(name) for name, _ in categorical)
        raise ValueError(
            f"{':'.join(factors)} has {max(math.prod(sizes), cells):,} combinations, and the limit "
            f"is {MOST_COLUMNS:,} columns; "
            + f"absorb it, as in 'y ~ x | {absorbed}', " * (not numeric)
            + "merge levels, or leave the term out"
        )
    names = tuple(":".join(product) or "Intercept" for product in _first_fastest(labels))
    products = tuple(_first_fastest(numeric))
    if not (categorical and names):
        return Term(names, scale, products)

    coding = functools.reduce(lambda fast, slow: scipy.sparse.kron(slow, fast, "csr"), codings)
    coding.eliminate_zeros()
    axes = sorted(range(len(sizes)), key=lambda axis: is_numeric[axis])
    grid = np.arange(len(names), dtype=np.int64).reshape(sizes, order="F").transpose(axes)
    places = grid.ravel(order="F").reshape(len(products), -1)
    adjacent = np.array_equal(places.ravel(), np.arange(len(names)))
    return Term(
        names,
        scale,
        products,
        tuple(categorical),
        from_csr(coding),
        None if adjacent else places,
    )


def _first_fastest(choices: Sequence[Sequence[Any]]) -> Iterator[tuple[Any, ...]]:
    return (product[::-1] for product in itertools.product(*reversed(choices)))


def _contrast(name: str, contrasts: Any, levels: list[Any], reduced: bool) -> tuple[list[str], Any]:
    if len(levels) == 1 and reduced:
        return [], None
    contrasts = TreatmentContrasts() if contrasts is None else contrasts
    try:
        matrix = contrasts.get_coding_matrix(levels, reduced_rank=reduced, sparse=True)
        fields = contrasts.get_coding_column_names(levels, reduced_rank=reduced)
    except ValueError as error:
        raise ValueError(f"the contrasts of {name} do not fit its levels: {error}") from error
    if matrix.shape[0] != len(levels):
        raise ValueError(
            f"the contrasts of {name} are for {matrix.shape[0]} levels, and it has {len(levels)}"
        )
    form = contrasts.get_factor_format(levels, reduced_rank=reduced)
    return [form.format(name=name, field=f) for f in fields], scipy.sparse.csr_array(matrix)
