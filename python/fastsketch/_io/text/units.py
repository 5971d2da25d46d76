"""A sign or word that stands beside every number of a column, as in $5, 5% and 5 kg."""

import re
from collections import Counter
from typing import Any

import pyarrow.compute as pc

from .cells import CURRENCY, MISSING_NUMBERS, matches, without

_SAMPLE = 1000
# Fewer values with a word, such as "36 months" and "60 months", are taken for categories.
_FEWEST_MEASURES = 21
_FEWEST_IN_A_SHORT_FILE = 5
_SPACE = r"[ \x{a0}\x{202f}]"
_NUMBER = r"[-+−(]?[.,]?\d(?:[\d.,'’ \x{a0}\x{202f}]*\d)?\)?"
_WORD = r"[\pL°][\pL°²³/.]{0,11}"
_WITH_UNIT = (
    rf"^(?:[-+−(]?(?P<before>{CURRENCY}|%){_SPACE}*{_NUMBER}-?"
    rf"|{_NUMBER}{_SPACE}*(?P<after>{CURRENCY}|%|{_WORD})\)?)$"
)


def find_unit(labels: Any) -> str:
    """The unit that most cells have, or "" if most have none."""
    words = without(labels.dictionary, MISSING_NUMBERS).take(labels.indices).drop_null()
    parts = pc.extract_regex(words[:_SAMPLE], _WITH_UNIT).to_pylist()
    units = Counter(part["before"] or part["after"] if part else "" for part in parts)
    unit: str = units.most_common(1)[0][0] if units else ""
    is_sign = bool(matches(unit, rf"^({CURRENCY}|%)$").as_py())
    return unit if is_sign or (unit and _are_measures(words, unit)) else ""


def _are_measures(words: Any, word: str) -> bool:
    """Codes such as 101A have no space or fraction before their letter."""
    distinct = pc.unique(words)
    # In a short file, categories would repeat.
    fewest = min(_FEWEST_MEASURES, max(0.75 * len(words), _FEWEST_IN_A_SHORT_FILE))
    measures = matches(distinct, rf"^{_NUMBER}{_SPACE}*{re.escape(word)}$").true_count
    unlike_codes = matches(distinct, rf"(\d{_SPACE}|[.,]\d+){re.escape(word)}$").true_count
    return bool(measures >= max(fewest, 0.9 * len(distinct)) and unlike_codes)


def strip_unit(words: Any, unit: str) -> tuple[Any, Any]:
    """The words without the unit, and which of them lacked it. Zero needs none."""
    mark = re.escape(unit)
    bare = pc.replace_substring_regex(
        words, rf"^([-+(]?){mark}{_SPACE}*|{_SPACE}*{mark}(\)?)$", r"\1\2"
    )
    return bare, pc.and_not(pc.equal(bare, words), pc.equal(words, "0"))
