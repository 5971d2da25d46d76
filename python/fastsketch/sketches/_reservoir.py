"""Sampling rows in one pass, without knowing how many there are.

Each row arrives at a random time that depends on its position alone, and sooner the higher its
score. The first k arrivals are the sample. If rows go on arriving as Poisson processes, these are
k independent draws in proportion to the scores. Only rows that may yet be among them are kept.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._base.block import Block
from .._base.native import core
from .._base.seeds import Key
from .._base.typing import Floats, Indices
from .._passes.magnitudes import SMALLEST
from ._base import FinishedLater, pieces
from ._law import Law

_PIECE_ROWS = 1 << 18

# From a block and a thread count to a score for each row.
Scorer = Callable[[Block, int], Floats]


class _Candidates(NamedTuple):
    bits: NDArray[np.uint64]
    scores: Floats
    rows: Floats


def _uniforms(bits: NDArray[np.uint64]) -> Floats:
    return np.asarray(((bits >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52)


class _Reservoir(FinishedLater):
    """Without a `scorer`, each row of positive weight has the score 1."""

    def __init__(
        self, k: int, width: int, key: Key, cross: bool, scorer: Scorer | None = None
    ) -> None:
        # The one row of sums is zero, but for a NaN in each column that has a value not finite.
        super().__init__(1, width, key, cross)
        self._k, self._scorer = k, scorer
        # Fewer than k rows arrive in the time that this many are due, with a chance below 1e-20.
        self._due = k + 10 * np.sqrt(k) + 50
        self._total, self._underflowed = 0.0, False
        self._held = [_Candidates(np.zeros(0, np.uint64), np.zeros(0), np.zeros((0, width)))]

    @property
    def law(self) -> Law:
        return Law(mixes=False, population=round(self._total))

    def _add(self, block: Block, threads: int) -> None:
        for piece in pieces(block, _PIECE_ROWS):
            if self._scorer is not None:
                scores = self._scorer(piece, threads)
            else:
                scores = np.ones(piece.rows) if piece.weights is None else np.sign(piece.weights)
            self._total += float(scores.sum())
            if self._total < SMALLEST**2:
                sizes = np.zeros(piece.width)
                core.raise_to_largest(piece, sizes, threads)
                self._underflowed |= bool(np.any((sizes > 0) & (sizes < SMALLEST)))
            positions = np.arange(piece.position, piece.position + piece.rows, dtype=np.uint64)
            bits = core.random_bits(self._key, positions)
            chosen = self._early(bits, scores)
            rows = self._take(piece, chosen, threads)
            self._hold([_Candidates(bits[chosen], scores[chosen], rows)])

    def _take(self, block: Block, chosen: Indices, threads: int) -> Floats:
        buckets = np.full(block.rows, len(chosen), dtype=np.uint32)
        buckets[chosen] = np.arange(len(chosen))
        multipliers = np.zeros(block.rows)
        multipliers[chosen] = 1 if block.weights is None else np.sqrt(block.weights[chosen])
        rows = np.zeros((len(chosen) + 1, block.width))
        core.add_to_buckets(block, buckets, multipliers, rows, threads)
        self._sums += 0 * rows.sum(axis=0)
        return rows[:-1]

    def merge(self, other: Self) -> None:
        super().merge(other)
        self._total += other._total
        self._underflowed |= other._underflowed
        self._hold(other._held)

    def _early(self, bits: NDArray[np.uint64], scores: Floats) -> Indices:
        return np.flatnonzero(_uniforms(bits) * self._total < self._due * scores)

    def _hold(self, more: list[_Candidates]) -> None:
        self._held += [some for some in more if len(some.bits)]
        if sum(len(some.bits) for some in self._held) > 2 * self._due:
            self._held = [self._candidates()]

    def _candidates(self) -> _Candidates:
        kept = [(some, self._early(some.bits, some.scores)) for some in self._held]
        bits, scores, rows = zip(*([a[i] for a in some] for some, i in kept), strict=True)
        return _Candidates(np.concatenate(bits), np.concatenate(scores), np.concatenate(rows))

    def _finish(self) -> Floats:
        if self._underflowed and self._total < SMALLEST**2:
            raise ValueError("the squared norms of the rows underflow; rescale the data")
        if np.isnan(self._sums).any() or not 0 < self._total < np.inf:
            return np.repeat(self._sums + 0 * self._total, self._k, axis=0)
        candidates = self._candidates()
        drawn = self._draw(candidates)
        scales = np.sqrt(self._total / (self._expected_draws() * candidates.scores[drawn]))
        return np.asarray(candidates.rows[drawn] * scales[:, None])

    def _expected_draws(self) -> float:
        return min(self._k, self._total)

    @abstractmethod
    def _draw(self, candidates: _Candidates) -> Indices:
        """The sample, in random order."""


class WithoutReplacement(_Reservoir):
    def _draw(self, candidates: _Candidates) -> Indices:
        return np.argsort(candidates.bits)[: self._k]


class EachByItself(_Reservoir):
    @property
    def law(self) -> Law:
        return Law(mixes=False, population=round(self._total), fixed_size=False)

    def _draw(self, candidates: _Candidates) -> Indices:
        count = np.count_nonzero(_uniforms(candidates.bits) * self._total < self._k)
        return np.argsort(candidates.bits)[:count]


class WithReplacement(_Reservoir):
    @property
    def law(self) -> Law:
        return Law(mixes=False)

    def _expected_draws(self) -> float:
        return self._k

    def _draw(self, candidates: _Candidates) -> Indices:
        rates = candidates.scores / self._total
        times = -np.log1p(-_uniforms(candidates.bits)) / rates
        active = np.arange(len(times))
        arrivals, owners = [times], [active]
        key, count = self._key.child("later arrivals"), 1
        # Each round doubles the arrivals of the rows that have not yet run out of time.
        while (early := times < self._due).any():
            active, times = active[early], times[early]
            turns = np.arange(count, 2 * count)
            counters = np.add(candidates.bits[active, None], turns.astype(np.uint64))
            gaps = -np.log(_uniforms(core.random_bits(key, counters.ravel()))).reshape(-1, count)
            later = times[:, None] + np.cumsum(gaps, axis=1) / rates[active, None]
            arrivals.append(later.ravel())
            owners.append(np.repeat(active, count))
            times, count = later[:, -1], 2 * count
        return np.concatenate(owners)[np.argsort(np.concatenate(arrivals))[: self._k]]
