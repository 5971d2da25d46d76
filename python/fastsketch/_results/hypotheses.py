"""t and F tests of linear hypotheses."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from .._checks import check_probability
from .._regression.covariance import Covariance
from .._typing import Floats

# SciPy's t and F functions want finite degrees of freedom; at this many they are the limit laws.
_MOST_DOF = 1e10


@dataclass(frozen=True)
class TTest:
    """A test of each row of Rβ = q. `effect` is Rβ and `sd` its standard error."""

    effect: Floats
    sd: Floats
    tvalue: Floats
    pvalue: Floats
    df_denom: Floats

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """The lower and upper limit for each effect."""
        tail = check_probability("alpha", alpha) / 2
        half = -stdtrit(np.minimum(self.df_denom, _MOST_DOF), tail) * self.sd
        return np.column_stack([self.effect - half, self.effect + half])


@dataclass(frozen=True)
class FTest:
    """A joint test of all rows of Rβ = q."""

    fvalue: float
    pvalue: float
    df_num: int
    df_denom: float


def t_test(effect: Floats, null: Floats | float, variances: Floats, dofs: Floats) -> TTest:
    sd = np.sqrt(variances)
    with np.errstate(divide="ignore", invalid="ignore"):
        tvalue = (effect - null) / sd
    return TTest(effect, sd, tvalue, 2 * stdtr(np.minimum(dofs, _MOST_DOF), -np.abs(tvalue)), dofs)


def f_test(params: Floats, covariance: Covariance, matrix: Floats, null: Floats) -> FTest:
    variances, dofs = covariance.variances_and_dofs(matrix)
    if not variances.all():
        raise ValueError("a restriction has no variance for this target, so it cannot be tested")
    sd = np.sqrt(variances)
    values, vectors = np.linalg.eigh(covariance.matrix(matrix / sd[:, None]))
    count = len(matrix)
    if values[0] <= 1e-13 * values[-1]:
        raise ValueError(
            f"the {count} restrictions cannot be tested together: some follow from the others, "
            "or there are too few clusters; test fewer"
        )
    fvalue = float(np.sum(((matrix @ params - null) / sd @ vectors) ** 2 / values) / count)
    dof = float(dofs.min())
    return FTest(fvalue, float(fdtrc(count, min(dof, _MOST_DOF), fvalue)), count, dof)


def read_hypotheses(hypotheses: Any, names: Sequence[Hashable]) -> tuple[Floats, Floats]:
    """R and q from text, a matrix R, or a tuple (R, q)."""
    if isinstance(hypotheses, str | Mapping) or (
        isinstance(hypotheses, list) and hypotheses and all(isinstance(h, str) for h in hypotheses)
    ):
        return _parse(hypotheses, [str(name) for name in names])
    paired = isinstance(hypotheses, tuple) and len(hypotheses) == 2 and np.ndim(hypotheses[0]) > 0
    rows, values = hypotheses if paired else (hypotheses, 0.0)
    matrix = np.atleast_2d(np.asarray(rows, dtype=np.float64))
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or not len(matrix):
        raise ValueError(
            f"the restrictions must have a column for each of the {len(names)} coefficients, "
            f"not the shape {matrix.shape}"
        )
    null = np.asarray(values, dtype=np.float64).ravel()
    if len(null) not in (1, len(matrix)):
        raise ValueError(f"there are {len(matrix)} restrictions, but {len(null)} values for them")
    if not (np.isfinite(matrix).all() and np.isfinite(null).all()):
        raise ValueError("the restrictions must be finite")
    return matrix, np.broadcast_to(null, len(matrix))


def _parse(text: Any, names: list[str]) -> tuple[Floats, Floats]:
    from formulaic.errors import FormulaicError
    from formulaic.utils.constraints import LinearConstraints

    if isinstance(text, str) and text in names:
        return np.eye(1, len(names), names.index(text)), np.zeros(1)
    try:
        parsed = LinearConstraints.from_spec(text, variable_names=names)
    except (FormulaicError, KeyError, RuntimeError) as error:
        raise ValueError(
            f"cannot read the hypotheses {text!r} ({error}); write them as 'x1 = 0, x2 = 2 * x3', "
            "with backticks around an unusual name"
        ) from None
    return np.array(parsed.constraint_matrix, float), np.array(parsed.constraint_values, float)
