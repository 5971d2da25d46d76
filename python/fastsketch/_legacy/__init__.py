"""The private modules that pickles from version 0.1.0 name, and where their classes are now."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

_MOVED = {
    "_pool": "_api.pool",
    "_lstsq": "_api.lstsq",
    "_sources.block": "_base.block",
    "_sources.tables.batch": "_base.batch",
    "_sources.tables.columns": "_formula.columns",
    "_sources.tables.encoder": "_sources.formulas.encoder",
    "_sources.tables.expression": "_formula.expression",
    "_sources.tables.factors": "_formula.factors",
    "_sources.tables.learning": "_formula.learning",
    "_sources.tables.levels": "_formula.levels",
    "_sources.tables.model": "_formula.model",
    "_sources.tables.plan": "_formula.plan",
    "_sources.tables.rows": "_formula.rows",
    "_sources.tables.summaries": "_formula.summaries",
    "_sources.tables.terms": "_formula.terms",
    "_regression.pooling": "_models.least_squares.pooling",
    "_regression.covariance": "_models.covariance.factored",
    "_regression.estimate": "_models.estimate",
    "sketches._sandwich": "_legacy.covariances",
}


def _find(module: str, name: str) -> object:
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module(f"fastsketch.{module}"), name)


for _old, _new in _MOVED.items():
    sys.modules[f"fastsketch.{_old}"] = _module = ModuleType(f"fastsketch.{_old}")
    vars(_module)["__getattr__"] = partial(_find, _new)
sys.modules["fastsketch._regression"] = ModuleType("fastsketch._regression")
