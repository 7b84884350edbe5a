"""Dominance and crowding, as in NSGA-II. The smaller violation of the constraints wins, and 0 is feasible."""

from collections.abc import Callable

import moocore
import numpy as np

from frontrace.common.arrays import Indices, Mask, Matrix, Vector


def dominates(f: Matrix, violation: Vector | float, other_f: Matrix, other_violation: Vector | float) -> Mask:
    """Whether each row beats the other's; the two sides broadcast."""
    no_worse, better = np.equal(violation, other_violation), np.asarray(False)
    for k in range(f.shape[-1]):  # Several times quicker than reducing over so short an axis.
        own, other = f[..., k], other_f[..., k]
        no_worse, better = no_worse & (own <= other), better | (own < other)
    return np.asarray(np.less(violation, other_violation) | (no_worse & better))


def nondominated(f: Matrix, violation: Vector) -> Mask:
    """The rows that no other beats. Of rows with equal objectives, only the first counts."""
    kept = np.asarray(violation == violation.min(initial=np.inf))
    kept[kept] = moocore.is_nondominated(f.compress(kept, axis=0))
    return kept


def ranks(f: Matrix, violation: Vector) -> Indices:
    """Each row's front, from 0."""
    feasible = violation == 0
    rank = np.empty(len(f), dtype=np.int64)
    rank[feasible] = moocore.pareto_rank(f[feasible])
    if not feasible.all():
        levels = np.unique(violation[~feasible], return_inverse=True)[1]
        rank[~feasible] = rank[feasible].max(initial=-1) + 1 + levels
    return rank


def crowding(f: Matrix, beyond: float = np.inf) -> Vector:
    """The sum over objectives of the gap between a row's neighbours, in ranges. An end has a neighbour far `beyond`."""
    distance = np.zeros(len(f))
    for column in f.T:
        order = column.argsort(kind="stable")
        ordered = column[order]
        if len(f) and (span := ordered[-1] - ordered[0]):
            padded = np.concatenate([ordered[:1] - beyond * span, ordered, ordered[-1:] + beyond * span])
            distance[order] += (padded[2:] - padded[:-2]) / span
    return distance


def by_crowding(f: Matrix) -> Indices:
    """The rows in order, the least crowded first."""
    return (-crowding(f)).argsort(kind="stable")


def least_crowded(f: Matrix, size: int, room: Callable[[Matrix], Vector] = crowding) -> Indices:
    """The rows left by dropping the one with the least room, one at a time, until `size` remain."""
    kept = np.arange(len(f))
    while len(kept) > size:
        kept = np.delete(kept, room(f[kept]).argmin())
    return kept


def spans(f: Matrix) -> Vector:
    """Each objective's range, or 1 where it is constant."""
    return np.asarray(np.where((span := np.ptp(f, axis=0)) > 0, span, 1))


def normalised(f: Matrix) -> Matrix:
    """Each objective scaled to span 0 to 1, or 0 where it is constant."""
    return np.asarray((f - f.min(axis=0)) / spans(f))


def representatives(f: Matrix, size: int) -> Indices:
    """At most `size` rows that cover a front as evenly as they can: each objective's best, then the most useful."""
    if len(f) <= size:
        return np.arange(len(f))
    scaled = normalised(f)
    ends, pool = f.argmin(axis=0), np.sort(evenly_spaced(scaled, max(600, 3 * size)))
    useful = pool[most_useful(scaled[pool], scaled[ends], size)]
    return np.array(list(dict.fromkeys([*ends, *useful, *pool]))[:size], dtype=np.int64)


def most_useful(candidates: Matrix, held: Matrix, count: int, costs: Vector | float = 1.0) -> Indices:
    """The candidates that, one after another, most reduce how far `held` falls short of all (IGD+), for their cost."""
    pairs = zip(np.vstack([candidates, held]).T, candidates.T, strict=True)
    distances = np.sqrt(sum(np.maximum(mine[:, None] - theirs, 0) ** 2 for mine, theirs in pairs))
    shortfall, gap = distances[: len(candidates)], distances[len(candidates) :].min(axis=0, initial=1e3)
    gain = np.maximum(gap - shortfall, 0).sum(axis=1)
    chosen: list[int] = []
    while len(chosen) < count and gap.any():
        chosen.append(int(np.where(gap > 0, gain / costs, -np.inf).argmax()))
        closer = np.flatnonzero(shortfall[chosen[-1]] < gap)
        before, after, others = gap[closer], shortfall[chosen[-1], closer], shortfall[:, closer]
        gain -= (np.maximum(before - others, 0) - np.maximum(after - others, 0)).sum(axis=1)
        gap[closer] = after
    return np.array(chosen, dtype=np.int64)


def evenly_spaced(points: Matrix, size: int) -> Indices:
    """Farthest-point sampling."""
    if len(points) <= size:
        return np.arange(len(points))
    chosen, distance, squares = [0], np.full(len(points), np.inf), (points**2).sum(axis=1)
    while len(chosen) < size:
        np.minimum(distance, squares + squares[chosen[-1]] - points @ (2 * points[chosen[-1]]), out=distance)
        chosen.append(int(distance.argmax()))
    return np.array(chosen)
