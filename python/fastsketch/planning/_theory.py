"""The errors of the one-sketch estimators in theory (Ahfock, Astle and Richardson 2021).

The formulas are exact for the Gaussian sketch, and hold for the other projections when no row has
a large leverage. They do not hold for sampling.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base.checks import (
    check_choice,
    check_integer,
    check_positive,
    check_probability,
    check_real,
)
from .._base.typing import Floats
from .._linalg.triangular import cholesky, invert
from .._models.least_squares.variances import Projection
from ..sketches._law import Law

_ESTIMATORS = ("complete", "partial", "partial_uncorrected", "combined", "one_step")
# The least k − p at which the variance is finite.
_FEWEST_SPARE = {"complete": 2, "one_step": 6}


class _Model(NamedTuple):
    """G⁻¹, ββᵀ, and the model and residual sums of squares; or their expected values."""

    inverse: Floats
    outer: Floats
    mss: float
    rss: float


def mean_squared_error(
    k: int, gram: Any, params: Any, rss: float, *, estimator: str = "complete", n: int | None = None
) -> float:
    """The expected squared distance between a sketched estimate and the full fit.

    Parameters
    ----------
    k
        The rows of the sketch.
    gram, params, rss
        XᵀX, the full fit's coefficients and its residual sum of squares; or guesses at them.
    estimator
        "complete", "partial", "partial_uncorrected", "combined" or "one_step".
    n
        Only for orthogonal rows drawn without replacement ("haar", "cosine"): the rows of the
        data. For ``Hadamard(replace=False)``, the next power of two.

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> round(fs.planning.mean_squared_error(1003, 1e6 * np.eye(2), [1, 1], 1e6), 6)
    0.002
    """
    model = _read_model(gram, params, rss)
    rows = None if n is None else check_integer("n", n, minimum=check_integer("k", k))
    rule = Projection(Law(population=rows))
    return float(np.trace(_errors(estimator, rule, k, model)))


def relative_efficiency(
    k: int, p: int, rsquared: float, *, estimator: str = "partial", baseline: str = "complete"
) -> float:
    """The baseline's mean squared error over the estimator's: above 1 where the estimator wins.

    Errors are measured in the fitted values, ‖X(β̂ − β)‖², so that the design does not matter.

    Parameters
    ----------
    k, p
        The rows of the sketch, and the number of coefficients.
    rsquared
        The full fit's uncentred R², ‖Xβ‖²/‖y‖². A large mean of y puts it near 1.
    estimator, baseline
        As for `mean_squared_error`.

    Examples
    --------
    >>> import fastsketch as fs
    >>> round(fs.planning.relative_efficiency(5000, 50, 0.02))
    48
    >>> round(fs.planning.relative_efficiency(5000, 50, 0.5, estimator="combined"), 1)
    2.0
    """
    p, share = check_integer("p", p), check_probability("rsquared", rsquared)
    check_choice("baseline", baseline, _ESTIMATORS)
    # Only traces matter, so matrices of one entry can stand for I and ββᵀ.
    model = _Model(np.full((1, 1), float(p)), np.full((1, 1), share), share, 1 - share)
    own, other = (_errors(name, Projection(), k, model, p) for name in (estimator, baseline))
    return float(other[0, 0] / own[0, 0])


def unconditional_covariance(
    k: int, n: int, gram: Any, params: Any, variance: float, *, estimator: str = "complete"
) -> Floats:
    """The covariance of a sketched estimate about the true coefficients, over S and the noise.

    For "partial_uncorrected" it includes the square of the bias.

    Parameters
    ----------
    k, n
        The rows of the sketch, and of the data.
    gram, params, variance
        XᵀX, the true coefficients and the variance of the noise in y.
    estimator
        As for `mean_squared_error`.

    Examples
    --------
    >>> import fastsketch as fs
    >>> fs.planning.unconditional_covariance(102, 10_001, [[1e4]], [0], 1.0).round(6)
    array([[0.0101]])
    """
    variance = check_positive("variance", variance)
    truth = _read_model(gram, params, 0.0)
    p = len(truth.inverse)
    n = check_integer("n", n, minimum=p + 1)
    sampling = variance * truth.inverse
    mean = _Model(
        truth.inverse, truth.outer + sampling, truth.mss + p * variance, (n - p) * variance
    )
    errors = _errors(estimator, Projection(), k, mean)
    if estimator == "partial_uncorrected":
        # The bias is a multiple of the full fit, and so goes with its sampling error.
        errors += 2 * (1 / Projection().debias(k, p) - 1) * sampling
    return sampling + errors


def worst_case_error(
    eps: float, gram: Any, params: Any, rss: float, *, estimator: str = "complete"
) -> float:
    """A bound on the squared distance from the full fit, for any sketch of distortion `eps`.

    For "complete" it is ε²/(1 − ε²)·RSS/λ, with λ the least eigenvalue of XᵀX. For
    "partial_uncorrected" it is 4ε²·MSS/λ, and ε must be below ½.

    Parameters
    ----------
    eps
        The distortion on the columns of X and y together; see `embedding_probability`.
    gram, params, rss
        As for `mean_squared_error`.
    estimator
        "complete" or "partial_uncorrected".

    Examples
    --------
    >>> import fastsketch as fs, numpy as np
    >>> round(fs.planning.worst_case_error(0.1, 1e6 * np.eye(2), [1, 1], 1e6), 4)
    0.0101
    """
    eps, model = check_probability("eps", eps), _read_model(gram, params, rss)
    largest = float(np.linalg.eigvalsh(model.inverse)[-1])
    if check_choice("estimator", estimator, ("complete", "partial_uncorrected")) == "complete":
        return eps**2 / (1 - eps**2) * model.rss * largest
    if eps >= 0.5:
        raise ValueError(f"the bound for the partial estimator needs eps below 0.5, not {eps}")
    return 4 * eps**2 * model.mss * largest


def _errors(
    estimator: str, rule: Projection, k: int, model: _Model, p: int | None = None
) -> Floats:
    """The second moments of the estimate about the full fit."""
    p = p or len(model.inverse)
    check_choice("estimator", estimator, _ESTIMATORS)
    k = check_integer("k", k, minimum=p + _FEWEST_SPARE.get(estimator, 4))
    if estimator == "one_step":
        return rule.one_step_factor(k, p) * model.rss * model.inverse
    complete = rule.complete_factor(k, p) * model.rss * model.inverse
    if estimator == "complete":
        return complete
    shape = model.mss * model.inverse + (k - p + 1) / (k - p - 1) * model.outer
    partial = rule.partial_factor(k, p) * shape
    if estimator == "partial":
        return partial
    if estimator == "partial_uncorrected":
        inflation = 1 / rule.debias(k, p)
        return inflation**2 * partial + (inflation - 1) ** 2 * model.outer
    total = float(np.trace(partial) + np.trace(complete))
    share = float(np.trace(partial)) / total if total else 1.0
    return share**2 * complete + (1 - share) ** 2 * partial


def _read_model(gram: Any, params: Any, rss: float) -> _Model:
    matrix, beta = _finite_array("gram", gram), _finite_array("params", params)
    if beta.ndim != 1 or not beta.size or matrix.shape != (len(beta), len(beta)):
        raise ValueError(
            f"gram must be p × p and params have p values, not {matrix.shape} and {beta.shape}"
        )
    if check_real("rss", rss) < 0:
        raise ValueError(f"rss must not be negative, but is {rss}")
    norms = np.sqrt(np.abs(np.diag(matrix)))
    scaled = matrix / np.outer(norms, norms) if norms.all() else None
    root = cholesky(scaled) if scaled is not None and np.allclose(scaled, scaled.T) else None
    if root is None or np.diag(root).min() < 1e-7:
        raise ValueError("gram must be symmetric and positive definite; drop collinear columns")
    basis = invert(root) / norms[:, None]
    return _Model(basis @ basis.T, np.outer(beta, beta), float(beta @ matrix @ beta), float(rss))


def _finite_array(name: str, value: Any) -> Floats:
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be an array of real numbers, not of {array.dtype}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has NaN or infinity; leave out aliased columns")
    return array.astype(np.float64)
