"""The warning for doubtful results."""

import os
import sys
import warnings
from types import FrameType

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class SketchWarning(UserWarning):
    """A result was computed, but there is a reason to doubt it."""

    __module__ = "fastsketch"


def warn(message: str) -> None:
    """Issue a `SketchWarning` that points at the user's line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, SketchWarning, stacklevel=level)
