"""The file formats. A new one is a subclass of `TypedFile` in this folder, and a line below."""

import re

from ..datafile import DataFile, Request
from ..locations import Location
from ..text.file import TextFile
from .arrow import ArrowFile
from .parquet import ParquetFile
from .statistical import SasFile, SasTransportFile, SpssFile, StataFile
from .workbook import Sheet

# The first that recognises a file reads it.
FORMATS: list[type[DataFile]] = [
    ParquetFile,
    ArrowFile,
    StataFile,
    SpssFile,
    SasFile,
    SasTransportFile,
    Sheet,
    TextFile,
]
# What people bring that is not read, by its first bytes.
_ADVICE = {
    rb"\x93NUMPY": "is a NumPy array; pass numpy.load(path, mmap_mode='r') to fastsketch.fit",
    rb"SQLite format 3\0": "is a database; pass a function that returns the cursor of a query",
    rb".{8}DUCK.\0": "is a database; pass duckdb.connect(path).table(name)",
    rb"ORC.{0,40}\0": "is an ORC file; pass pyarrow.dataset.dataset(path, format='orc')",
    rb".{256}\0ustar": "is a tar archive; unpack it, and pass the folder",
    rb"RD[AX][23]\n|X\n\0\0\0": "is in R's own format; save it with arrow::write_parquet",
}


def _advice(location: Location) -> str | None:
    head = location.unpacked.head
    return next((text for mark, text in _ADVICE.items() if re.match(mark, head, re.DOTALL)), None)


def format_of(location: Location) -> type[DataFile] | None:
    if _advice(location):
        return None
    return next((kind for kind in FORMATS if kind.recognises(location.unpacked)), None)


def open_file(location: Location, request: Request) -> DataFile:
    if kind := format_of(location):
        return kind(location.unpacked, request)
    unknown = (
        "is not a Parquet, Arrow or text file, nor one of Stata, SAS, SPSS or Excel; "
        "convert it, or read it into a table"
    )
    raise ValueError(f"{location} {_advice(location) or unknown}")
