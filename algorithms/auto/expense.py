"""Weighing what a design may gain against the time that it takes.

Gains count for each second (Snoek, Larochelle and Adams 2012). A slow part of the front gets its turn as the gains in
the quick parts run out.
"""

import numpy as np

from frontrace.algorithms.auto.breeding import Score
from frontrace.algorithms.protocol import Context
from frontrace.common.arrays import Matrix, Vector

_HANDICAP = 0.01
"""In extents of the front: what a search of the model gives up for a design that is e times quicker."""


def expense(context: Context, x: Matrix) -> Vector:
    """What to divide each design's gain by. It is 1 unless the run knows its `durations`."""
    if not (durations := context.durations):
        return np.ones(len(x))
    return durations(x) / durations.mean


def handicapped(context: Context, score: Score) -> Score:
    """A score that prefers the quicker of two designs that are nearly as good."""

    def with_handicap(x: Matrix) -> tuple[Matrix, Vector]:
        f, violation = score(x)
        return f + _HANDICAP * np.log(expense(context, x))[:, None], violation

    return with_handicap if context.durations else score


def quick_first(context: Context, x: Matrix) -> Matrix:
    """In a random order, in which a design's chance of coming next is inverse to its expense."""
    return x[np.argsort(context.rng.exponential(expense(context, x)))] if context.durations else x
