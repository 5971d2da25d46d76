"""What kind each factor is, and which levels it has, from summaries of batches."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from formulaic.transforms.contrasts import CustomContrasts

from .._base.spellings import DATE, parse_label
from .._base.warnings import warn
from .code import is_plain_name
from .columns import Labels
from .model import Factor, Model
from .rows import Rows

MOST_COLUMNS = 50_000
# Past this many levels, text that mostly starts with a digit is taken for a mistake.
_MOST_NUMERALS = 100


@dataclass(frozen=True)
class NumericShape:
    """The column names of a numeric factor, and the one that an intercept makes redundant."""

    names: tuple[str, ...]
    redundant: str | None


@dataclass(frozen=True)
class SeenLabels:
    """The labels of complete rows, and the list of categories that every batch declares."""

    labels: frozenset[Any]
    declared: tuple[Any, ...] | None
    untyped: bool


@dataclass(frozen=True)
class Survey:
    """What is known of the factors from some batches. `Survey()` stands for no batch."""

    factors: Mapping[str, NumericShape | SeenLabels] = field(default_factory=dict)
    rows: int = 0
    dropped: int = 0

    def merge(self, other: "Survey") -> "Survey":
        factors = dict(self.factors)
        for name, theirs in other.factors.items():
            ours = factors.setdefault(name, theirs)
            if isinstance(ours, SeenLabels) and isinstance(theirs, SeenLabels):
                labels = ours.labels | theirs.labels
                _check_count(name, len(labels))
                declared = ours.declared if ours.declared == theirs.declared else None
                factors[name] = SeenLabels(labels, declared, ours.untyped or theirs.untyped)
            elif ours != theirs:
                raise ValueError(
                    f"{name!r} holds numbers in some batches or files and something else in "
                    "others; give it one type"
                )
        return Survey(factors, self.rows + other.rows, self.dropped + other.dropped)


def survey(rows: Rows) -> Survey:
    """What one batch tells."""
    factors: dict[str, NumericShape | SeenLabels] = {}
    for name, values in rows.values.items() if rows.count else ():
        if isinstance(values, Labels):
            used = values.used()
            _check_count(name, len(used))
            declared = tuple(values.uniques.tolist()) if values.declared else None
            labels = frozenset(values.uniques[used].tolist())
            factors[name] = SeenLabels(labels, declared, values.untyped)
        else:
            factors[name] = NumericShape(tuple(values.columns), values.redundant)
    return Survey(factors, rows.count, rows.dropped)


def needs_every_batch(model: Model, sample: Survey) -> bool:
    """Whether the levels depend on the rest of the data."""
    return not sample.rows or any(
        isinstance(seen, SeenLabels) and _listed_levels(model.factors[name]) is None
        for name, seen in sample.factors.items()
    )


def _listed_levels(factor: Factor) -> tuple[Any, ...] | None:
    return factor.categorical.levels if factor.categorical else None


def bare_name(name: str) -> str:
    """How to write the variable of a categorical factor after a bar: g for C(g)."""
    if match := re.fullmatch(r"C\(([\w.]+|`[^`]*`)(,.*)?\)", name):
        return match[1]
    return name if is_plain_name(name) or name.endswith(")") else f"`{name}`"


def _check_count(name: str, levels: int) -> None:
    if levels > MOST_COLUMNS:
        raise ValueError(
            f"{name} has more than {MOST_COLUMNS:,} levels, each of which would be a column; "
            f"absorb it, as in 'y ~ x | {bare_name(name)}', convert it to numbers, or merge levels"
        )


def choose_levels(factor: Factor, seen: SeenLabels, *, complete: bool) -> tuple[Any, ...]:
    """The levels in order. Unless the survey is `complete`, declared ones may yet get rows."""
    if (listed := _listed_levels(factor)) is not None:
        return listed
    if seen.declared is not None:
        # A matrix of contrasts has a row for each declared level.
        custom = factor.categorical and isinstance(factor.categorical.contrasts, CustomContrasts)
        keep_all = custom or not complete
        return tuple(level for level in seen.declared if keep_all or level in seen.labels)
    labels = set(seen.labels)
    if seen.untyped:
        labels = _typed(labels)
        _warn_of_lookalikes(factor.expression.name, labels)
    if not factor.categorical:
        _check_meant_as_categories(factor.expression.name, labels)
    if {type(label) for label in labels} == {int, float}:
        # Batches with gaps hold their integers as floats.
        whole = all(isinstance(label, int) or label.is_integer() for label in labels)
        labels = set(map(int if whole else float, labels))
    return tuple(_in_order(labels))


def _in_order(labels: Iterable[Any]) -> list[Any]:
    try:
        return sorted(labels, key=lambda label: (isinstance(label, str), label))
    except TypeError:
        return sorted(labels, key=repr)


def _typed(labels: set[Any]) -> set[Any]:
    """Cells as numbers, if all are and none is lost: 1 and 1.0 are one level, 1.1 and 1.10 two."""
    parsed = [parse_label(label) for label in labels]
    fractions = [value for value in parsed if isinstance(value, float) and not value.is_integer()]
    truths = sum(isinstance(value, bool) for value in parsed)
    if any(isinstance(value, str) for value in parsed) or 0 < truths < len(parsed):
        return labels
    if len(set(fractions)) < len(fractions):
        return labels
    return set(sorted(parsed, key=lambda value: isinstance(value, float)))  # noqa: C414


def _warn_of_lookalikes(name: str, labels: set[Any]) -> None:
    """Words typed in two ways. Short or mixed codes may well differ by case alone."""
    spellings: dict[str, str] = {}
    for label in sorted(label for label in labels if isinstance(label, str)):
        word = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        is_word = len(word) > 2 and word.replace(" ", "").isalpha()
        if is_word and (first := spellings.setdefault(word, label)) != label:
            warn(
                f"{name} has the levels {first!r} and {label!r}, which are kept apart; "
                "if they are one, spell them alike"
            )
            return


def _check_meant_as_categories(name: str, labels: set[Any]) -> None:
    text = sorted(label for label in labels if isinstance(label, str))
    if not text:
        return
    if 2 * sum(bool(DATE.fullmatch(label)) for label in text) > len(text):
        raise TypeError(
            f"{name!r} holds dates, such as {text[len(text) // 2]!r}; convert it to a number, "
            f"as in I(pd.to_datetime({name}).dt.year), or write C({name}) for a level per date"
        )
    numerals = [label for label in text if re.match(r"\W{0,3}\d", label)]
    if len(numerals) > max(_MOST_NUMERALS, 0.9 * len(text)):
        raise TypeError(
            f"{name!r} holds {len(text):,} different texts that look like numbers, such as "
            f"{numerals[0]!r}; convert it to numbers, or write C({name}) for categories"
        )
