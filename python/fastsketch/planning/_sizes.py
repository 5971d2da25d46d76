"""From a goal or a formula to a whole number of rows."""

import math
from collections.abc import Callable

from .._base.checks import check_integer, check_real
from .._base.warnings import warn
from ..distributions._spectrum import LARGEST_SIZE

_OUT_OF_REACH = f"this goal needs a sketch of more than {LARGEST_SIZE:.0e} rows; ask for less"


def check_count(name: str, value: object) -> int:
    return check_integer(name, value, maximum=LARGEST_SIZE)


def check_tall(n: object, p: object) -> tuple[int, int]:
    rows, columns = check_count("n", n), check_count("p", p)
    if rows <= columns:
        raise ValueError(
            f"n, the number of rows, must exceed p, the number of columns, but n = {rows:,} and "
            f"p = {columns:,}; are they swapped?"
        )
    return rows, columns


def check_leverage(value: object, n: int, p: int) -> float:
    leverage = check_real("leverage", value)
    if not p / n * (1 - 1e-9) <= leverage <= 1 + 1e-9:
        raise ValueError(
            f"leverage is the largest over the rows, so it must lie between p/n = {p / n:.3g} "
            f"and 1, not {leverage}"
        )
    return leverage


def smallest_size(suffices: Callable[[int], bool], least: int) -> int:
    """The first size from `least` on that suffices, given that all larger ones then do."""
    fails, holds = least - 1, least
    while not suffices(holds):
        if holds >= LARGEST_SIZE:
            raise ValueError(_OUT_OF_REACH)
        fails, holds = holds, min(4 * holds, LARGEST_SIZE)
    while holds - fails > 1:
        middle = (fails + holds) // 2
        if suffices(middle):
            holds = middle
        else:
            fails = middle
    return holds


def whole_size(rows: float, *, least: int = 1, n: int | None = None) -> int:
    """Round up, and warn if that is no smaller than the `n` rows of the data."""
    if not rows <= LARGEST_SIZE:
        raise ValueError(_OUT_OF_REACH)
    # A formula whose value is a whole number may land just above it.
    size = max(math.ceil(rows - min(1e-12 * rows, 1e-3)), least)
    if n is not None and size >= n:
        warn(f"this goal needs {size:,} rows and the data has only {n:,}; use all of the data")
    return size
