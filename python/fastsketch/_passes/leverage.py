"""Scores corrected for the leverage of their rows, as in HC2 and HC3."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Self

import numpy as np

from .._base.block import Block, Dense
from .._base.native import core
from .._base.seeds import Key
from .._base.typing import Floats, Indices
from .scores import S, Scores

_PROBES = 8
# The probes put a row of leverage 0.1 below this once in 17,000 times, and one of 0.5 never.
_SCREENED = 0.005
_PIECE_VALUES = 1 << 20
# Nearer to 1 than this, a leverage is 1 but for rounding.
_FITTED = 1e-8


@dataclass(frozen=True)
class Leverages:
    """hᵢ = wᵢ‖`vectors`·Aᵢ‖². Given `probes`, only rows they find large get the full product."""

    vectors: Floats
    probes: Floats | None = None

    @classmethod
    def screened(cls, vectors: Floats, key: Key) -> "Leverages":
        if len(vectors) <= 2 * _PROBES:
            return cls(vectors)
        mix = key.generator().normal(size=(_PROBES, len(vectors)))
        # Orthonormal probes make the mean leverage right.
        return cls(vectors, np.linalg.qr(mix.T)[0].T @ vectors * np.sqrt(len(vectors) / _PROBES))

    def __call__(self, block: Block, working: Floats | None, threads: int) -> Floats:
        weights = np.ones(block.rows) if working is None else working
        if self.probes is None:
            return weights * _squared_lengths(block, self.vectors, threads)
        leverages = weights * _squared_lengths(block, self.probes, threads)
        step = max(4 * _PIECE_VALUES // block.width, 1)
        for start in np.unique(np.flatnonzero(leverages > _SCREENED) // step) * step:
            places = np.flatnonzero(leverages[start : start + step] > _SCREENED)
            rows = _take(block.slice(start, start + step), places, threads)
            chosen = start + places
            leverages[chosen] = weights[chosen] * _squared_lengths(rows, self.vectors, threads)
        return leverages


def _squared_lengths(block: Block, vectors: Floats, threads: int) -> Floats:
    lengths = np.empty(block.rows)
    step = max(_PIECE_VALUES // len(vectors), 1024)
    for start in range(0, block.rows, step):
        images = core.multiply(block.slice(start, start + step), vectors, threads)
        np.einsum("ij,ij->j", images, images, out=lengths[start : start + step])
    return lengths


def _take(block: Block, places: Indices, threads: int) -> Block:
    """Some rows, made dense. The others are added up in a row that is then dropped."""
    buckets = np.full(block.rows, len(places), dtype=np.uint32)
    buckets[places] = np.arange(len(places))
    rows = np.zeros((len(places) + 1, block.width))
    core.add_to_buckets(block, buckets, np.ones(block.rows), rows, threads)
    return Block((Dense(rows[:-1]),), len(places))


class LeverageCorrected(Generic[S]):
    """Any sums, over the scores divided by (1 − hᵢ)^`power`.

    A row of leverage 1 tells nothing of its own noise, and adds nothing. `fitted` counts those
    rows, and `first_fitted` is the position of the first.
    """

    def __init__(self, make_inner: Callable[[], S], leverages: Leverages, power: float) -> None:
        self.inner = make_inner()
        self.largest = 0.0
        self.fitted = self.first_fitted = 0
        self._leverages, self._power = leverages, power

    def add(self, block: Block, scores: Scores, threads: int) -> None:
        leverages = self._leverages(block, scores.working, threads)
        fitted = np.flatnonzero(leverages > 1 - _FITTED)
        if len(fitted) and not self.fitted:
            self.first_fitted = block.position + int(fitted[0])
        self.fitted += len(fitted)
        self.largest = max(self.largest, float(leverages.max()))
        remainders = 1 - leverages
        remainders[fitted] = np.inf
        values = scores.values / remainders**self._power
        self.inner.add(block, scores._replace(values=values), threads)

    def merge(self, other: Self) -> None:
        self.inner.merge(other.inner)
        self.first_fitted = self.first_fitted if self.fitted else other.first_fitted
        self.fitted += other.fitted
        self.largest = max(self.largest, other.largest)
