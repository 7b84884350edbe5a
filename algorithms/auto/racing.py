"""Which designs deserve another sample.

With a model, a new neighbour tells more than a repeat. So repeats go where only they can help: to designs that would
be on the front if a sample that looks like an outlier was none, and to the leaders, to tell noise from roughness.
"""

import numpy as np

from frontrace.algorithms.auto.selection import FrontSummary, chebyshev
from frontrace.algorithms.auto.training_set import TrainingSet
from frontrace.algorithms.protocol import Context
from frontrace.common.arrays import Indices, Matrix

SHARE = 0.06
"""Of the proposals: the most that go to outliers, and what the leaders get."""
SHARE_WITHOUT_MODEL = 0.4
"""Of the leaders, when only repeats reduce noise."""
_NEARLY = 0.1
"""How far behind the front a design in doubt may be at its best, in extents of the front."""


def repeats(context: Context, data: TrainingSet, summary: FrontSummary, count: int, share: float) -> Matrix:
    """The designs to sample again, out of `count` proposals, of which the leaders get this share."""
    routine, checks, _ = context.rng.multinomial(count, [share, SHARE, 1 - share - SHARE]).tolist()
    # One in doubt is followed up until it is settled, and the leaders take turns.
    leaders = _by_samples(context, data, summary.leaders)[:routine]
    return data.x[np.union1d(leaders, _by_samples(context, data, _in_doubt(context, data, summary))[::-1][:checks])]


def _in_doubt(context: Context, data: TrainingSet, summary: FrontSummary) -> Indices:
    objectives, rows = context.goals.objectives, np.flatnonzero(np.isfinite(data.hoped).any(axis=1))
    hoped, leaders = np.minimum(data.hoped[rows], data.value[rows]), data.value[summary.leaders, :objectives]
    near = chebyshev(summary.scaled(leaders), summary.scaled(hoped[:, :objectives])).min(axis=1) > -_NEARLY
    return np.asarray(rows[near & (context.store.violation(hoped) == 0)])


def _by_samples(context: Context, data: TrainingSet, rows: Indices) -> Indices:
    """Those with the fewest first, and ties at random."""
    return rows[np.argsort(context.store.counts(data.design[rows].tolist()) + context.rng.random(len(rows)))]
