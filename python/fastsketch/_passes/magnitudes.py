"""Finding values that no fit can use: NaN, infinity, and those whose squares do not exist."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Self, TypeVar

import numpy as np

from .._base.block import Block, Dense
from .._base.native import core
from .._base.typing import Floats
from .._sources.source import Pass, Source
from .combine import Both

P = TypeVar("P", bound=Pass)

# Squares of these, summed over any number of rows or inverted, stay within double precision.
SMALLEST = 1e-140
LARGEST = 1e140


class Cell(NamedTuple):
    position: int
    column: int
    value: float


class Magnitudes:
    """The largest magnitude in each column, and the first cell that is not finite."""

    def __init__(self, width: int) -> None:
        self.largest = np.zeros(width)
        self.bad: Cell | None = None

    def update(self, block: Block, threads: int) -> None:
        if self.bad is None:
            core.raise_to_largest(block, self.largest, threads)
            if not np.isfinite(self.largest).all():
                self.bad = _first_bad_cell(block, threads)

    def merge(self, other: Self) -> None:
        self.largest = np.maximum(self.largest, other.largest)
        self.bad = min(filter(None, [self.bad, other.bad]), default=None)

    def check_finite(self, source: Source) -> None:
        if self.bad is not None:
            position, column, value = self.bad
            found, option = ("NaN", "drop") if np.isnan(value) else ("infinity", "drop_infinite")
            raise ValueError(
                f"{source.describe_column(column)} has {found} at {source.describe_row(position)}; "
                f"drop that row or fill in a finite value (fits take missing={option!r})"
            )

    def check_range(self, source: Source) -> None:
        self.check_finite(source)
        outside = (self.largest > LARGEST) | ((self.largest > 0) & (self.largest < SMALLEST))
        if outside.any():
            column = int(outside.argmax())
            raise ValueError(
                f"the values in {source.describe_column(column)} reach {self.largest[column]:.3g}, "
                f"outside the range {SMALLEST:g} to {LARGEST:g} that can be squared; rescale them"
            )


def _first_bad_cell(block: Block, threads: int) -> Cell:
    while block.rows > 1:
        half = block.slice(0, block.rows // 2)
        largest = np.zeros(block.width)
        core.raise_to_largest(half, largest, threads)
        block = block.slice(half.rows, block.rows) if np.isfinite(largest).all() else half
    values = core.densify(block, 1)[0]
    column = int(np.isfinite(values).argmin())
    return Cell(block.position, column, float(values[column]))


def column_sizes(matrix: Floats, threads: int) -> Floats:
    """The largest magnitude in each column; NaN where there is one."""
    largest = np.zeros(matrix.shape[1])
    core.raise_to_largest(Block((Dense(matrix),), len(matrix)), largest, threads)
    return largest


def run_checked(
    source: Source,
    make_pass: Callable[[], P],
    sizes: Callable[[P], Floats],
    *,
    squared: bool = True,
) -> P:
    """Run a pass in which every value leaves a trace, and refuse data that are not usable.

    `sizes` gives each column's magnitude in the result. Only if one looks wrong are the data
    searched, so good data cost nothing; a stream is searched as it goes by. With `squared`, the
    values must also be in the range that can be squared.
    """
    search = partial(Magnitudes, source.design.width)
    if not source.rereadable:
        both = source.run(partial(Both, make_pass, search))
        result, found = both.first, both.second
    else:
        result, found = source.run(make_pass), None
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        size = sizes(result)
    finite = bool(np.isfinite(size).all())
    in_range = finite and bool(((size >= SMALLEST) & (size <= LARGEST)).all())
    if found is None and not (in_range if squared else finite):
        found = source.run(search)
    if found is not None:
        (found.check_range if squared else found.check_finite)(source)
    if not finite:
        column = source.describe_column(int(np.isfinite(size).argmin()))
        raise ValueError(f"sums over {column} overflow; rescale it, or the weights")
    return result
