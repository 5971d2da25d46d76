from ..block import Block
from ..seeds import Key
from ..typing import Floats

def moving_sums(block: Block, factors: Floats, lags: int, out: Floats, threads: int, /) -> None: ...
def add_window_sketch(
    block: Block, factors: Floats, lags: int, key: Key, out: Floats, threads: int, /
) -> None: ...
