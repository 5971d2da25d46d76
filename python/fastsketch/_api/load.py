"""`fastsketch.load`."""

import dataclasses
import os
import zipfile
from collections.abc import Mapping
from typing import Any

from .._base.plain import UnknownKindError
from .._results.base import design_of, estimate_of
from .._results.fit import Fit
from .._results.pooled import PooledFit
from .._results.saved import read_fit
from .._results.stored import NewerFormatError, restore_fields
from .stored.envelope import starts_as_sketch

# What a file that is damaged, or is some other archive, may lead to.
_FAULTS = (
    *(zipfile.BadZipFile, EOFError, NotImplementedError, MemoryError, RuntimeError),
    *(LookupError, TypeError, ValueError, AttributeError, ArithmeticError),
)


def load(path: str | os.PathLike[str], *, namespace: Mapping[str, object] | None = None) -> Fit:
    """Read a fit that `Fit.save` wrote. Reading runs no code.

    Predicting from a formula fit evaluates its formula, so do that only with files that you trust.

    Parameters
    ----------
    path
        The file.
    namespace
        Your own functions that the formula calls, by name, such as ``globals()``. Only prediction
        needs them.

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.fit([[1.0], [2.0], [3.0]], [2.1, 3.9, 6.0]).save("line.fsfit")
    >>> fs.load("line.fsfit").predict([[10.0]]).round(1)
    array([19.9])
    """
    name = os.fspath(path)
    if starts_as_sketch(name):
        raise ValueError(f"{name} is a sketch; read it with fastsketch.RegressionSketch.load")
    with open(name, "rb") as file:
        if file.read(2) != b"PK":
            raise ValueError(f"{name} is not a saved fit; one that was pickled opens with pickle")
    try:
        fields = restore_fields(read_fit(name))
        fit = (PooledFit if "_pooled" in fields else Fit)(**fields)
        _check_shapes(fit)
    except (NewerFormatError, UnknownKindError) as error:
        raise ValueError(f"cannot read {name}: {error}") from None
    except (*_FAULTS, OSError) as error:
        raise ValueError(f"{name} is damaged, or is not a saved fit ({error})") from error
    return fit if namespace is None else _with_namespace(fit, namespace)


def _check_shapes(fit: Fit) -> None:
    estimate, p = estimate_of(fit), len(design_of(fit).names)
    if {estimate.params.shape, (estimate.sampling.p,), (estimate.sketching.p,)} != {(p,)}:
        raise ValueError("its names, coefficients and errors differ in number")


def _with_namespace(fit: Fit, namespace: Mapping[str, object]) -> Fit:
    design = design_of(fit)
    encoder: Any = design.encoder
    if hasattr(encoder, "with_namespace"):
        design = dataclasses.replace(design, encoder=encoder.with_namespace(namespace))
    return dataclasses.replace(fit, _design=design)
