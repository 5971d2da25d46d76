"""The files of Stata, SPSS and SAS, which ReadStat reads."""

import functools
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import pyarrow as pa
import pyarrow.compute as pc

from ..._base.optional import require
from ..._base.text import listed
from ..datafile import TypedFile
from ..locations import Location

# ReadStat makes a Python object of each, and finds its place again for each chunk.
CHUNK_VALUES = 2**22


class _StatisticalFile(TypedFile):
    """`mark` matches the first bytes, and `function` names pyreadstat's reader."""

    read_cost = 300.0
    mark: ClassVar[bytes]
    function: ClassVar[str]

    @classmethod
    def recognises(cls, location: Location) -> bool:
        return re.match(cls.mark, location.head, re.DOTALL) is not None

    def _read(self, function: str, path: str, **options: Any) -> tuple[dict[str, Any], Any]:
        """Special missing values, such as Stata's .a or those declared in SPSS, come as None."""
        readstat = require("pyreadstat", "stats", f"reading {self}")
        with self.location.reading(readstat.ReadstatError, readstat.PyreadstatError):
            values, metadata = getattr(readstat, function)(path, output_format="dict", **options)
        return values, metadata

    @functools.cached_property
    def _metadata(self) -> Any:
        return self._read(self.function, self.location.on_disk.path, metadataonly=True)[1]

    @property
    def names(self) -> list[str]:
        return list(self._metadata.column_names)

    @property
    def rows(self) -> int:
        return int(self._metadata.number_rows or self.location.size // (8 * len(self.names)))

    @property
    def value_labels(self) -> Mapping[str, Mapping[Any, str]]:
        return dict(self._metadata.variable_value_labels)

    def _chunks(self, columns: list[str]) -> Iterator[dict[str, Any]]:
        size, first = max(CHUNK_VALUES // len(columns), 1), 0
        path = self.location.on_disk.path
        while True:
            values, _ = self._read(
                self.function, path, usecols=columns, row_offset=first, row_limit=size
            )
            rows = len(values[columns[0]])
            if rows:
                yield {name: _to_arrow(values.pop(name)) for name in columns}
            first += rows
            if rows < size:
                return

    def tables(self, columns: list[str]) -> Iterator[Any]:
        levels = self._levels(columns)
        for chunk in self._chunks(columns):
            labelled = {name: _label(chunk[name], labels) for name, labels in levels.items()}
            yield pa.table({**chunk, **labelled})

    @functools.cached_property
    def _is_labelled(self) -> dict[str, bool]:
        return {}

    def _levels(self, columns: list[str]) -> dict[str, Mapping[Any, str]]:
        """The labels of the columns that have one for every value. Finding out costs a reading."""
        labels = {name: found for name in columns if (found := self.value_labels.get(name))}
        pending = [name for name in labels if name not in self._is_labelled]
        whole = dict.fromkeys(pending, True)
        for chunk in self._chunks(pending) if pending else ():
            for name in pending:
                values = pc.unique(chunk[name]).drop_null().to_pylist()
                whole[name] &= all(value in labels[name] for value in values)
                used = [f"{v:g} = {labels[name][v]}" for v in _numbers(values) if v in labels[name]]
                if used and not whole[name]:
                    self.request.remark(
                        f"Only some values of {name!r} have labels ({listed(used, 3)}), "
                        "so all were read as numbers."
                    )
            if not any(whole.values()):
                break
        self._is_labelled.update(whole)
        return {name: labels[name] for name in labels if self._is_labelled[name]}


def _numbers(values: list[Any]) -> list[float]:
    return sorted(value for value in values if isinstance(value, int | float))


def _to_arrow(values: Any) -> Any:
    array = pa.array(values, from_pandas=True)
    if pa.types.is_string(array.type):
        # These programs have no other missing text.
        return pc.if_else(pc.equal(array, ""), None, array)
    if pa.types.is_floating(array.type) and pc.all(pc.less(pc.abs(array), 2.0**53)).as_py():
        # SPSS and SAS have only doubles, and C(year) should not name a level 2024.0.
        return array.cast(pa.int64()) if array.equals(pc.floor(array)) else array
    return array


def _label(values: Any, labels: Mapping[Any, str]) -> Any:
    """Categories in the order of their values. Values that share a label stay apart."""
    is_text = pa.types.is_string(values.type)
    keys = sorted(key for key in labels if isinstance(key, str)) if is_text else _numbers([*labels])
    uses = Counter(labels[key] for key in keys)
    names = [labels[k] if uses[labels[k]] == 1 else f"{labels[k]} ({_spell(k)})" for k in keys]
    known = pa.array(keys, pa.string() if is_text else pa.float64())
    codes = pc.index_in(values.cast(known.type), known)
    return pa.DictionaryArray.from_arrays(codes, pa.array(names, pa.string()), ordered=True)


def _spell(key: Any) -> str:
    return key if isinstance(key, str) else f"{key:.15g}"


class StataFile(_StatisticalFile):
    family = "Stata"
    suffixes = ("dta",)
    # Before Stata 13: the version, the byte order and a constant.
    mark = rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01"
    function = "read_dta"


class SpssFile(_StatisticalFile):
    family = "SPSS"
    suffixes = ("sav", "zsav")
    mark = rb"\$FL[23]@\(#\)"
    function = "read_sav"


class SasFile(_StatisticalFile):
    family = "SAS"
    suffixes = ("sas7bdat",)
    mark = rb"\0{12}\xc2\xea\x81\x60"
    function = "read_sas7bdat"

    @functools.cached_property
    def value_labels(self) -> Mapping[str, Mapping[Any, str]]:
        """SAS keeps them in a catalog beside the data."""
        path = self.location.on_disk.path
        stem, folder = os.path.splitext(path)[0], os.path.dirname(path)
        catalogs = f"{stem}.sas7bcat", os.path.join(folder, "formats.sas7bcat")
        if (catalog := next(filter(os.path.isfile, catalogs), None)) is None:
            return {}
        listed_formats = self._read("read_sas7bcat", catalog)[1].value_labels
        formats = {_format_name(text): labels for text, labels in listed_formats.items()}
        used = {n: _format_name(text) for n, text in self._metadata.variable_to_label.items()}
        return {name: formats[text] for name, text in used.items() if text in formats}


def _format_name(text: str) -> str:
    """Without its width, as in GRADE8."""
    return text.rstrip(".0123456789").upper()


class SasTransportFile(_StatisticalFile):
    family = "SAS transport"
    suffixes = ("xpt",)
    mark = rb"HEADER RECORD\*{7}LIB"
    function = "read_xport"

    def tables(self, columns: list[str]) -> Iterator[Any]:
        # The format has no count of rows, but it is written in records of 80 bytes.
        if self.location.on_disk.size % 80:
            raise ValueError(f"{self} is cut short or damaged: it ends within a record")
        return super().tables(columns)
