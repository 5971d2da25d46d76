"""Coverage and length over repeated trials, for the experiments on fs.inference."""

from dataclasses import dataclass, field

import numpy as np

ALPHA = 0.1


@dataclass
class Tally:
    """The intervals for one coordinate, and the coverage of them all."""

    coordinate: int = 0
    hits: list[bool] = field(default_factory=list)
    lengths: list[float] = field(default_factory=list)
    shares: list[float] = field(default_factory=list)

    def add(self, result, truth) -> None:
        limits = np.asarray(result.conf_int(ALPHA))
        self.shares.append(np.mean((limits[:, 0] <= truth) & (truth <= limits[:, 1])))
        low, high = limits[self.coordinate]
        self.hits.append(bool(low <= truth[self.coordinate] <= high))
        self.lengths.append(high - low)

    @property
    def coverage(self) -> float:
        return float(np.mean(self.hits))

    @property
    def overall(self) -> float:
        return float(np.mean(self.shares))

    @property
    def length(self) -> float:
        return float(np.mean(self.lengths))


def print_header(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    print_row(*columns)
    print("|---" * len(columns) + "|")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
