"""One output's samples, as the models take them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from frontrace.algorithms.models.pairing import SeedGroups
from frontrace.algorithms.models.ridge import sums
from frontrace.common.arrays import Indices, Mask, Matrix, Vector

_FEWEST_SEEDS = 8
"""Repeats on fewer shared seeds may all have met seeds that happen to be alike."""


@dataclass(frozen=True, eq=False)
class Samples:
    """One output's samples of some designs."""

    points: Matrix
    """A row for each design."""
    values: Vector
    row: Indices
    """Whose each value is, in ascending order; every design has at least one."""
    noisy: bool
    """Whether any repeat has differed."""
    groups: SeedGroups | None = None
    """Which of them share a seed."""

    @cached_property
    def counts(self) -> Indices:
        return np.bincount(self.row)

    @property
    def means(self) -> Vector:
        return self.sums(self.values) / self.counts

    @cached_property
    def repeats(self) -> Indices:
        """The samples that are followed by another of the same design."""
        return np.flatnonzero(self.row[1:] == self.row[:-1])

    @property
    def telling_repeats(self) -> Indices:
        """The repeats, if they can show how large the noise is. Those on one pair of shared seeds differ alike."""
        few_seeds = self.groups and len(np.unique(self.groups.streams[self.repeats])) < _FEWEST_SEEDS
        return self.repeats[:0] if few_seeds else self.repeats

    def sums(self, values: Vector | Mask) -> Vector:
        return sums(np.asarray(values, dtype=float), self.row)

    def middle(self, values: Vector) -> Vector:
        """Each design's median; of an even number, the worse of the two in the middle."""
        return values[self.ranked(values, self.counts // 2)]

    def bounds(self, values: Vector) -> tuple[Vector, Vector]:
        """Where a sign test puts each design's median. Fewer than five samples bound nothing."""
        depth = np.ceil(self.counts / 2 - np.sqrt(self.counts)).astype(np.int64)
        rank = np.maximum(depth - 1, 0)
        low, high = values[self.ranked(values, np.stack([rank, self.counts - 1 - rank]))]
        return np.where(depth > 0, low, -np.inf), np.where(depth > 0, high, np.inf)

    def ranked(self, values: Vector, rank: Indices | int) -> Indices:
        """Each design's sample that has this rank among its values, from 0 for the least."""
        return np.asarray(np.lexsort((values, self.row))[self.counts.cumsum() - self.counts + rank])
