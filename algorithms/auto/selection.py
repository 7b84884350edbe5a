"""Choosing among designs by their objectives, at a cost that hardly depends on how many objectives there are."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from frontrace.algorithms.pareto import nondominated, normalised
from frontrace.problems.arrays import Indices, Matrix, Vector

_FEWEST_LEADERS = 12


@dataclass(frozen=True, eq=False)
class Standings:
    """Who leads among some designs."""

    front: Indices
    leaders: Indices
    """An evenly spread part of the front, with the runners-up if it is small. A region that has few results
    because it is slow to evaluate has as many leaders as any other."""
    origin: Vector
    unit: Vector

    @classmethod
    def of(cls, f: Matrix, violation: Vector, size: int) -> Self:
        front = best = np.flatnonzero(nondominated(f, violation))
        while len(best) < min(_FEWEST_LEADERS, len(f)):
            rest = np.delete(np.arange(len(f)), best)
            best = np.append(best, rest[nondominated(f[rest], violation[rest])])
        leaders = best[thinned(f[best], size)]
        # A front that has shrunk to a point in some objective must still be able to spread out again.
        unit = np.maximum(np.ptp(f[front], axis=0), 0.3 * np.ptp(f[leaders], axis=0))
        return cls(front, leaders, f[front].min(axis=0), np.where(unit > 0, unit, np.ptp(f, axis=0) + 1e-300))

    def scaled(self, f: Matrix) -> Matrix:
        return np.asarray((f - self.origin).clip(-1e6 * self.unit, 1e6 * self.unit) / self.unit)


def thinned(f: Matrix, size: int) -> Indices:
    """About `size` rows at most: each objective's best, and the best in each box of a grid."""
    if len(f) <= size:
        return np.arange(len(f))
    scaled = normalised(f)
    kept, divisions = np.argsort(scaled.sum(axis=1)), float(size)
    key = np.sqrt(np.arange(f.shape[1]) + np.pi)
    while len(kept) > size:
        first = np.unique(np.floor(scaled[kept] * divisions) @ key, return_index=True)[1]
        if len(first) <= size:
            kept = kept[first]
        divisions *= min(0.9, (size / len(first)) ** (1 / f.shape[1]))
    return np.union1d(kept, scaled.argmin(axis=0))


def lag(f: Matrix, aims: Matrix) -> Matrix:
    """For each aim (rows) and design (columns), how far the design is behind in its worst objective."""
    worst = f[:, 0] - aims[:, :1]
    for k in range(1, f.shape[1]):
        np.maximum(worst, f[:, k] - aims[:, k, None], out=worst)
    return np.asarray(worst)


def most_useful(candidates: Matrix, held: Matrix, count: int) -> Indices:
    """The candidates that, one after another, do most to close the gap between `held` and all the candidates."""
    shortfall = _shortfall(candidates, candidates)
    gap = _shortfall(held, candidates).min(axis=0, initial=1e3)
    chosen: list[int] = []
    while len(chosen) < count:
        gain = np.maximum(gap - shortfall, 0).sum(axis=1)
        if gain.max() <= 0:
            break
        chosen.append(int(gain.argmax()))
        gap = np.minimum(gap, shortfall[chosen[-1]])
    return np.array(chosen, dtype=np.int64)


def _shortfall(these: Matrix, those: Matrix) -> Matrix:
    """The distance of IGD+, by which each of these falls short of each of those."""
    squares = (np.maximum(mine[:, None] - theirs, 0) ** 2 for mine, theirs in zip(these.T, those.T, strict=True))
    return np.asarray(np.sqrt(sum(squares)))
