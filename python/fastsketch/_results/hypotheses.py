"""t and F tests of linear hypotheses."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from .._base.checks import check_choice, check_probability, suggest
from .._base.optional import is_instance
from .._base.typing import Floats
from .._base.warnings import warn
from .._models.covariance.joint import MOST_DOF, joint_law, too_rough
from .._models.estimate import Estimate
from .equations import read_equations


@dataclass(frozen=True, repr=False)
class TTest:
    """A test of each row of Rβ = q. `effect` is Rβ and `sd` its standard error."""

    effect: Floats
    sd: Floats
    tvalue: Floats
    pvalue: Floats
    df_denom: Floats

    @property
    def statistic(self) -> Floats:
        """The same as `tvalue`."""
        return self.tvalue

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """The lower and upper limit for each effect."""
        tail = check_probability("alpha", alpha) / 2
        half = -stdtrit(np.minimum(self.df_denom, MOST_DOF), tail) * self.sd
        return np.column_stack([self.effect - half, self.effect + half])

    def summary_frame(self, alpha: float = 0.05) -> Any:
        """A pandas table with a row for each restriction, as in statsmodels."""
        import pandas as pd

        law = "z" if np.isinf(self.df_denom).all() else "t"
        names = ["coef", "std err", law, f"P>|{law}|", "Conf. Int. Low", "Conf. Int. Upp."]
        values = np.column_stack(
            [self.effect, self.sd, self.tvalue, self.pvalue, self.conf_int(alpha)]
        )
        return pd.DataFrame(values, columns=names, index=[f"c{i}" for i in range(len(values))])

    def __repr__(self) -> str:
        return str(self.summary_frame().to_string())


@dataclass(frozen=True, repr=False)
class FTest:
    """A joint test of all rows of Rβ = q. `fvalue` is freed of the bias that a sketch gives it."""

    fvalue: float
    pvalue: float
    df_num: int
    df_denom: float

    @property
    def statistic(self) -> float:
        """The same as `fvalue`."""
        return self.fvalue

    def __repr__(self) -> str:
        return (
            f"<F test: F={self.fvalue:.6g}, p={self.pvalue:.4g}, df_num={self.df_num}, "
            f"df_denom={self.df_denom:.0f}>"
        )


def t_test(effect: Floats, null: Floats | float, variances: Floats, dofs: Floats) -> TTest:
    sd = np.sqrt(variances)
    with np.errstate(divide="ignore", invalid="ignore"):
        tvalue = (effect - null) / sd
    return TTest(effect, sd, tvalue, 2 * stdtr(np.minimum(dofs, MOST_DOF), -np.abs(tvalue)), dofs)


def joint_test(estimate: Estimate, matrix: Floats, null: Floats, target: str) -> FTest:
    """The test of `matrix`·β = `null`. It warns where its level is in doubt."""
    test, doubt = judged_joint_test(estimate, matrix, null, target)
    if doubt:
        warn(doubt)
    return test


def judged_joint_test(
    estimate: Estimate, matrix: Floats, null: Floats, target: str
) -> tuple[FTest, str | None]:
    """The test, and any reason to doubt it. Raises `ValueError` if there can be none."""
    count, covariance, floor = len(matrix), estimate.sketching, None
    if check_choice("target", target, ("population", "full_data")) == "population":
        covariance = estimate.sampling + estimate.sketching
        robust = any(t.noise and t.noise.data_dof < np.inf for t in estimate.sampling.terms)
        if robust and count > 1 and estimate.estimator == "refined":
            # Where the full fit's sandwich is singular, only traces of the sketch fill it.
            floor = estimate.sketching * 100
    # As statsmodels does for a GLM, whose single tests use the normal law.
    rank = len(estimate.params) - len(estimate.aliased)
    rows_dof = estimate.moments.nobs - rank - estimate.absorbed_dof
    fallback = rows_dof if estimate.estimator == "exact" else np.inf
    law = joint_law(covariance, matrix, matrix @ estimate.params - null, null, floor, fallback)
    # What refinement leaves is known only in size, so a test that spans much of it has no law.
    spanning = count > 1 and count > min(10, rank / 3)
    unknown = spanning and target == "full_data" and estimate.estimator == "refined"
    doubt = too_rough(count) if unknown else law.doubt
    return FTest(law.fvalue, law.pvalue, count, law.df_denom), doubt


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
