"""What the sketched algorithms share: opening the data, and many sketches from one pass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from .._base.checks import check_integer, check_memory
from .._base.seeds import Key, resolve_seed
from .._base.typing import Rng
from .._base.warnings import warn
from .._linalg.factor import Factor
from .._models.estimate import require_rows
from .._models.least_squares.several import Draw, draw_sketches, fit_sketches
from .._models.least_squares.sizing import FEWEST_SPARE, expected_rows, one_pass_size
from .._models.least_squares.sketched import Sketched, lost_rank
from .._sources.source import Pass, Source
from ..sketches import Cosine, Method
from ..sketches._api import resolve_method
from ..sketches._base import SketchPass
from ..sketches._law import Law
from ..sketches._protocol import (
    check_sketch_size,
    fitting_size,
    mixes_rows,
    prepare_method,
    sturdier_method,
)
from ._layout import Layout
from ._runs import Job

P = TypeVar("P", bound=Pass)
T = TypeVar("T")

_MOST_HELD_VALUES = 250_000_000


class _LostRankError(ValueError):
    """A sketch cannot tell apart columns that the data can."""


@dataclass(frozen=True)
class Sketcher:
    """Makes independent sketches of one source."""

    source: Source
    method: Method
    seed: int

    @classmethod
    def of(cls, source: Source, method: str | Method, rng: Rng) -> "Sketcher":
        return cls(source, resolve_method(method), resolve_seed(rng))

    @property
    def columns(self) -> int:
        return len(self.source.design.names)

    @property
    def layout(self) -> Layout:
        design = self.source.design
        return Layout((self.columns,), design.names if design.labelled else None)

    @property
    def smallest_advised(self) -> int:
        """The b that Zhang, Lee and Dobriban suggest."""
        return max(self.columns + 100, 2 * self.columns)

    def check_size(self, name: str, size: object) -> int:
        count = check_integer(name, size)
        if count < self.columns + FEWEST_SPARE:
            raise ValueError(
                f"{name} = {count:,} is too small for {self.columns:,} columns: it must be at "
                f"least {self.columns + FEWEST_SPARE:,}"
            )
        return check_sketch_size(self.method, count, self.source.design.width + 1)

    def check_saving(self, name: str, size: int) -> None:
        """Refuse a sketch as long as the data. A stream's length is known only afterwards."""
        rows = self.source.rows
        if rows is not None and rows <= size:
            require_rows(rows)
            message = (
                f"the data have {rows:,} rows, so a sketch of {name} = {size:,} saves nothing; "
                f"lower {name}, or work on the data exactly"
            )
            if not self.source.passes:
                raise ValueError(message)
            warn(message)

    def default_size(self, least: int = 0) -> int:
        size = max(one_pass_size(self.source), least)
        return fitting_size(self.method, size, expected_rows(self.source))

    def prepare(self, name: str, size: int) -> "Sketcher":
        """Ready for sketches up to this size. Some methods take a pass to learn of the data."""
        self.check_saving(name, size)
        return replace(self, method=prepare_method(self.method, self.source, size, Key(self.seed)))

    def at_full_rank(self, smallest: int, work: Callable[["Sketcher"], T]) -> T:
        """Do the work. If rare categories collide, do it all again by a sturdier method."""
        try:
            return work(self)
        except _LostRankError as error:
            sturdier = sturdier_method(self.method, smallest)
            if sturdier is None or not (mixes_rows(self.method) and self.source.rereadable):
                raise ValueError(*error.args) from None
        return replace(self, method=sturdier).at_full_rank(smallest, work)

    def draw(self, jobs: Sequence[Job], make_beside: Callable[[], P]) -> tuple[list[SketchPass], P]:
        """One pass over [1 | X | y]: a sketch for each job, and the pass from `make_beside`."""
        drawn = draw_sketches(self.source, self.method, self._draws(jobs), make_beside)
        require_rows(self.source.rows or 0)
        return drawn

    def fit(self, jobs: Sequence[Job], *, cross: bool) -> list[Sketched]:
        """One pass: a sketch for each job, with its fit and on request the exact Xᵀy."""
        return fit_sketches(self.source, self.method, self._draws(jobs), cross=cross)

    def _draws(self, jobs: Sequence[Job]) -> list[Draw]:
        """The jobs' sizes and keys, or an error if their sketches cannot all be held."""
        width, rows = self.source.design.width + 1, sum(job.size for job in jobs)
        if isinstance(self.method, Cosine):
            rows += len(jobs) * expected_rows(self.source)
            if rows * width > _MOST_HELD_VALUES:
                raise ValueError(
                    f"method='cosine' holds a copy of the data for each of {len(jobs):,} sketches, "
                    f"past its limit of {_MOST_HELD_VALUES:,} values; use Hadamard(replace=False)"
                )
        check_memory(16 * rows * width, f"{len(jobs):,} sketches", "lower runs, b or m")
        return [(job.size, job.key(self.seed)) for job in jobs]

    def check_aliases(self, factor: Factor) -> None:
        """Make sure that columns which a sketch finds aliased truly are. That takes a pass."""
        if factor.rank == 0:
            raise ValueError("every column of X is zero, so there is nothing to estimate")
        if self.source.rereadable and lost_rank(self.source, factor, Key(self.seed)):
            raise _LostRankError(self._rank_advice("a sketch"))

    def check_same_rank(self, factors: Sequence[Factor], reference: Factor) -> None:
        failed = sum(not np.array_equal(factor.kept, reference.kept) for factor in factors)
        if failed:
            raise _LostRankError(self._rank_advice(f"{failed:,} of {len(factors):,} sketches"))

    def warn_of_aliases(self, factor: Factor) -> None:
        if len(factor.null):
            names = ", ".join(repr(self.source.design.names[j]) for j in factor.aliased[:10])
            where = "" if self.source.rereadable else " in the sketch (a stream cannot be checked)"
            warn(f"these columns are aliased with earlier ones{where}, and are NaN: {names}")

    def _rank_advice(self, subject: str) -> str:
        return (
            f"{subject} by {self.method.name} lost columns that the data identify, as happens "
            "with rare categories; use method='sparse_sign' or larger sketches"
        )


def effective_size(law: Law, size: int, columns: int = 0) -> float:
    """τ², to which the variance from a sketch of this size is inversely proportional."""
    n = law.population
    if n is None:
        return size - columns
    # A stream may end before the sketch is full, which then has no error.
    return (size - columns) * max(n - columns, 1) / max(n - size, 1e-9)
