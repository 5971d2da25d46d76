"""What a `Fit` holds, and the private helpers that its groups of members share."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import check_choice, check_probability
from .._base.typing import Floats
from .._models.covariance.factored import Covariance
from .._models.estimate import D, Estimate
from .._sources.source import Design
from .hypotheses import TTest, read_hypotheses, t_test

_TARGETS = ("population", "full_data")


@dataclass(frozen=True, repr=False, eq=False)
class FitBase:
    """Each model's public members are a subclass of this, and `Fit` inherits from them all."""

    seed: int
    passes: int
    cov_type: str
    _estimate: Estimate
    _design: Design
    _dropped: int

    def _detail(self, kind: type[D], member: str, model: str) -> D:
        """`model` ends "`member` is defined only for ...".

        An AttributeError lets `hasattr` and `getattr` with a default ask what a fit has.
        """
        details = self._estimate.detail(kind)
        if details is None:
            raise AttributeError(f"{member} is defined only for {model}, and this fit is not one")
        return details

    def _covariance(self, target: str) -> Covariance:
        if check_target(target) == "full_data":
            return self._estimate.sketching
        return self._estimate.sampling + self._estimate.sketching

    def _title(self) -> str:
        titles = (details.title() for details in self._estimate.details)
        return next(filter(None, titles), "Least Squares Regression")

    def _has_z_tests(self) -> bool:
        """Whether tests follow the limit laws, so that only a sketch has degrees of freedom."""
        return any(details.z_tests for details in self._estimate.details)

    def _each(self, target: str) -> TTest:
        return t_test(self._estimate.params, 0.0, *self._covariance(target).variances_and_dofs())

    def _columns(self, alpha: float, target: str) -> dict[str, Floats]:
        each = self._each(target)
        lower, upper = each.conf_int(check_probability("alpha", alpha)).T
        columns = {
            "coef": each.effect,
            "std_err": each.sd,
            "sketch_err": self._each("full_data").sd,
            "t": each.tvalue,
            "p_value": each.pvalue,
            "lower": lower,
            "upper": upper,
        }
        return {name: self._blanked(values) for name, values in columns.items()}

    def _restrictions(self, hypotheses: Any) -> tuple[Floats, Floats]:
        matrix, null = read_hypotheses(hypotheses, self._design.names)
        for column in self._estimate.undefined:
            if matrix[:, column].any():
                name = self._design.names[column]
                fault = (
                    "has no finite estimate" if column in self._estimate.unbounded else "is aliased"
                )
                raise ValueError(f"{name!r} {fault}, so no hypothesis about it can be tested")
        return matrix, null

    def _aliased_names(self) -> list[Hashable]:
        aliased = np.setdiff1d(self._estimate.aliased, self._estimate.unbounded)
        return [self._design.names[j] for j in aliased]

    def _blanked(self, values: Floats) -> Floats:
        copy = values.copy()
        copy[self._estimate.undefined] = np.nan
        return copy

    def _index(self) -> Any:
        import pandas as pd

        return pd.Index(self._design.names, tupleize_cols=False)

    def _vector(self, values: Floats) -> Any:
        if not self._design.labelled:
            return self._blanked(values)
        import pandas as pd

        return pd.Series(self._blanked(values), index=self._index())

    def _table(self, values: Floats, columns: Any) -> Any:
        if not self._design.labelled:
            return self._blanked(values)
        import pandas as pd

        labels = pd.Index(columns, tupleize_cols=False)
        return pd.DataFrame(self._blanked(values), index=self._index(), columns=labels)


def check_target(target: str) -> str:
    return check_choice("target", target, _TARGETS)


def estimate_of(fit: FitBase) -> Estimate:
    return fit._estimate


def design_of(fit: FitBase) -> Design:
    return fit._design


def dropped_of(fit: FitBase) -> int:
    return fit._dropped


def listed(names: list[Hashable], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
