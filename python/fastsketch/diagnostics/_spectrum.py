"""How far a sketch is from preserving lengths."""

from typing import Any

import numpy as np

from .._base.typing import Floats
from .._sources.arrays import open_arrays
from ..sketches._row_scores import exact_basis


def eigenvalue_range(sketch: Floats, basis: Floats) -> tuple[float, float]:
    """The extremes of ‖SXv‖²/‖Xv‖², for the sketch SX and a basis T with XT orthonormal."""
    if not basis.size:
        return 1.0, 1.0
    image = sketch @ basis
    values = np.linalg.eigvalsh(image.T @ image)
    return max(float(values[0]), 0.0), float(values[-1])


def distortion(A: Any, sketch: Any, *, threads: int | None = None) -> float:
    """The least ε with (1 − ε)‖Av‖² ≤ ‖SAv‖² ≤ (1 + ε)‖Av‖² for every v.

    It is at least 1 if the sketch has lost rank. It costs as much as an exact fit.

    Parameters
    ----------
    A
        n × d: a dense array, sparse matrix or numeric frame, or a vector.
    sketch
        SA, such as the result of `fastsketch.sketch`.
    threads
        The most threads to use.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> A = np.random.default_rng(0).normal(size=(100_000, 5))
    >>> fs.diagnostics.distortion(A, fs.sketch(A, 2000, rng=0)) < 0.2
    True
    """
    source = open_arrays(A, name="A", threads=threads)
    width = source.design.width
    if source.rows == 0 or width == 0:
        raise ValueError("A must have at least one row and one column")
    values = np.asarray(sketch)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"sketch must be a dense array of real numbers, not of {values.dtype}")
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or values.shape[1] != width:
        raise ValueError(f"sketch must have the {width} columns of A, not the shape {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError("sketch has NaN or infinity")
    low, high = eigenvalue_range(values, exact_basis(source))
    return max(1 - low, high - 1)
