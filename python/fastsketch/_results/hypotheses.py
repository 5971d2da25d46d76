"""t and F tests of linear hypotheses."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from .._base.checks import check_probability, suggest
from .._base.optional import is_instance
from .._base.typing import Floats
from .._models.covariance.factored import Covariance
from .equations import read_equations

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


def f_test(
    params: Floats,
    covariance: Covariance,
    matrix: Floats,
    null: Floats,
    floor: Covariance | None = None,
) -> FTest:
    """A mix of the restrictions with less variance than in `floor` counts as having none."""
    variances, dofs = covariance.variances_and_dofs(matrix)
    if not variances.all():
        raise ValueError("a restriction has no variance for this target, so it cannot be tested")
    count = len(matrix)
    # Estimates for columns such as year, year² and year³ are too correlated for their covariance
    # matrix to be inverted. The same hypothesis is first restated in nearly independent contrasts.
    sd = np.sqrt(variances)
    left, singular, _ = np.linalg.svd(covariance.rough_root(matrix / sd[:, None]), False)
    if len(singular) < count or singular[-1] <= 1e-13 * singular[0]:
        raise _untestable(count, "some follow from the others, or there are too few clusters")
    restate = (left / singular).T / sd
    values, vectors = np.linalg.eigh(covariance.matrix(restate @ matrix))
    if values[0] <= 1e-13 * values[-1]:
        raise _untestable(count, "there are too few clusters, or a category has one row")
    restate = (vectors / np.sqrt(values)).T @ restate
    if floor is not None and np.linalg.eigvalsh(floor.matrix(restate @ matrix))[-1] > 1:
        raise _untestable(count, "there are too few clusters, or a category has one row")
    fvalue = float(np.sum((restate @ (matrix @ params - null)) ** 2) / count)
    dof = float(dofs.min())
    return FTest(fvalue, float(fdtrc(count, min(dof, _MOST_DOF), fvalue)), count, dof)


def _untestable(count: int, cause: str) -> ValueError:
    return ValueError(f"the {count} restrictions cannot be tested together: {cause}; test fewer")


def read_hypotheses(hypotheses: Any, names: Sequence[Hashable]) -> tuple[Floats, Floats]:
    """R and q from text, a mapping from text to values, a matrix R, or a tuple (R, q)."""
    if isinstance(hypotheses, Mapping):
        hypotheses = [f"{text} = {value}" for text, value in hypotheses.items()]
    texts = [hypotheses] if isinstance(hypotheses, str) else hypotheses
    if _is_text(texts):
        rows = np.vstack([_read_text(str(text), [str(name) for name in names]) for text in texts])
        matrix, null = rows[:, :-1], -rows[:, -1]
    else:
        matrix, null = _read_numbers(hypotheses, names)
    if not (np.isfinite(matrix).all() and np.isfinite(null).all()):
        raise ValueError("the restrictions must be finite")
    if not matrix.any(axis=1).all():
        raise ValueError(
            "a restriction involves no coefficient; in text, a name that looks like a number needs "
            "backticks around it"
        )
    return matrix, null


def _is_text(values: Any) -> bool:
    listed = isinstance(values, list | tuple) or np.ndim(values) == 1
    return listed and len(values) > 0 and all(isinstance(value, str) for value in values)


def _read_text(text: str, names: list[str]) -> Floats:
    if text in names:
        return np.eye(1, len(names) + 1, names.index(text))
    return read_equations(text, names)


def _read_numbers(hypotheses: Any, names: Sequence[Hashable]) -> tuple[Floats, Floats]:
    paired = isinstance(hypotheses, tuple) and len(hypotheses) == 2 and np.ndim(hypotheses[0]) > 0
    rows, values = hypotheses if paired else (hypotheses, 0.0)
    if is_instance(rows, "pandas", "Series", "DataFrame"):
        rows = _by_label(rows.to_frame().T if rows.ndim == 1 else rows, names)
    matrix = np.atleast_2d(np.asarray(rows, dtype=np.float64))
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or not len(matrix):
        raise ValueError(
            f"the restrictions must have a column for each of the {len(names)} coefficients, "
            f"not the shape {matrix.shape}"
        )
    null = np.asarray(values, dtype=np.float64).ravel()
    if len(null) not in (1, len(matrix)):
        raise ValueError(f"there are {len(matrix)} restrictions, but {len(null)} values for them")
    return matrix, np.broadcast_to(null, len(matrix))


def _by_label(frame: Any, names: Sequence[Hashable]) -> Any:
    """The columns in the order of `names`, zero where absent. Default labels go by position."""
    labels, known = list(frame.columns), set(names)
    unknown = [label for label in labels if label not in known]
    if not unknown:
        return frame.reindex(columns=list(names), fill_value=0.0)
    if labels == list(range(len(labels))):
        return frame
    raise ValueError(f"no coefficient is called {unknown[0]!r}{suggest(unknown[0], names)}")
