"""What other packages may ask of a method.

`Method` is public and its workings are not, so they are reached through these functions.
"""

from typing import TypeVar

from .._base.seeds import Key
from .._sources.source import Source
from ._base import Method, SketchPass

M = TypeVar("M", bound=Method)


def prepare_method(method: M, source: Source, k: int, key: Key) -> M:
    """The method, with what it must know of the data before it starts. May make passes."""
    return method._prepare(source, k, key)


def start_sketch(method: Method, k: int, width: int, key: Key, cross: bool = False) -> SketchPass:
    """An empty sketch of a prepared method."""
    return method._start(k, width, key, cross)


def check_sketch_size(method: Method, k: object, width: int) -> int:
    """Refuse a k that the method, or this machine, cannot serve."""
    return method._check_size(k, width)


def fitting_size(method: Method, k: int, rows: int) -> int:
    """A default k, lowered to what the method can draw from so many rows."""
    return method._fitting_size(k, rows)


def sturdier_method(method: Method, k: int) -> Method | None:
    """The method to turn to when rows of high leverage defeat this one, if there is one."""
    return method._sturdier(k)


def mixes_rows(method: Method) -> bool:
    """False where S picks rows."""
    return method._mixes


def rows_per_bucket(method: Method, rows: int, k: int) -> float:
    """How many rows of the data are mixed in a row of the sketch, on average."""
    return method._rows_per_bucket(rows, k)


def held_values(method: Method, k: int, width: int) -> int:
    """What a pass of the prepared method holds beside the sketch."""
    return method._held_values(k, width)
