"""The values that an output can take, which no estimate or interval may leave."""

import numpy as np

from frontrace.algorithms.models.likelihoods.linked import piles
from frontrace.common.arrays import Vector

_FEWEST_FOR_A_SIGN = 20
"""A noisy output that has had one sign in so many samples is taken never to have the other."""


def possible(samples: Vector, declared: Vector, *, noisy: bool) -> tuple[float, float]:
    """The declared bounds, narrowed to the values at which a noisy output piles up, and to its sign."""
    (low, high), seen = declared.tolist(), samples[np.isfinite(samples)]
    if not noisy or not len(seen):
        return low, high
    if len(seen) >= _FEWEST_FOR_A_SIGN:
        low, high = max(low, 0 if seen.min() >= 0 else -np.inf), min(high, 0 if seen.max() <= 0 else np.inf)
    piled_low, piled_high = piles(seen)
    return max(low, piled_low), min(high, piled_high)
