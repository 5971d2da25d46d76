"""The arguments of a fit to arrays, side by side, as blocks."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.block import Block, Constant, last_column, make_block
from .._base.keys import Keys, integer_keys
from .._base.optional import is_instance
from .._base.roles import ROLES, Role
from .._base.typing import Floats
from .arguments import role_of
from .matrices import Matrix, as_matrix, rows_with, take_rows

# Views cost nothing, and kernels like long blocks; this bound only keeps a progress bar moving.
_VIEWED_ENTRIES = 1 << 29
_COPIED_ENTRIES = 1 << 23
_DROP = "or pass missing='drop' to leave such rows out"


class ArrayRows:
    """`matrices` holds the columns of a block in order, and `carried` those of its roles.

    Unless `missing` is "raise", masked values and missing labels wait for `complete`.
    """

    def __init__(
        self, arguments: Mapping[str, Any], intercept: bool, missing: str, *, portable: bool = False
    ) -> None:
        check_indexes(arguments)
        self.intercept, self.portable = intercept, portable
        self.matrices: dict[str, Matrix] = {}
        self.carried: dict[str, Matrix | Keys] = {}
        self.titles = {name: _title(value, name) for name, value in arguments.items()}
        self._gaps: list[Any] = []
        lengths = {}
        for name, value in arguments.items():
            if missing != "raise" and np.ma.is_masked(value):
                self._gaps.append(np.ma.getmaskarray(value).reshape(len(value), -1).any(axis=1))
                value = value.data
            role = ROLES.get(role_of(name))
            if role and role.holds_labels:
                self.carried[name] = keys = self._keys(value, name, missing)
                lengths[name] = len(keys.values)
                continue
            matrix = as_matrix(value, name)
            lengths[name] = matrix.rows
            if role:
                role.check_count(matrix.width)
                self.carried[name] = matrix
            else:
                self.matrices[name] = matrix
        first, self.count = next(iter(lengths.items()))
        for name, rows in lengths.items():
            if rows != self.count:
                raise ValueError(f"{first} has {self.count:,} rows, but {name} has {rows:,}")

    def _keys(self, value: Any, name: str, missing: str) -> Keys:
        keys, absent = _read_labels(_one_label_per_row(value, name), name, self.portable)
        if absent is not None:
            if missing == "raise":
                raise ValueError(f"{name} has no label at row {absent.argmax()}; label it, {_DROP}")
            self._gaps.append(absent)
        return keys

    def complete(self, finite: bool) -> NDArray[np.bool_] | None:
        """Which rows have every value, and are `finite` if asked; None if all are."""
        absent = np.zeros(self.count, bool)
        for gaps in self._gaps:
            absent |= gaps
        for start, stop in self._ranges(copying=True):
            for matrix in self._numbers():
                for part in matrix.parts(start, stop):
                    absent[start:stop] |= rows_with(part, stop - start, infinite=finite)
        return ~absent if absent.any() else None

    def blocks(self, kept: NDArray[np.bool_] | None = None) -> Iterator[Block]:
        position = 0
        for start, stop in self._ranges(copying=kept is not None):
            parts = [p for matrix in self.matrices.values() for p in matrix.parts(start, stop)]
            rows: Any = slice(None)
            numbers: Any = range(start, stop)
            if kept is not None and not kept[start:stop].all():
                rows = np.flatnonzero(kept[start:stop])
                numbers = rows + start
                parts = [take_rows(part, stop - start, rows) for part in parts]
            carried = []
            for name, column in self.carried.items():
                role = role_of(name)
                if isinstance(column, Keys):
                    carried.append((role, column[start:stop][rows]))
                    continue
                values = last_column(Block(tuple(column.parts(start, stop)), stop - start))[rows]
                check_numbers(ROLES[role], values, numbers, finite=True)
                carried.append((role, values))
            yield make_block(
                [*[Constant()] * self.intercept, *parts], len(numbers), position, carried
            )
            position += len(numbers)

    def _numbers(self) -> list[Matrix]:
        numeric = [column for column in self.carried.values() if not isinstance(column, Keys)]
        return [*self.matrices.values(), *numeric]

    def _ranges(self, *, copying: bool) -> Iterator[tuple[int, int]]:
        entries = sum(matrix.entries for matrix in self._numbers())
        copied = entries if copying else sum(matrix.copied for matrix in self._numbers())
        step = 1 + int(min(_VIEWED_ENTRIES / (1 + entries), _COPIED_ENTRIES / (1e-9 + copied)))
        return ((start, min(start + step, self.count)) for start in range(0, self.count, step))


def check_numbers(role: Role, values: Floats, numbers: Any, *, finite: bool) -> None:
    """`numbers` are those of the rows, for the message."""
    if (row := role.first_too_low(values)) is None:
        if not finite or (good := np.isfinite(values)).all():
            return
        row = int(good.argmin())
    rule = f" and {role.rule}".replace(" be", "") if role.rule else ""
    remedy = f"; fill it in, {_DROP}" if np.isnan(values[row]) else ""
    raise ValueError(
        f"{role.name} must be finite{rule}, but row {numbers[row]} has {values[row]}{remedy}"
    )


def _title(value: Any, argument: str) -> str:
    own = getattr(value, "name", None)
    return own if isinstance(own, str) and own else argument


def _one_label_per_row(labels: Any, name: str) -> Any:
    if is_instance(labels, "pandas", "Series", "Index") or is_instance(
        labels, "pandas.api.extensions", "ExtensionArray"
    ):
        return labels
    if isinstance(labels, list | tuple):
        import pandas as pd

        # NumPy would turn [1, "1"] into two equal strings, and tuples into a second dimension.
        return pd.Series(labels)
    if np.ma.is_masked(labels):
        raise ValueError(f"{name} has masked values; fill them in, {_DROP}")
    labels = np.asarray(labels)
    if labels.ndim == 2 and labels.shape[1] == 1:
        labels = labels[:, 0]
    if labels.ndim != 1:
        raise ValueError(f"{name} must have one label per row, not the shape {labels.shape}")
    return labels.astype(labels.dtype.newbyteorder("="), copy=False)


def _read_labels(labels: Any, name: str, portable: bool) -> tuple[Keys, NDArray[np.bool_] | None]:
    """The keys, and the rows without a label if there are any."""
    if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "biu":
        return integer_keys(np.asarray(labels)), None
    import pandas as pd

    try:
        if portable:
            from .._base.batch import Column
            from .._formula.keying import to_keys

            return to_keys(Column(pd.Series(labels)))
        codes, _ = pd.factorize(labels)
    except TypeError as error:
        raise TypeError(
            f"{name} must have one label per row, such as a number or text ({error})"
        ) from None
    return Keys(integer_keys(codes).values), codes < 0 if codes.min(initial=0) < 0 else None


def index_of(value: Any) -> Any:
    return value.index if is_instance(value, "pandas", "Series", "DataFrame") else None


def check_indexes(arguments: Mapping[str, object]) -> None:
    indexed = [(name, i) for name, v in arguments.items() if (i := index_of(v)) is not None]
    for name, index in indexed[1:]:
        first, reference = indexed[0]
        if len(index) == len(reference) and not index.equals(reference):
            raise ValueError(
                f"the indexes of {first} and {name} differ, so their rows may not belong together; "
                f"align them with {name}.loc[{first}.index], or pass {name}.to_numpy() to pair "
                "them by position"
            )
