"""The fast Walsh–Hadamard transform."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._base.checks import check_choice, check_integer
from .._base.native import core
from .._base.threads import resolve_threads

_SCALE_POWERS = {"backward": 0.0, "ortho": -0.5, "forward": -1.0}
# Shorter transforms use one thread, and take less time than finding out how many there are.
_SERIAL_SIZE = 1 << 17


def fwht(
    x: ArrayLike,
    *,
    axis: int = -1,
    norm: str | None = "backward",
    out: NDArray[Any] | None = None,
    threads: int | None = None,
) -> NDArray[Any]:
    """Multiply by the Hadamard matrix of `scipy.linalg.hadamard` along one axis.

    Parameters
    ----------
    x
        Real numbers. The length along `axis` must be a power of two.
    axis
        The axis to transform.
    norm
        As in `scipy.fft`: "backward" does not scale, "ortho" divides by the square root of the
        length and is its own inverse, and "forward" divides by the length.
    out
        Where to put the result. ``out=x`` transforms in place.
    threads
        The most threads to use.

    Returns
    -------
    numpy.ndarray
        float32 for float32 input, otherwise float64.

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.fwht([1, 0, 1, 0])
    array([2., 2., 0., 0.])
    """
    # A short transform takes a microsecond, so the usual call goes straight to the kernel.
    if type(x) is np.ndarray and norm == "backward" and type(axis) is int and -64 < axis < 64:
        alone = (threads is None and x.size < _SERIAL_SIZE) or (
            type(threads) is int and threads == 1
        )
        target = np.empty_like(x) if out is None else out
        if core.try_fwht(x, target, axis, 1.0, 1 if alone else resolve_threads(threads)):
            return target
    return _general_fwht(x, axis, norm, out, resolve_threads(threads))


def _general_fwht(
    x: ArrayLike, axis: int, norm: str | None, out: NDArray[Any] | None, threads: int
) -> NDArray[Any]:
    if np.ma.is_masked(x):
        raise ValueError("x has masked values; fill them first")
    values = np.asarray(x)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"x must hold real numbers, not {values.dtype}")
    if values.ndim == 0:
        raise ValueError("x must have at least one dimension")
    axis = check_integer("axis", axis, minimum=-values.ndim, maximum=values.ndim - 1) % values.ndim
    length = values.shape[axis]
    if length == 0 or length & (length - 1):
        raise ValueError(
            f"the length of x along axis {axis} must be a power of two, not {length}; "
            f"pad it with zeros to {1 << length.bit_length()}"
        )
    scale = length ** _SCALE_POWERS[check_choice("norm", norm or "backward", _SCALE_POWERS)]
    dtype = np.dtype(np.float32 if values.dtype.type is np.float32 else np.float64)
    if out is not None:
        _check_out(out, values.shape, dtype)

    # In its own axis order, any dense array is contiguous.
    order = np.argsort([-abs(stride) for stride in values.strides], kind="stable")
    turned_axis = int(np.flatnonzero(order == axis)[0])
    target = np.empty_like(values, dtype=dtype) if out is None else out
    if not core.try_fwht(
        values.transpose(order), target.transpose(order), turned_axis, scale, threads
    ):
        work = np.array(values.transpose(order), dtype=dtype, order="C")
        core.try_fwht(work, work, turned_axis, scale, threads)
        if out is None:
            return work.transpose(np.argsort(order))
        out.transpose(order)[...] = work
    return target


def _check_out(out: object, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if not isinstance(out, np.ndarray) or out.dtype.type is not dtype.type:
        raise TypeError(f"out must be an array of {dtype}, the type of the result")
    if out.shape != shape:
        raise ValueError(f"out must have the shape of x, {shape}, not {out.shape}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
