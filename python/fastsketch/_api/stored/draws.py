"""Which random draws a sketch has used. No draw may serve two rows."""

from collections.abc import Iterable
from typing import NamedTuple

# Raise this whenever a seed gives another S than it did. A test compares with stored sketches.
GENERATOR = 1
MOST_POSITIONS = 2**62


class Draws(NamedTuple):
    """Columns `start` to `stop` of the S of one seed and shard, as one generator made them."""

    seed: int
    shard: int
    start: int
    stop: int
    generator: int = GENERATOR


def next_position(used: Iterable[Draws], seed: int, shard: int) -> int:
    return max((d.stop for d in used if (d.seed, d.shard) == (seed, shard)), default=0)


def join_draws(draws: Iterable[Draws]) -> tuple[Draws, ...]:
    """In order, with adjacent ranges as one; or an error if any overlap.

    Two generators may have much in common, so their ranges must not overlap either.
    """
    joined: list[Draws] = []
    for new in sorted(d for d in draws if d.stop > d.start):
        last = joined[-1] if joined else None
        if last is None or (last.seed, last.shard) != (new.seed, new.shard):
            joined.append(new)
        elif new.start < last.stop:
            raise ValueError(
                f"both use the random draws of seed {new.seed}, shard {new.shard}, so one holds "
                "the other's rows already or their errors would be correlated; give each part of "
                "the data its own shard, or leave the seed out, and merge it once"
            )
        elif (new.start, new.generator) == (last.stop, last.generator):
            joined[-1] = last._replace(stop=new.stop)
        else:
            joined.append(new)
    return tuple(joined)
