"""Choosing among designs by their objectives, at a cost that hardly depends on how many objectives there are."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from frontrace.algorithms.pareto import nondominated, normalised
from frontrace.common.arrays import Indices, Matrix, Vector

_LEADERS = 60
"""How many designs breed, which bounds the cost."""
_FEWEST_LEADERS = 8
"""A smaller front is joined by runners-up, so that there is something to breed from."""
_LEAST_UNIT = 0.3
"""An objective's unit is at least this share of their range."""
_ERRORS_PER_UNIT = 15
"""And at least this many standard errors."""
_STEEPEST = 20
"""An advantage that is within the error may cost this multiple of itself in another objective, plus one part in so
many of the front's extent."""


@dataclass(frozen=True, eq=False)
class FrontSummary:
    """The front among some designs, the part of it to breed from, and the scale of its objectives."""

    front: Indices
    leaders: Indices
    """An evenly spread part of the front, with the runners-up if it is small. A region that has few results
    because it is slow to evaluate has as many leaders as any other."""
    origin: Vector
    unit: Vector

    @classmethod
    def of(cls, f: Matrix, violation: Vector, error: Matrix) -> Self:
        front = credible_front(f, violation, error)
        best, rest = front, np.delete(np.arange(len(f)), front)
        unit = _unit(f[front], error[front])
        # A front that has shrunk to a point in some objective must still be able to spread out again.
        unit = np.where(unit > 0, unit, np.where(np.ptp(f, axis=0) > 0, f.std(axis=0), np.inf))
        if len(front) < _FEWEST_LEADERS:
            behind = -chebyshev(f[front] / unit, f[rest] / unit).min(axis=1)
            best = np.append(front, rest[np.lexsort((behind, violation[rest]))[: _FEWEST_LEADERS - len(front)]])
            unit = np.maximum(unit, _LEAST_UNIT * np.ptp(f[best], axis=0))
        return cls(front, best[thinned(f[best], _LEADERS)], f[front].min(axis=0), unit)

    def scaled(self, f: Matrix) -> Matrix:
        return np.asarray((f - self.origin).clip(-1e6 * self.unit, 1e6 * self.unit) / self.unit)

    def runners_up(self, f: Matrix, violation: Vector, error: Matrix) -> Indices:
        """The feasible designs that lie within their error of the front."""
        f = self.scaled(f)
        behind = -chebyshev(f[np.intersect1d(self.leaders, self.front)], f).min(axis=1)
        return np.flatnonzero((violation == 0) & (behind < np.linalg.norm(error / self.unit, axis=1) + 1e-12))


def credible_front(f: Matrix, violation: Vector, error: Matrix) -> Indices:
    """The rows that no other beats, less those that pay dearly for an advantage that is within their error.

    Where an objective is flat, such rows would fill the front, and set the scale of the other objectives.
    """
    front = np.flatnonzero(nondominated(f, violation))
    if not error[front].any():
        return front
    unit = _unit(f[front], error[front]) + 1e-300
    f, error = (f[front] - f[front].min(axis=0)) / unit, error[front] / unit
    rivals = thinned(f, _LEADERS)
    rivals = rivals[np.argsort(f[rivals].sum(axis=1))]
    advantage, price = chebyshev(f[rivals], f), chebyshev(f, f[rivals]).T
    beaten = (chebyshev(f[rivals], f + 2 * error) <= 0) & (price > _STEEPEST * advantage + 1 / _STEEPEST)
    kept = np.ones(len(f), dtype=bool)
    for column, rival in enumerate(rivals.tolist()):
        if kept[rival]:  # Or a steep end of the front would be lost one step after another.
            kept &= ~beaten[:, column]
    return front[kept]


def _unit(f: Matrix, error: Matrix) -> Vector:
    return np.asarray(np.maximum(np.ptp(f, axis=0), _ERRORS_PER_UNIT * np.median(error, axis=0)))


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


def padded(f: Matrix, rows: Indices, reserves: Indices, size: int) -> Indices:
    """The rows, made up to `size` with the reserves that lie in their widest gaps.

    A gap is measured in the objective that differs second most: a design that differs in only one is no trade-off.
    """
    chosen, distance = rows.tolist(), np.full(len(reserves), np.inf)
    for turn in range(size if len(rows) < size and len(reserves) else 0):
        if turn == len(chosen):
            if not distance.any():
                break
            chosen.append(int(reserves[distance.argmax()]))
        distance = np.minimum(distance, np.sort(np.abs(f[reserves] - f[chosen[turn]]), axis=1)[:, -2])
    return np.array(chosen)


def chebyshev(f: Matrix, references: Matrix) -> Matrix:
    """For each reference point (rows) and design (columns), how far the design is behind in its worst objective."""
    worst = f[:, 0] - references[:, :1]
    for k in range(1, f.shape[1]):
        np.maximum(worst, f[:, k] - references[:, k, None], out=worst)
    return np.asarray(worst)
