"""Finding the columns that the effects alias, alone or with other columns.

What the effects leave of such a column is the solver's error, which an estimator would take for
data. So it is judged here, against that error, on a small sketch of the rows.
"""

from collections.abc import Sequence

import numpy as np

from ..._base.seeds import Key
from ..._base.typing import Floats
from ..._linalg.triangular import back_substitute, householder, invert
from ..._sources.source import Design
from ...sketches import CountSketch, SparseSign
from ...sketches._base import SketchPass
from ...sketches._protocol import start_sketch
from .sums import TOLERANCE, Solved

_EPSILON = float(np.finfo(np.float64).eps)
# Which columns are aliased must not depend on the user's seed.
_KEY = Key(0).child("aliases")


def start_witness(width: int, sturdy: bool) -> SketchPass:
    """A quick sketch may lose a column that has few rows, but never keeps one that is aliased."""
    method = SparseSign() if sturdy else CountSketch()
    return start_sketch(method, 4 * width + (2048 if sturdy else 256), width, _KEY)


def noise_lengths(solved: Solved, squares: Floats, weight: float, largest_count: int) -> Floats:
    """For each column, the length below which what the effects leave of it means nothing."""
    solver = 100 * TOLERANCE * solved.sizes + 10 * solved.errors
    # A level's sum of equal values rounds the same way again and again.
    summing = _EPSILON * largest_count / 4 * np.sqrt(squares)
    stored = 4 * _EPSILON * np.abs(solved.shift) * np.sqrt(weight)
    return np.asarray(solver + summing + stored)


def find_aliased(sketch: Floats, noise: Floats, design: Design) -> tuple[int, ...]:
    """The regressors that depend on earlier ones, and likewise the instruments."""
    p, exogenous = len(design.names), len(design.names) - len(design.endogenous)
    aliased = _dependent(sketch, noise, range(p))
    if design.instruments:
        instruments = range(p, p + len(design.instruments))
        aliased |= _dependent(sketch, noise, [*range(exogenous), *instruments])
    return tuple(sorted(aliased))


def _dependent(sketch: Floats, noise: Floats, columns: Sequence[int]) -> set[int]:
    """Those that a combination with earlier ones leaves no longer than the noise in it."""
    picked = np.array(columns, dtype=np.intp)
    units = np.where(noise[picked] > 0, noise[picked], 1.0)
    work = householder(np.asfortranarray(sketch[:, picked] / units))
    # Column j of R⁻¹ is that combination, over the length that it leaves.
    if np.all(np.abs(np.diag(work)) > 1) and np.all(np.sum(invert(work) ** 2, axis=0) < 1):
        return set()
    kept: list[int] = []
    for j in range(len(picked)):
        rank = len(kept)
        below = work[rank : j + 1, j]
        length = float(np.linalg.norm(below))
        combination = back_substitute(work[:rank, kept], work[:rank, j])
        if length**2 <= 1 + combination @ combination:
            continue
        mirror = below.copy()
        mirror[0] += np.copysign(length, mirror[0])
        rows = work[rank : j + 1, j:]
        rows -= np.outer(mirror, 2 / (mirror @ mirror) * (mirror @ rows))
        kept.append(j)
    return set(np.delete(picked, kept).tolist())
