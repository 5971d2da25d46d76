"""What a fit keeps of its absorbed effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._base.block import Block
from ..._base.keys import KeyValues
from ..._base.native import core
from ..._base.plain import storable
from ..._base.typing import Floats
from ..estimate import Details
from .census import Levels
from .pieces import Codes
from .sums import LevelSums
from .within import sum_effects


@storable("absorbed_factor")
class AbsorbedFactor(NamedTuple):
    """A key and an effect for each level, and its label in an Arrow array for each variable."""

    name: str
    keys: KeyValues
    labels: tuple[Any, ...]
    effects: Floats


@storable("absorbed_split")
class Split(NamedTuple):
    """Two factors whose levels fall into groups that share no row, with the group of each level.

    Within a group, a constant can move from the effects of one factor to those of the other.
    """

    first: int
    second: int
    first_groups: Codes
    second_groups: Codes


@storable("absorbed_effects")
@dataclass(frozen=True, eq=False)
class AbsorbedEffects(Details):
    """The effects are any solution of the normal equations; only their sums mean something.

    Attributes
    ----------
    singletons, separated
        The rows dropped for being alone in a level, and for a level whose effect is infinite.
    rsquared_within
        None for a GLM.
    """

    undefined_because: ClassVar[str] = (
        "the fit has no effect for one of their absorbed levels, or cannot compare those levels"
    )

    factors: tuple[AbsorbedFactor, ...]
    splits: tuple[Split, ...]
    singletons: int
    separated: int = 0
    rsquared_within: float | None = None

    def facts(self) -> dict[str, str]:
        facts = {f"Absorbed {each.name}": f"{len(each.keys):,} levels" for each in self.factors}
        if self.rsquared_within is not None:
            facts["Within R-squared"] = f"{self.rsquared_within:.4f}"
        return facts

    def notes(self) -> tuple[str, ...]:
        reasons = {
            "alone in an absorbed level": self.singletons,
            "in absorbed levels whose effects are infinite": self.separated,
        }
        return tuple(
            f"{count:,} {'row' if count == 1 else 'rows'} {reason} "
            f"{'was' if count == 1 else 'were'} dropped."
            for reason, count in reasons.items()
            if count
        )

    @cached_property
    def _indexes(self) -> list["core.LevelIndex"]:
        return [core.LevelIndex(np.require(each.keys, None, ["C", "A"])) for each in self.factors]

    def predictor_term(self, block: Block, threads: int) -> Floats:
        codes, _ = core.find_levels(
            self._indexes, [keys.values for keys in block.absorbed], threads
        )
        effects = tuple(np.require(each.effects, None, ["C", "A"]) for each in self.factors)
        total = sum_effects(effects, codes, threads)
        undefined = codes[0] < 0
        for first, second, first_groups, second_groups in self.splits:
            undefined |= first_groups[codes[first]] != second_groups[codes[second]]
        total[undefined] = np.nan
        return total


def describe_factors(
    names: Sequence[str], levels: Levels, effects: Sequence[Floats]
) -> tuple[AbsorbedFactor, ...]:
    keys = (index.keys() for index in levels.indexes)
    return tuple(map(AbsorbedFactor, names, keys, levels.labels, effects))


def find_splits(sums: LevelSums, kept: Sequence[Any] | None = None) -> tuple[Split, ...]:
    """`kept` picks the levels of each factor that stay in the fit; by default all do."""
    splits = []
    for rows, columns, table in sums.crossings:
        count, of_rows, of_columns = table.components(sums.sizes[rows], sums.sizes[columns])
        if count > 1 and kept is not None:
            of_rows, of_columns = of_rows[kept[rows]], of_columns[kept[columns]]
        if count > 1 and of_columns.min() < of_columns.max():
            groups = {rows: of_rows, columns: of_columns}
            first, second = sorted(groups)
            splits.append(Split(first, second, groups[first], groups[second]))
    return tuple(splits)
