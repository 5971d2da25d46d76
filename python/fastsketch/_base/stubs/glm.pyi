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
    block: Block, ranges: tuple[Floats, float, float, Floats, Floats], threads: int, /
) -> None: ...
def tally_counts(response: Floats, weights: Floats | None, totals: Floats, /) -> int: ...
