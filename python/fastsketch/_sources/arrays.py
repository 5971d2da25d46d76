"""The source behind `fit`, `lstsq` and `sketch`: X and y as arrays, sparse matrices or frames."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.block import Block, Constant, Part, last_column
from .._base.checks import check_flag, suggest
from .._base.optional import is_dask, is_instance
from .._base.plain import storable
from .._base.typing import Floats
from .matrices import Matrix, as_matrix
from .source import Design, LocalSource, Source

INTERCEPT = "const"
# Views cost nothing, and kernels like long blocks; this bound only keeps a progress bar moving.
_VIEWED_ENTRIES = 1 << 29
_COPIED_ENTRIES = 1 << 23


def open_arrays(
    X: Any,
    y: Any = None,
    *,
    intercept: bool = False,
    weights: Any = None,
    groups: Any = None,
    name: str = "X",
    threads: int | None = None,
    progress: bool | None = None,
) -> Source:
    """The source of [X | y]. y may have several columns, or be None. `name` is what X is called."""
    arguments = {name: X, "y": y, "weights": weights, "groups": groups}
    if any(map(is_dask, arguments.values())):
        from .dask.arrays import open_dask_arrays

        return open_dask_arrays(arguments, intercept).set_reading(threads, progress)
    return open_local(X, y, intercept, weights, groups, name).set_reading(threads, progress)


def open_local(
    X: Any,
    y: Any,
    intercept: bool,
    weights: Any,
    groups: Any,
    name: str,
    number_groups: Callable[[Any], NDArray[np.uint64]] | None = None,
) -> "ArraySource":
    """For data in this process. `number_groups` gives each distinct label its number."""
    _check_indexes({name: X, "y": y, "weights": weights, "groups": groups})
    return ArraySource(
        as_matrix(X, name),
        None if y is None else as_matrix(y, "y"),
        check_flag("intercept", intercept),
        None if weights is None else as_matrix(weights, "weights"),
        None if groups is None else _group_codes(groups, number_groups),
        name,
    )


@storable("array_encoder")
@dataclass(frozen=True)
class ArrayEncoder:
    """Reads new rows of X, by name where both it and they have names."""

    width: int
    names: tuple[Hashable, ...] | None
    intercept: bool

    def encode(self, data: Any) -> tuple[Iterator[Block], Any]:
        if is_instance(data, "pandas", "Series") and self.width > 1:
            data = data.to_frame().T
        arrow = is_instance(data, "pyarrow", "Table", "RecordBatch")
        present = data.schema.names if arrow else getattr(data, "columns", None)
        if self.names is not None and present is not None:
            for name in self.names:
                if name not in present:
                    raise ValueError(f"data has no column {name!r}{suggest(name, present)}")
            data = data.select(list(self.names)) if arrow else data[list(self.names)]
        matrix = as_matrix(data, "data")
        if self.width > 1 and (matrix.rows, np.ndim(data)) == (self.width, 1):
            matrix = as_matrix(np.reshape(data, (1, -1)), "data")
        if matrix.width != self.width:
            added = " (the intercept is added for you)" if self.intercept else ""
            raise ValueError(f"data must have {self.width} columns{added}, not {matrix.width}")
        return _blocks([matrix], self.intercept, None, None), _index_of(data)


class ArraySource(LocalSource):
    def __init__(
        self,
        X: Matrix,
        y: Matrix | None,
        intercept: bool,
        weights: Matrix | None,
        groups: NDArray[np.uint64] | None,
        name: str,
    ) -> None:
        lengths = {
            "y": y and y.rows,
            "weights": weights and weights.rows,
            "groups": None if groups is None else len(groups),
        }
        for argument, rows in lengths.items():
            if rows is not None and rows != X.rows:
                raise ValueError(f"{name} has {X.rows:,} rows, but {argument} has {rows:,}")
        if weights is not None and weights.width != 1:
            raise ValueError(f"weights must be one column, not {weights.width}")
        self._matrices = [X] if y is None else [X, y]
        self._intercept, self._weights, self._groups = intercept, weights, groups
        self._name = name
        entries = intercept + sum(matrix.entries for matrix in self._matrices)
        super().__init__(_design(X, y, intercept, name), rows=X.rows, entries_per_row=entries)

    def blocks(self) -> Iterator[Block]:
        return _blocks(self._matrices, self._intercept, self._weights, self._groups)

    def describe_column(self, column: int) -> str:
        if column >= len(self.design.names):
            index = column - len(self.design.names)
            return "y" if len(self.design.responses) == 1 else f"column {index} of y"
        own = self.design.names[column] if self.design.labelled else column - self._intercept
        return f"column {own!r} of {self._name}"


def _design(X: Matrix, y: Matrix | None, intercept: bool, name: str) -> Design:
    given = None if X.names is None else tuple(X.names)
    if X.width > 1 << 24:
        raise ValueError(
            f"{name} has {X.width:,} columns, past the limit of {1 << 24:,}; a fit would need at "
            f"least {8 * X.width**2 >> 30:,} GiB of memory"
        )
    names: tuple[Hashable, ...] = given or tuple(f"x{j + 1}" for j in range(X.width))
    names = (INTERCEPT,) * intercept + names
    if given:
        repeated, count = Counter(names).most_common(1)[0]
        if count > 1:
            added = " once the intercept is added" if intercept and repeated == INTERCEPT else ""
            raise ValueError(f"{name} has {count} columns named {repeated!r}{added}; rename them")
    responses: Sequence[Hashable] = () if y is None else y.names or ["y"] * y.width
    encoder = ArrayEncoder(X.width, given, intercept)
    return Design(names, tuple(responses), given is not None, encoder)


def _blocks(
    matrices: Sequence[Matrix],
    intercept: bool,
    weights: Matrix | None,
    groups: NDArray[np.uint64] | None,
) -> Iterator[Block]:
    read = [*matrices, weights] if weights else matrices
    step = int(
        min(
            _VIEWED_ENTRIES / (1 + sum(matrix.entries for matrix in read)),
            _COPIED_ENTRIES / (1e-9 + sum(matrix.copied for matrix in read)),
        )
    )
    rows = matrices[0].rows
    for start in range(0, rows, step + 1):
        stop = min(start + step + 1, rows)
        parts: list[Part] = [Constant()] * intercept
        for matrix in matrices:
            parts += matrix.parts(start, stop)
        yield Block(
            tuple(parts),
            stop - start,
            start,
            None if weights is None else _checked_weights(weights, start, stop),
            None if groups is None else groups[start:stop],
        )


def _checked_weights(weights: Matrix, start: int, stop: int) -> Floats:
    values = last_column(Block(tuple(weights.parts(start, stop)), stop - start))
    if not (values.min() >= 0 and values.max() < np.inf):
        row = int(np.argmin((values >= 0) & (values < np.inf)))
        raise ValueError(
            f"weights must be finite and not negative, but row {start + row} has {values[row]}"
        )
    return values


def _group_codes(
    groups: Any, number: Callable[[Any], NDArray[np.uint64]] | None
) -> NDArray[np.uint64]:
    import pandas as pd

    if isinstance(groups, list | tuple):
        # NumPy would turn [1, "1"] into two equal strings, and tuples into a second dimension.
        groups = pd.Series(groups)
    elif not isinstance(groups, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        if np.ma.is_masked(groups):
            raise ValueError("groups has masked values; drop those rows first")
        groups = np.asarray(groups)
        if groups.ndim == 2 and groups.shape[1] == 1:
            groups = groups[:, 0]
        if groups.ndim != 1:
            raise ValueError(f"groups must have one label per row, not the shape {groups.shape}")
        groups = groups.astype(groups.dtype.newbyteorder("="), copy=False)
    try:
        found, labels = pd.factorize(groups)
    except TypeError as error:
        raise TypeError(
            f"groups must have one label per row, such as a number or text ({error}); errors are "
            "clustered in one way only"
        ) from None
    codes = np.asarray(found, dtype=np.int64)
    if codes.size and codes.min() < 0:
        raise ValueError(f"groups has no label at row {codes.argmin()}; drop or label that row")
    return number(labels)[codes] if number and codes.size else codes.view(np.uint64)


def _index_of(value: Any) -> Any:
    return value.index if is_instance(value, "pandas", "Series", "DataFrame") else None


def _check_indexes(arguments: dict[str, object]) -> None:
    indexed = [(name, i) for name, v in arguments.items() if (i := _index_of(v)) is not None]
    for name, index in indexed[1:]:
        first, reference = indexed[0]
        if len(index) == len(reference) and not index.equals(reference):
            raise ValueError(
                f"the indexes of {first} and {name} differ, so their rows may not belong together; "
                f"align them with {name}.loc[{first}.index], or pass {name}.to_numpy() to pair "
                "them by position"
            )
