"""The private modules that pickles from version 0.1.0 name, and where their classes are now."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType

_MOVED = {
    "_pool": "_api.pool",
    "_lstsq": "_api.lstsq",
    "_sources.block": "_base.block",
    "_regression.pooling": "_models.least_squares.pooling",
    "_regression.covariance": "_models.covariance.factored",
    "_regression.estimate": "_models.estimate",
    "sketches._sandwich": "_legacy.covariances",
}
# These become stand-ins, which `formulas.migrate_design` reads.
_REPLACED = {
    "encoder": {"FormulaEncoder": object, "NoEncoder": object},
    "expression": {"Expression": object, "ModuleName": tuple, "Statistic": tuple},
    "levels": {"NumericShape": object},
    "model": {"Categorical": object, "Factor": object, "Model": object},
    "plan": {"Plan": object},
    "terms": {"Term": object},
}


class _Fields(tuple[object, ...]):
    """Is unpickled as a named tuple is."""

    def __new__(cls, *fields: object) -> "_Fields":
        return super().__new__(cls, fields)


def _find(module: str, name: str) -> object:
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module(f"fastsketch.{module}"), name)


for _old, _new in _MOVED.items():
    sys.modules[f"fastsketch.{_old}"] = _module = ModuleType(f"fastsketch.{_old}")
    vars(_module)["__getattr__"] = partial(_find, _new)
for _old, _classes in _REPLACED.items():
    _path = f"fastsketch._sources.tables.{_old}"
    sys.modules[_path] = _module = ModuleType(_path)
    for _name, _base in _classes.items():
        setattr(_module, _name, type(_name, (_Fields,) if _base is tuple else (), {}))
sys.modules["fastsketch._regression"] = ModuleType("fastsketch._regression")
