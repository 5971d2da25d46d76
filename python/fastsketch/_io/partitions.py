"""The columns that folders named key=value give the rows of their files."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePath
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from .._base.batch import Column
from .._base.spellings import parse_label

Partition = Mapping[str, str | None]


def partition_of(relative: str) -> Partition:
    pairs = [folder.partition("=") for folder in PurePath(relative).parts[:-1]]
    return {
        unquote(key): None if value in ("__HIVE_DEFAULT_PARTITION__", "") else unquote(value)
        for key, equals, value in pairs
        if equals
    }


class PartitionKeys:
    """A key holds numbers if all its values spell one, as month=01 does, unless declared text."""

    def __init__(
        self, partitions: Sequence[Partition], declared_kind: Callable[[str], str | None]
    ) -> None:
        self.names = list(dict.fromkeys(key for partition in partitions for key in partition))
        self._kinds = {key: declared_kind(key) for key in self.names}
        self._values = {
            key: _meanings({p[key] for p in partitions if key in p}, self._kinds[key] == "text")
            for key in self.names
        }

    def column(self, key: str, word: str | None, rows: int) -> Column:
        value = self._values[key].get(word)
        if value is not None and (isinstance(value, str) or self._kinds[key] == "category"):
            codes = pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), [value])
            return Column(pa.chunked_array([codes]), declared=False)
        return Column(pa.chunked_array([pa.repeat(value, rows)]))


def _meanings(spellings: set[str | None], is_text: bool) -> dict[str | None, Any]:
    words = [word for word in spellings if word is not None]
    parsed = [int(word) if word.isdecimal() else parse_label(word) for word in words]
    numeric = not is_text and not any(isinstance(value, str) for value in parsed)
    distinct = len(set(parsed)) == len(words)
    return dict(zip(words, parsed if numeric and distinct else words, strict=True))
