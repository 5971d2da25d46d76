"""Least squares on very tall data through random sketches, with error bars that can be trusted."""

from importlib import import_module as _import_module

from ._warnings import SketchWarning

__all__ = ["SketchWarning"]

_SUBMODULES = ("distributions", "inference", "planning", "plot", "sketches", "sklearn")


def __getattr__(name: str) -> object:
    # Submodules load on first use: some import scipy.stats or an optional package.
    if name in _SUBMODULES:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
