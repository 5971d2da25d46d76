"""Formulas on files that are read just once.

Before its first pass a formula looks at the data: at one batch to learn the types of the columns,
or at all of them to find levels. What it saw is kept, and the pass carries on from there.
"""

import os
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

from .._sources.source import Source
from .._sources.tables import open_table
from .._sources.tables.batch import Batch
from .._sources.tables.files import FileReader
from .._sources.tables.model import Model, parse_model, words_of
from .._sources.tables.reader import Reader
from .._sources.tables.sources import RereadableSource

# Past this, a file whose levels must be found is read a second time.
KEPT_BYTES = 2**28


def open_formula(
    formula: str,
    data: Any,
    *,
    missing: str,
    weights: Any,
    csv: Mapping[str, object] | None,
    namespace: Mapping[str, object],
    threads: int | None,
    progress: bool | None,
) -> Source:
    """As `open_table`. Text files need no help: they have a cache of parsed batches."""
    options: dict[str, Any] = {"missing": missing, "weights": weights, "namespace": namespace}
    paths = list(data) if isinstance(data, list | tuple) else [data]
    if paths and not csv and all(isinstance(path, str | os.PathLike) for path in paths):
        files = FileReader(paths, [*words_of(formula), *[weights] * isinstance(weights, str)], csv)
        reader = _Resuming(files)
        model = parse_model(formula, files.names, groups=None, vectors=[], **options)
        source = RereadableSource(model, files if files.is_text else reader, csv, progress)
        reader.opened = True
        return source
    return open_table(formula, data, csv=csv, threads=threads, progress=progress, **options)


class _Resuming(Reader):
    """Replays what it has read and then reads on, until the source is `opened` and makes a pass."""

    def __init__(self, inner: Reader) -> None:
        self.names, self.rows = inner.names, inner.rows
        self.opened = False
        self._inner = inner
        self._kept: deque[Batch] = deque()
        self._bytes = 0
        self._rest: Iterator[Batch] | None = None

    def batches(self, model: Model) -> Iterator[Batch]:
        if self._rest is None:
            self._rest, self._bytes = self._inner.batches(model), 0
        rest = self._rest
        if self.opened:
            kept, self._kept, self._rest = self._kept, deque(), None
            while kept:
                yield kept.popleft()
        else:
            yield from self._kept
        try:
            # Not `yield from`, which would close the file when a look at the first batch ends.
            for batch in rest:
                if self._rest is rest:
                    self._kept.append(batch)
                    self._bytes += batch.nbytes
                    if self._bytes > KEPT_BYTES:
                        self._forget()
                yield batch
        except Exception:
            # An error met while reading ahead may go unseen, and must not pass for the file's end.
            self._forget()
            raise

    def _forget(self) -> None:
        self._kept, self._rest = deque(), None
