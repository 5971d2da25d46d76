"""Dense arrays, sparse matrices and numeric frames, each read as parts of a block."""

from collections.abc import Hashable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._base.block import Dense, Part, SparseColumns, SparseRows
from .._base.optional import is_instance

_KERNEL_TYPES = (np.dtype(np.float64), np.dtype(np.float32))
_DENSE_TYPES = (*_KERNEL_TYPES, np.dtype(np.int8), np.dtype(np.uint8), np.dtype(np.bool_))
# A sparse matrix that must be rearranged is read in at most this many bands, of at least this size.
_BANDS = 8
_BAND_ENTRIES = 1 << 23


class Matrix(Protocol):
    """Some columns of the user's data.

    Attributes
    ----------
    entries
        Stored values per row.
    copied
        Values per row that `parts` has to convert, which bounds the size of a block.
    """

    rows: int
    width: int
    entries: float
    copied: float
    names: Sequence[Hashable] | None

    def parts(self, start: int, stop: int) -> list[Part]: ...


def as_matrix(value: Any, name: str) -> Matrix:
    """View one- or two-dimensional data as a matrix. `name` is the argument's, for messages."""
    if is_instance(value, "scipy.sparse", "spmatrix", "sparray"):
        return _SparseMatrix(value, name)
    if is_instance(value, "pandas", "Series"):
        return _Frame([value], [value.name], len(value), name)
    if is_instance(value, "pandas", "DataFrame"):
        return _from_pandas(value, name)
    if is_instance(value, "polars", "DataFrame"):
        return _Frame(value.get_columns(), value.columns, value.height, name)
    if is_instance(value, "pyarrow", "Table", "RecordBatch"):
        return _Frame(value.columns, value.schema.names, value.num_rows, name)
    return _DenseMatrix(value, name)


def rows_with(part: Part, rows: int, *, infinite: bool) -> NDArray[np.bool_]:
    """Which rows of a matrix's part hold a NaN, or else an infinity if `infinite`."""
    found = np.zeros(rows, bool)
    matrix: Any = part.values if isinstance(part, Dense) else _to_scipy(part, rows)
    values = matrix if isinstance(part, Dense) else matrix.data
    with np.errstate(all="ignore"):
        # A finite sum is the cheapest proof that every value is finite.
        if values.dtype.kind != "f" or np.isfinite(values.sum()):
            return found
    bad = ~np.isfinite(values) if infinite else np.isnan(values)
    found[np.nonzero(bad)[0] if isinstance(part, Dense) else matrix.tocoo().row[bad]] = True
    return found


def take_rows(part: Part, rows: int, chosen: NDArray[np.intp]) -> Part:
    """A copy of some rows of a matrix's part."""
    if isinstance(part, Dense):
        return Dense(part.values[chosen])
    matrix = _to_scipy(part, rows)[chosen]
    return SparseRows(matrix.indptr, matrix.indices, matrix.data, part.width)


def _to_scipy(part: Part, rows: int) -> Any:
    from scipy.sparse import csc_array, csr_array

    if isinstance(part, SparseColumns):
        height = max(part.first + rows, int(part.rows.max(initial=0)) + 1)
        whole = csc_array((part.values, part.rows, part.starts), shape=(height, part.width))
        return whole[part.first : part.first + rows].tocsr()
    assert isinstance(part, SparseRows)
    used = slice(part.starts[0], part.starts[-1])
    arrays = part.values[used], part.columns[used], part.starts - part.starts[0]
    return csr_array(arrays, shape=(rows, part.width))


def _from_pandas(frame: Any, name: str) -> Matrix:
    head = frame.iloc[:1]
    if head.size and np.may_share_memory(head.to_numpy(), np.asarray(head.iloc[:, 0])):
        # One array backs the whole frame, and it may be in either order.
        values = frame.to_numpy()
        if values.dtype.kind in "biuf":
            return _DenseMatrix(values, name, list(frame.columns))
    return _Frame([column for _, column in frame.items()], list(frame.columns), len(frame), name)


def _is_readable(values: NDArray[Any]) -> bool:
    in_order = values.shape[1] == 1 or values.itemsize in values.strides
    return values.dtype in _DENSE_TYPES and values.flags.aligned and in_order


def _to_floats(values: NDArray[Any], name: str) -> NDArray[Any]:
    if values.dtype.kind not in "biufO":
        raise _not_numeric(name, values.dtype)
    if _is_readable(values):
        return values.view(np.uint8) if values.dtype.kind == "b" else values
    if values.dtype.kind == "O" and any(isinstance(v, str | bytes) for v in values.flat):
        raise _not_numeric(name, "text")
    fits_single = values.dtype.kind != "O" and np.can_cast(values.dtype, np.float32)
    try:
        return values.astype(np.float32 if fits_single else np.float64)
    except (TypeError, ValueError) as error:
        raise _not_numeric(name, f"objects ({error})") from None


def _not_numeric(name: str, found: object) -> TypeError:
    return TypeError(
        f"{name} must hold real numbers, not {found}; convert it, or for categories use "
        "fastsketch.ols with a formula"
    )


