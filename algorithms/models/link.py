"""Outputs whose variance follows their mean: 0 or 1, counts, shares, waits, amounts that are mostly zero.

Their mean is modelled on a log or logit scale by quasi-likelihood (Wedderburn 1974), which needs only how the
variance follows the mean. So the estimate is of the mean itself, and never leaves the bounds.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from frontrace.common.arrays import Indices, Vector

_PILE_SHARE, _FEWEST_IN_PILE = 0.05, 3
"""The least or the greatest value is taken for a bound when so many samples have exactly that value."""
_LOGS_PER_UNIT, _LARGEST_LOG = 2.0, 14.0
"""The model expects levels of about one unit."""
_FEWEST_REPEATS, _WIDE_RANGE, _LARGE_NOISE = 3, 4.0, 0.2
"""A log scale pays if the first and last deciles are this factor apart, and repeats differ by this share."""
_BISECTIONS = 16


def piles(values: Vector) -> tuple[float, float]:
    """The bounds at which samples pile up, below and above. A side that has none is infinite."""
    low, high = float(values.min()), float(values.max())
    at_low, at_high = np.count_nonzero(values == low), np.count_nonzero(values == high)
    if low == high:
        return -np.inf, np.inf
    enough = 0 if at_low + at_high == len(values) else max(_PILE_SHARE * len(values), _FEWEST_IN_PILE)
    return low if at_low >= enough else -np.inf, high if at_high >= enough else np.inf


@dataclass(frozen=True)
class Link:
    """From a mean to the model's level: the logit between two bounds, or the log of the distance from one."""

    bound: float
    scale: float
    """From the bound to the other one, or to a typical sample that is off it. Negative below an upper bound."""
    two_sided: bool
    binary: bool
    piled: bool = True
    """Whether samples reach the bound."""

    @classmethod
    def proportional(cls, values: Vector, repeats: Indices) -> Self | None:
        """For an output such as a wait, which has one sign, and noise that is a large multiple of its mean."""
        sizes = values * np.sign(values[0])
        if sizes.min() <= 0 or len(repeats) < _FEWEST_REPEATS:
            return None
        low, high = np.quantile(sizes, (0.1, 0.9))
        if high < _WIDE_RANGE * low or np.median(np.abs(np.diff(np.log(sizes))[repeats])) < _LARGE_NOISE:
            return None
        return cls(0.0, float(np.median(values)), two_sided=False, binary=False, piled=False)

    @classmethod
    def suiting(cls, values: Vector) -> Self | None:
        low, high = piles(values)
        if np.isfinite(high - low):
            return cls(low, high - low, two_sided=True, binary=bool(np.isin(values, (low, high)).all()))
        bound = low if np.isfinite(low) else high
        if np.isinf(bound):
            return None
        return cls(bound, float(np.median(values[values != bound])) - bound, two_sided=False, binary=False)

    def __call__(self, values: Vector) -> Vector:
        share, least = (values - self.bound) / self.scale, np.exp(-_LARGEST_LOG)
        logs = np.log(np.maximum(share, least)) - (np.log(np.maximum(1 - share, least)) if self.two_sided else 0)
        return np.asarray(logs / self._logs_per_unit)

    def inverse(self, level: Vector) -> Vector:
        return self.bound + self.scale * self._share(level)

    def around(self, level: Vector, values: Vector) -> Vector:
        """The working response: samples on the tangent at these levels."""
        share = self._share(level)
        slope = self._logs_per_unit * (share * (1 - share) if self.two_sided else share)
        return level + ((values - self.bound) / self.scale - share) / slope

    def variance_factor(self, level: Vector) -> Vector:
        """How the working response's variance depends on the level: binomial, negative binomial or gamma."""
        share = self._share(level)
        return 1 / (4 * share * (1 - share)) if self.two_sided else 1 + self.piled / share

    def mode(self, level: Vector, level_variance: Vector, means: Vector, precision: Vector) -> Vector:
        """The likeliest level given a forecast and a design's own mean. A tangent anywhere else could overshoot."""
        low, high = np.full((2, len(level)), [[-1], [1]]) * _LARGEST_LOG / _LOGS_PER_UNIT
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            pull = precision * (self.around(middle, means) - middle) / self.variance_factor(middle)
            above = pull * level_variance > middle - level
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return np.asarray((low + high) / 2)

    @property
    def _logs_per_unit(self) -> float:
        return _LOGS_PER_UNIT if self.scale > 0 else -_LOGS_PER_UNIT

    def _share(self, level: Vector) -> Vector:
        logs = (self._logs_per_unit * level).clip(-_LARGEST_LOG, _LARGEST_LOG)
        return np.asarray(expit(logs) if self.two_sided else np.exp(logs))
