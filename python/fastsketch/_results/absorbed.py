"""The members of `Fit` for absorbed effects."""

from typing import Any

import numpy as np

from .._base.checks import check_flag
from .._base.typing import Floats, Indices
from .._base.warnings import warn
from .._models.absorb.effects import AbsorbedEffects, AbsorbedFactor
from .base import FitBase

_MODEL = "a fit with absorbed effects, as in 'y ~ x | firm'"


class AbsorbedMembers(FitBase):
    @property
    def singletons(self) -> int:
        """The rows that were dropped for being alone in an absorbed level, at once or in turn."""
        return self._detail(AbsorbedEffects, "singletons", _MODEL).singletons

    @property
    def rsquared_within(self) -> float:
        """The R² of the regressors on what the absorbed effects leave of y."""
        value = self._detail(AbsorbedEffects, "rsquared_within", _MODEL).rsquared_within
        if value is None:
            raise AttributeError("rsquared_within has no meaning for a GLM; see deviance")
        return value

    def fixed_effects(self, *, groups: bool = False) -> dict[str, Any]:
        """For each absorbed factor, a pandas Series of its effects, indexed by the sorted labels.

        The first factor holds the intercept, and the first level of each other factor is zero.
        Where the levels fall into groups that share no row, as firms that share no worker, each
        group has such a zero. A warning then says that different groups cannot be compared.

        Parameters
        ----------
        groups
            Whether to give a table with the columns `effect` and `group` in place of each Series,
            and no warning.
        """
        import pandas as pd

        details = self._detail(AbsorbedEffects, "fixed_effects", _MODEL)
        if not check_flag("groups", groups):
            _warn_of_splits(details)
        indexes, orders = zip(*map(_sorted_labels, details.factors), strict=True)
        effects = _normalized(details, orders)
        tables: dict[str, Any] = {}
        for number, (factor, order) in enumerate(zip(details.factors, orders, strict=True)):
            series = pd.Series(effects[number][order], indexes[number], name="effect")
            tables[factor.name] = (
                series.to_frame().assign(group=_groups(details, number, order))
                if groups
                else series.rename(factor.name)
            )
        return tables


def _warn_of_splits(details: AbsorbedEffects) -> None:
    clauses = [
        f"{details.factors[split.first].name} and {details.factors[split.second].name} fall into "
        f"{len(np.unique(split.second_groups)):,} groups that share no row"
        for split in details.splits
    ]
    if clauses:
        warn(
            f"the levels of {'; those of '.join(clauses)}. Effects of different groups cannot be "
            "compared; fixed_effects(groups=True) gives the group of each level"
        )


def _sorted_labels(factor: AbsorbedFactor) -> tuple[Any, Indices]:
    """The labels as a sorted pandas index, and the code of each."""
    import pandas as pd

    columns = [labels.to_pandas() for labels in factor.labels]
    if len(columns) == 1:
        index = pd.Index(columns[0], name=factor.name)
    else:
        names = factor.name.split("^")
        index = pd.MultiIndex.from_arrays(
            columns, names=names if len(names) == len(columns) else None
        )
    order = np.asarray(index.argsort())
    return index[order], order


def _normalized(details: AbsorbedEffects, orders: tuple[Indices, ...]) -> list[Floats]:
    effects = [np.array(factor.effects) for factor in details.factors]
    splits = {(split.first, split.second): split for split in details.splits}
    # Later factors first, so that what they hand to earlier ones ends up in the first.
    for second in range(len(effects) - 1, 0, -1):
        own, order = effects[second], orders[second]
        candidates = [splits[first, second] for first in range(second) if (first, second) in splits]
        split = max(candidates, key=lambda each: int(each.second_groups.max()), default=None)
        if split is None:
            effects[0] += own[order[0]]
            own -= own[order[0]]
            continue
        present, firsts = np.unique(split.second_groups[order], return_index=True)
        references = np.zeros(max(present[-1], split.first_groups.max()) + 1)
        references[present] = own[order[firsts]]
        effects[split.first] += references[split.first_groups]
        own -= references[split.second_groups]
    return effects


def _groups(details: AbsorbedEffects, factor: int, order: Indices) -> Indices:
    """Two levels are in one group if they are so beside every other factor."""
    groups = np.zeros(len(order), np.intp)
    for split in details.splits:
        if factor in (split.first, split.second):
            own = (split.first_groups if factor == split.first else split.second_groups)[order]
            groups = np.unique(groups * (int(own.max()) + 1) + own, return_inverse=True)[1]
    return groups
