"""How much an evaluation at each rung would tell of a design's full values.

At a rung, a new design's level has the variance D, of which the part I is inherited from the rung below. A sample with
noise of variance N removes the share D / (D + N). The rung below answers for I / D of what this one answers for.
"""

from collections.abc import Sequence

import numpy as np

from frontrace.algorithms.auto.output_models import OutputModels
from frontrace.algorithms.models.surrogate import Surrogate
from frontrace.common.arrays import Matrix
from frontrace.problems.outputs.goals import Goals

_SIGNIFICANT = 2.5
"""A guide counts for nothing until its weight is this many standard errors. Else chance would make a useless level that
is very cheap look worth its price."""
_UNTRIED = 0.5
"""A rung that has no model yet is hoped to tell this share of what the one above does."""


def information(chain: Sequence[OutputModels], x: Matrix, goals: Goals) -> Matrix:
    """By rung and position, the variance removed from all outputs together. The last rung is the full evaluation.

    An objective is measured by its spread among the positions, and a constraint by their distance from its limit.
    """
    (value, error), points = chain[-1].predict(x), chain[-1].encoding(x)
    centre = np.append(np.median(value[:, : goals.objectives], axis=0), goals.limits)
    unit = np.maximum(np.abs(value - centre).mean(axis=0), error.mean(axis=0))
    gains = np.zeros((len(chain), len(x)))
    for k in np.flatnonzero(unit > 0).tolist():
        variance, gain = (error[:, k] / unit[k]) ** 2, np.zeros(len(x))
        for row in reversed(range(len(chain))):
            surrogate = chain[row].surrogates[k]
            if surrogate.fits:
                own, inherited, noise = surrogate.levels(points)[1]
                gain = variance * (own + inherited) / (own + inherited + noise + 1e-300)
                variance = variance * _trust(surrogate) * inherited / (own + inherited + 1e-300)
            gains[row] += gain if surrogate.fits else _UNTRIED * gain
    return gains


def _trust(surrogate: Surrogate) -> float:
    weight, variance = surrogate.gp.last_effect
    return max(1 - _SIGNIFICANT**2 * variance / (weight**2 + 1e-300), 0)
