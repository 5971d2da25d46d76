"""Regression on very tall data through random sketches, with error bars that can be trusted."""

from importlib import import_module as _import_module

from . import _legacy as _legacy
from . import sketches
from ._api.fit import fit, ols
from ._api.glm import glm
from ._api.iv import iv
from ._api.load import load
from ._api.lstsq import LstsqResult, lstsq
from ._api.pool import PooledFit, pool
from ._api.stored.sketch import RegressionSketch
from ._api.transform import fwht
from ._base.config import __version__, show_config
from ._base.warnings import SketchWarning
from ._results.fit import Fit
from ._results.several import Fits
from .sketches._api import sketch

__all__ = [
    "Fit",
    "Fits",
    "LstsqResult",
    "PooledFit",
    "RegressionSketch",
    "SketchWarning",
    "__version__",
    "fit",
    "fwht",
    "glm",
    "iv",
    "load",
    "lstsq",
    "ols",
    "pool",
    "show_config",
    "sketch",
    "sketches",
]

_SUBMODULES = ("diagnostics", "distributions", "inference", "planning", "plot", "sklearn")


def __getattr__(name: str) -> object:
    # Submodules load on first use: some import scipy.stats or an optional package.
    if name in _SUBMODULES:
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
