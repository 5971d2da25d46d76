"""Loads the build of the kernels that suits this processor."""

import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

from .._runtime import supported_level
from .selfcheck import disagreements
from .warnings import warn

__all__ = ["core", "load", "usable_levels"]

_LEVELS = ("baseline", "avx2", "avx512")


def load(level: str) -> ModuleType:
    return import_module(f"fastsketch._core_{level}")


def usable_levels() -> list[str]:
    """The instruction sets that were built and that this processor has, narrowest first."""
    supported = _LEVELS[: supported_level + 1]
    return [level for level in supported if find_spec(f"fastsketch._core_{level}")]


def _allowed_levels() -> list[str]:
    ceiling = os.environ.get("FASTSKETCH_SIMD", "").strip().lower() or _LEVELS[-1]
    if ceiling not in _LEVELS:
        raise ValueError(f"FASTSKETCH_SIMD must be one of {', '.join(_LEVELS)}, not {ceiling!r}")
    if not (usable := usable_levels()):
        raise ImportError(
            f"fastsketch was built for another processor, without {_LEVELS[supported_level]} "
            "kernels; build it again here, or with FASTSKETCH_LEVELS=all"
        )
    allowed = [level for level in usable if _LEVELS.index(level) <= _LEVELS.index(ceiling)]
    if not allowed:
        warn(
            f"this build has no {ceiling} kernels, so it uses those of {usable[0]}; to follow "
            "FASTSKETCH_SIMD, build it again with FASTSKETCH_LEVELS=all"
        )
    return allowed or usable[:1]


def _checked(levels: list[str]) -> str:
    """The widest of these whose kernels agree with the narrowest one's."""
    reference, *wider = levels
    for level in reversed(wider):
        if not (faults := disagreements(load(level), load(reference))):
            return level
        warn(
            f"the {level} kernels differ from the {reference} ones on this machine, in "
            f"{', '.join(faults)}, so slower ones take their place; please report this, with "
            "the output of fastsketch.show_config()"
        )
    return reference


if TYPE_CHECKING:
    from .stubs import core
else:
    core = load(_checked(_allowed_levels()))
