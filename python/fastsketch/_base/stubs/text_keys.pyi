import numpy as np
from numpy.typing import NDArray

def text_keys(
    starts: NDArray[np.int64], text: NDArray[np.uint8], allows_point: bool, threads: int, /
) -> NDArray[np.uint64]: ...
