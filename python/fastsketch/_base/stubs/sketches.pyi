import numpy as np
from numpy.typing import NDArray

from ..block import Block
from ..seeds import Key
from ..typing import Floats

def add_countsketch(
    block: Block, key: Key, bands: int, response: Floats | None, out: Floats, threads: int, /
) -> None: ...
def add_to_buckets(
    block: Block, buckets: NDArray[np.uint32], multipliers: Floats, out: Floats, threads: int, /
) -> None: ...
def add_hadamard_sketch(
    block: Block, key: Key, sampled: NDArray[np.uint64], out: Floats, threads: int, /
) -> None: ...
def add_iid_sketch(
    block: Block, key: Key, sparsity: float | None, out: Floats, threads: int, /
) -> None: ...
def random_bits(key: Key, positions: NDArray[np.uint64], /) -> NDArray[np.uint64]: ...