class _DenseMatrix:
    def __init__(self, value: Any, name: str, names: Sequence[Hashable] | None = None) -> None:
        if np.ma.is_masked(value):
            raise ValueError(f"{name} has masked values; fill them in, or pass missing='drop'")
        try:
            values = np.asarray(value)
        except ValueError as error:
            raise ValueError(f"{name} is not a rectangular array: {error}") from None
        if values.ndim == 0:
            raise TypeError(f"{name} must be an array or a frame, not {type(value).__name__}")
        if values.ndim > 2:
            raise ValueError(f"{name} must have one or two dimensions, not {values.ndim}")
        self._values = values[:, None] if values.ndim == 1 else values
        self._name = name
        _to_floats(self._values[:1], name)
        self.rows, self.width = self._values.shape
        self.entries: float = self.width
        self.copied: float = 0 if _is_readable(self._values) else self.width
        self.names = names

    def parts(self, start: int, stop: int) -> list[Part]:
        return [Dense(_to_floats(self._values[start:stop], self._name))]


class _Frame:
    def __init__(self, columns: Sequence[Any], names: Sequence[Hashable], rows: int, name: str):
        self.names: Sequence[Hashable] | None = None if list(names) == [None] else names
        self.rows, self.width = rows, len(columns)
        self._labels = [name if own is None else f"column {own!r} of {name}" for own in names]
        self._columns = []
        for column, label in zip(columns, self._labels, strict=True):
            kind = str(column.dtype if hasattr(column, "dtype") else column.type)
            if kind.lower().startswith(("categor", "dictionary", "enum")):
                raise _not_numeric(label, "categories")
            plain = is_instance(column, "pandas", "Series") and isinstance(column.dtype, np.dtype)
            self._columns.append(column.to_numpy() if plain else column)
        self.entries: float = self.width
        self.copied: float = sum(
            not (isinstance(column, np.ndarray) and _is_readable(column[:, None]))
            for column in self._columns
        )
        self.parts(0, 1)

    def parts(self, start: int, stop: int) -> list[Part]:
        return [
            Dense(_to_floats(self._slice(column, start, stop)[:, None], label))
            for column, label in zip(self._columns, self._labels, strict=True)
        ]

    @staticmethod
    def _slice(column: Any, start: int, stop: int) -> NDArray[Any]:
        if not is_instance(column, "pandas", "Series"):
            return np.asarray(column[start:stop])
        piece = column.iloc[start:stop]
        if piece.dtype.kind in "biuf":
            return np.asarray(piece.to_numpy(dtype=np.float64, na_value=np.nan))
        return np.asarray(piece)


class _SparseMatrix:
    def __init__(self, matrix: Any, name: str) -> None:
        if matrix.dtype.kind not in "biuf":
            raise _not_numeric(name, matrix.dtype)
        if matrix.ndim > 2:
            raise ValueError(f"{name} must have one or two dimensions, not {matrix.ndim}")
        if matrix.ndim == 1:
            matrix = matrix.reshape((matrix.shape[0], 1))
        if matrix.format not in ("csr", "csc", "coo"):
            matrix = matrix.tocsr()
        self._matrix = matrix
        self._last: tuple[tuple[int, int], Part] | None = None
        self.names: Sequence[Hashable] | None = None
        self.rows, self.width = matrix.shape
        self.entries: float = matrix.nnz / max(self.rows, 1)
        ordered = matrix.format == "csr" or (matrix.format == "csc" and matrix.has_sorted_indices)
        self._in_place = (
            ordered
            and matrix.dtype in _KERNEL_TYPES
            and matrix.indices.dtype == matrix.indptr.dtype
            and all(a.flags.aligned and a.flags.c_contiguous for a in self._arrays(matrix))
        )
        # Each band costs a scan of all the entries, so there are few.
        share = min(1.0, _BANDS * _BAND_ENTRIES / max(matrix.nnz, 1))
        self.copied: float = 0 if self._in_place else self.entries * share

    @staticmethod
    def _arrays(matrix: Any) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        return matrix.indptr, matrix.indices, matrix.data

    def parts(self, start: int, stop: int) -> list[Part]:
        if not self._in_place:
            if self._last is None or self._last[0] != (start, stop):
                self._last = (start, stop), SparseRows(*self._band(start, stop), self.width)
            return [self._last[1]]
        starts, indices, values = self._arrays(self._matrix)
        if self._matrix.format == "csc":
            return [SparseColumns(starts, indices, values, start)]
        return [SparseRows(starts[start : stop + 1], indices, values, self.width)]

    def _band(self, start: int, stop: int) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        from scipy.sparse import csr_array

        matrix = self._matrix
        is_boolean = matrix.dtype.kind == "b"
        if matrix.format == "coo":
            inside = (matrix.row >= start) & (matrix.row < stop)
            # Floats first: repeated entries of a small integer type could overflow.
            values = matrix.data[inside].astype(bool if is_boolean else np.float64)
            where = (matrix.row[inside] - start, matrix.col[inside])
            band = csr_array((values, where), shape=(stop - start, self.width))
        else:
            band = matrix[start:stop].tocsr(copy=is_boolean)
        if is_boolean:
            # True and True make True, where the kernels would add them.
            band.sum_duplicates()
        return band.indptr, band.indices, band.data.astype(np.float64, copy=False)
