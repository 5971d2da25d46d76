from ..block import Block
from ..typing import Floats

def moving_sums(
    block: Block,
    factors: Floats,
    rows_seen: int,
    recent: Floats,
    total: Floats,
    out: Floats,
    threads: int,
    /,
) -> None: ...
