"""Which designs deserve another sample."""

import numpy as np

from frontrace.algorithms.auto.selection import FrontSummary, chebyshev
from frontrace.algorithms.auto.training_set import TrainingSet
from frontrace.algorithms.protocol import Context
from frontrace.common.arrays import Indices, Vector

_BESIDE, _NEARLY = 0.3, 0.1
"""In extents of the front: how far past its ends a finalist may lie, and how far behind it a surprising design."""


def least_sampled(context: Context, data: TrainingSet, summary: FrontSummary, count: int) -> Indices:
    """The leaders with the fewest samples."""
    return summary.leaders[np.argsort(_counts(context, data, summary.leaders))[:count]]


def surprising(context: Context, data: TrainingSet, summary: FrontSummary, count: int) -> Indices:
    """Designs that would be nearly on the front if their samples were no outliers, the most often surprising first."""
    objectives, rows = context.goals.objectives, np.flatnonzero((data.optimistic < data.value).any(axis=1))
    leaders, hoped = data.value[summary.leaders, :objectives], data.optimistic[rows, :objectives]
    ahead = chebyshev(summary.scaled(leaders), summary.scaled(hoped)).min(axis=1) > -_NEARLY
    rows = rows[ahead & (context.store.violation(data.optimistic[rows]) == 0)]
    return np.asarray(rows[np.argsort(-_counts(context, data, rows))[:count]])


def runners_up(context: Context, data: TrainingSet, summary: FrontSummary) -> Indices:
    """The feasible designs that lie beside the front, and within their error of it."""
    f = summary.scaled(data.value[:, : context.goals.objectives])
    beside = chebyshev(-f[summary.front], -f).min(axis=1) < _BESIDE
    feasible = context.store.violation(data.value) + data.flakiness == 0
    behind = -chebyshev(f[np.intersect1d(summary.leaders, summary.front)], f).min(axis=1)
    error = np.linalg.norm(data.error[:, : f.shape[1]] / summary.unit, axis=1) + 1e-12
    return np.flatnonzero(beside & feasible & (behind < error))


def _counts(context: Context, data: TrainingSet, rows: Indices) -> Vector:
    """How many samples each has, with ties broken at random."""
    return context.rng.random(len(rows)) + [context.store.count(design) for design in data.design[rows].tolist()]
