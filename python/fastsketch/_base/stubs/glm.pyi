from ..block import Block
from ..typing import Floats

def family_model(link: int, power: float, observed: bool, /) -> object: ...
def evaluate_family(
    link: int,
    power: float,
    observed: bool,
    predictor: Floats,
    response: Floats,
    weights: Floats | None,
    threads: int,
    /,
) -> tuple[Floats, Floats, Floats, float, float]: ...
def widen_ranges(
    block: Block,
    response: Floats,
    lower: float,
    upper: float,
    lows: Floats,
    highs: Floats,
    threads: int,
    /,
) -> None: ...
