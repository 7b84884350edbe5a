"""Bringing a guide's values of some designs to the range of their means in full.

A bias is most often a factor. Unlike a line through a few poor designs, that also holds for far better ones.
"""

import numpy as np

from frontrace.common.arrays import Vector

_PROPORTIONAL = 3
"""Outputs are taken to be in proportion if the ratios of their spreads and of their sizes agree within this factor."""


def calibration(guide: Vector, means: Vector) -> tuple[float, float]:
    """A shift and a scale."""
    (low, middle, high), (guide_low, guide_middle, guide_high) = np.quantile([means, guide], (0.25, 0.5, 0.75), 1).T
    spreads = (high - low) / (guide_high - guide_low) if high > low and guide_high > guide_low else 1.0
    if (sizes := ratio(guide, means)) and spreads / _PROPORTIONAL < sizes < spreads * _PROPORTIONAL:
        return 0.0, sizes
    return middle - spreads * guide_middle, spreads


def ratio(guide: Vector, means: Vector) -> float | None:
    """Their usual ratio, if each design's two values have one sign."""
    return float(np.median(means / guide)) if (np.sign(guide) * np.sign(means) > 0).all() else None
