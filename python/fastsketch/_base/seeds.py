"""From the user's `rng` to keys for the counter-based generator."""

from typing import NamedTuple

import numpy as np

from .checks import check_integer
from .typing import Rng


class Key(NamedTuple):
    """Names one sequence of draws. Keys that differ in any field are independent."""

    seed: int
    shard: int = 0
    stream: int = 0

    def child(self, purpose: str, index: int = 0) -> "Key":
        """An independent key for another use of the same seed."""
        entropy = [self.stream >> 32, self.stream & 0xFFFFFFFF, index, *purpose.encode()]
        return self._replace(stream=_condense(entropy))

    def generator(self) -> np.random.Generator:
        """A NumPy generator, for draws whose number does not grow with the data."""
        return np.random.default_rng(np.array(self, dtype=np.uint64).view(np.uint32))


def resolve_seed(rng: Rng) -> int:
    """A 64-bit seed that, passed as `rng`, resolves to itself."""
    if rng is None or isinstance(rng, np.random.Generator):
        return int(np.random.default_rng(rng).integers(2**63))
    if not isinstance(rng, int | np.integer):
        raise TypeError(f"rng must be None, an integer or a numpy.random.Generator, not {rng!r}")
    seed = check_integer("rng", rng, minimum=0)
    return seed if seed < 2**64 else _condense([seed])


def _condense(entropy: list[int]) -> int:
    return int(np.random.SeedSequence(entropy).generate_state(1, np.uint64)[0])
