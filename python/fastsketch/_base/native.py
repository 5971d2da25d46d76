"""Loads the build of the kernels that suits this processor."""

import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

from .._runtime import supported_level

__all__ = ["core", "load", "usable_levels"]

_LEVELS = ("baseline", "avx2", "avx512")


def load(level: str) -> ModuleType:
    return import_module(f"fastsketch._core_{level}")


def usable_levels() -> list[str]:
    """The instruction sets that were built and that this processor has, narrowest first."""
    supported = _LEVELS[: supported_level + 1]
    return [level for level in supported if find_spec(f"fastsketch._core_{level}")]


def _chosen_level() -> str:
    ceiling = os.environ.get("FASTSKETCH_SIMD", "").strip().lower() or _LEVELS[-1]
    if ceiling not in _LEVELS:
        raise ValueError(f"FASTSKETCH_SIMD must be one of {', '.join(_LEVELS)}, not {ceiling!r}")
    allowed = _LEVELS[: _LEVELS.index(ceiling) + 1]
    levels = [level for level in usable_levels() if level in allowed]
    if not levels:
        raise ImportError(
            f"fastsketch was built without kernels for {allowed[: supported_level + 1][-1]} or "
            "below; build it again on this machine, or install a wheel"
        )
    return levels[-1]


if TYPE_CHECKING:
    from .. import _core_baseline as core
else:
    core = load(_chosen_level())
