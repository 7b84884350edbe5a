"""95% intervals for one design's statistic, and for its difference from another's on the same seeds."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from frontrace.analysis.estimation.intervals import intervals
from frontrace.common.arrays import Vector, magnitude
from frontrace.problems.outputs.statistics import MEAN, Statistic

_RESAMPLES = 500
_ROUNDING = 1e-12


class Estimate(NamedTuple):
    """The ends are NaN where the samples are too few, and all three where there are none."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(factor * each + 0.0 for each in (self if factor > 0 else (self.value, self.high, self.low))))


Reach = tuple[float, float]
"""The least and the greatest value that a noisy output is known to take, or NaN twice if it has shown no noise."""


def estimate(samples: Vector, statistic: Statistic, reach: Reach) -> Estimate:
    if len(samples) < 2:
        return Estimate(*(statistic.centre * samples).tolist())
    if statistic == MEAN:
        return _of_mean(samples, *_unseen(samples, reach))
    if not np.ptp(samples) and (math.isnan(reach[0]) or len(samples) * statistic.tail >= 3):
        return Estimate(*[statistic.centre * float(samples[0])] * 3)
    if not np.ptp(samples):
        return Estimate(statistic.centre * float(samples[0]))
    unit = magnitude(samples)
    return Estimate(*intervals([samples / unit], statistic, [np.zeros((1, 1))])[0].tolist()).times(unit)


def difference(these: Vector, those: Vector, statistic: Statistic, reach: Reach) -> Estimate:
    """The statistic of `these` less that of `those`, which had the same seeds in the same order."""
    gaps = these - those
    if len(gaps) < 2:
        return Estimate(*(statistic.centre * gaps).tolist())
    (down, up), (other_down, other_up) = _unseen(these, reach), _unseen(those, reach)
    if np.ptp(gaps) <= _ROUNDING * np.abs([these, those]).max():
        gaps = np.full(len(gaps), gaps[0])
    if statistic == MEAN:
        return _of_mean(gaps, max(down, other_up), max(up, other_down))
    # Zou and Donner (2008), "Construction of confidence limits about effect measures": from the two intervals.
    one, other = estimate(these, statistic, reach), estimate(those, statistic, reach)
    rows = np.random.default_rng(0).integers(len(gaps), size=(_RESAMPLES, len(gaps)))
    resampled = np.array([each / magnitude(each) for each in (statistic.of(these[rows]), statistic.of(those[rows]))])
    correlation = np.corrcoef(resampled)[0, 1] if np.ptp(resampled, axis=1).all() else 0.0
    # The few samples in a tail may agree by chance.
    correlation *= 1 - 1 / max(len(gaps) * statistic.tail, 1) if np.ptp(gaps) else 1

    def arm(a: float, b: float) -> float:
        """The root of a^2 + b^2 - 2 r a b, where r is the correlation."""
        return math.hypot(a - correlation * b, math.sqrt(1 - correlation**2) * b)

    value = one.value - other.value
    below = arm(one.value - one.low, other.high - other.value)
    return Estimate(value, value - below, value + arm(one.high - one.value, other.value - other.low))


def _unseen(samples: Vector, reach: Reach) -> tuple[float, float]:
    """How far down and up a rare event could go. Samples that mostly agree say little about how rare it is."""
    if math.isnan(reach[0]) or 2 * np.unique(samples, return_counts=True)[1].max() <= len(samples):
        return 0.0, 0.0
    usual = float(np.median(samples))
    return max(usual - reach[0], 0), max(reach[1] - usual, 0)


def _of_mean(samples: Vector, down: float, up: float) -> Estimate:
    """Student's interval, made longer on a skewed side as Wilson's is for a share."""
    count, mean = len(samples), float(samples.mean() if np.ptp(samples) else samples[0])
    unit, quantile = magnitude(samples), float(stdtrit(count - 1, 0.975))
    squares, cubes = (float(np.sum(((samples - mean) / unit) ** power)) for power in (2, 3))
    skew = unit * (cubes / squares) if squares else 0.0
    half = unit * quantile * math.sqrt(squares / (count - 1) / count)

    def arm(event: float) -> float:
        shift = quantile**2 * event / (2 * (count + quantile**2))
        return shift + math.hypot(half, shift)

    return Estimate(mean, mean - arm(max(down, -skew)), mean + arm(max(up, skew)))
