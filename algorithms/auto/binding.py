"""Which constraints can bind. Of many, the others get a coarse model, and the search ignores them."""

import numpy as np

from frontrace.algorithms.auto.effort import FEW_OUTPUTS
from frontrace.algorithms.auto.sources import Source
from frontrace.algorithms.auto.training_set import TrainingSet
from frontrace.algorithms.protocol import Context
from frontrace.common.arrays import Indices, Mask

_LATEST = 20
"""Of the model's proposals. If it has ignored a limit that matters, they come near that."""
_ROOM = (0.25, 0.75)
"""In sd of the output over all designs. With less room a limit starts to count, and with more it ceases to."""


def can_bind(context: Context, data: TrainingSet, leaders: Indices, before: Mask) -> Mask:
    """For each output. Objectives always do, and so do the nearest constraints, up to a few outputs in all."""
    objectives = context.goals.objectives
    rows = np.append(leaders, np.flatnonzero(data.source == Source.MODEL)[-_LATEST:])
    reached = (data.value[rows] + 2 * data.error[rows]).max(axis=0)[objectives:]
    room = (context.store.limits - reached) / (data.value[:, objectives:].std(axis=0) + 1e-300)
    room = np.append(np.full(objectives, -np.inf), room - np.take(_ROOM, before[objectives:]))
    return np.asarray((room < 0) | (room.argsort().argsort() < FEW_OUTPUTS))
