"""Whichever build of the kernels is in use."""

from ..._core_baseline import *  # noqa: F403
