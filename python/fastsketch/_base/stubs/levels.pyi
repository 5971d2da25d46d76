from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..block import Block
from ..typing import Floats

_Words: TypeAlias = NDArray[np.uint64]
_Codes: TypeAlias = NDArray[np.int32]
_Tables: TypeAlias = Sequence[tuple[int, int, CrossTable]]
_Tally: TypeAlias = tuple[Sequence[_Words], Sequence[_Words], Sequence[_Words]]

class LevelIndex:
    def __init__(self, keys: _Words = ..., /) -> None: ...
    def __len__(self) -> int: ...
    def keys(self) -> _Words: ...

class CrossTable:
    def __init__(self, entries: tuple[_Codes, _Codes, Floats | None] = ..., /) -> None: ...
    def add(
        self, other: CrossTable, rows: _Codes | None, columns: _Codes | None, transpose: bool, /
    ) -> None: ...
    def components(self, rows: int, columns: int, /) -> tuple[int, _Codes, _Codes]: ...
    def entries(self) -> tuple[_Codes, _Codes, Floats]: ...
    @property
    def nbytes(self) -> int: ...

def add_levels(
    indexes: Sequence[LevelIndex], keys: Sequence[_Words], weights: Floats | None, threads: int, /
) -> tuple[_Codes, list[NDArray[np.int64]]]: ...
def find_levels(
    indexes: Sequence[LevelIndex], keys: Sequence[_Words], threads: int, /
) -> tuple[_Codes, int]: ...
def add_level_sums(
    block: Block,
    shift: Floats,
    codes: _Codes,
    sums: Sequence[Floats],
    totals: Sequence[Floats],
    squares: Floats | None,
    tables: _Tables,
    tally: _Tally | None,
    threads: int,
    /,
) -> None: ...
def subtract_effects(
    block: Block,
    shift: Floats,
    codes: _Codes,
    effects: Sequence[Floats],
    by_columns: bool,
    threads: int,
    /,
) -> Floats: ...
def add_to_census(codes: _Codes, tally: _Tally, threads: int, /) -> None: ...
def remove_singletons(
    indexes: Sequence[LevelIndex], census: Sequence[_Words], width: int, /
) -> int: ...
def solve_levels(
    totals: Sequence[Floats],
    tables: _Tables,
    eliminated: int,
    sums: Sequence[Floats],
    allowed: Floats,
    most_steps: int,
    reduced: Floats | None,
    threads: int,
    /,
) -> tuple[Floats, int, int]: ...
