from ..block import Block
from ..typing import Floats

def sweep(
    block: Block,
    runs: tuple[object, ...],
    params: Floats,
    *,
    model: object = None,
    offset: Floats | None = None,
    sketch: Floats | None = None,
    scores: Floats | None = None,
    predictors: Floats | None = None,
    curvatures: Floats | None = None,
    ranges: tuple[Floats, float, float, Floats, Floats] | None = None,
    threads: int,
) -> tuple[int, Floats, Floats]: ...
