"""Checks of scalar arguments, with messages that name the argument."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable

import numpy as np

from .machine import usable_memory


def check_integer(name: str, value: object, *, minimum: int = 1, maximum: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    number = int(value)
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum:,}, not {number:,}")
    if maximum is not None and number > maximum:
        raise ValueError(f"{name} must be at most {maximum:,}, not {number:,}")
    return number


def check_real(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def check_positive(name: str, value: object) -> float:
    number = check_real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number}")
    return number


def check_probability(name: str, value: object) -> float:
    number = check_real(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {number}")
    return number


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    if isinstance(value, str) and value in choices:
        return value
    listed = ", ".join(map(repr, choices))
    raise ValueError(f"{name} must be one of {listed}, not {value!r}{suggest(value, choices)}")


def suggest(value: object, known: Iterable[object]) -> str:
    """A clause that offers the nearest known name, ignoring case and spaces; or nothing."""

    def fold(name: object) -> str:
        return "".join(str(name).casefold().split())

    folded = {fold(name): name for name in known}
    matches = difflib.get_close_matches(fold(value), folded, n=1)
    return f"; did you mean {folded[matches[0]]!r}?" if matches else ""


def check_memory(size: int, what: str, remedy: str) -> None:
    """Refuse work that needs `size` bytes, if that is more than the machine or container has."""
    available = usable_memory()
    if size > available:
        raise ValueError(
            f"{what} would need {_gibibytes(size)} GiB of memory, and this machine has "
            f"{_gibibytes(available)} GiB; {remedy}"
        )


def _gibibytes(size: int) -> str:
    return f"{size / 2**30:.2g}" if size < 10 * 2**30 else f"{size // 2**30:,}"
