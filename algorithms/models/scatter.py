"""How samples scatter about a model, region by region.

The whole variance v of a sample about the smooth function is a `Trend` in its logarithm. Part of it is noise, which
changes from sample to sample, and the rest is roughness, which stays with the design. Repeats show the noise alone, and
so its share of v, which is taken to be the same everywhere.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import chdtri

from frontrace.algorithms.models.encoding import Encoding
from frontrace.algorithms.models.trend import Trend
from frontrace.common.arrays import Matrix, Vector

_FIRST_LOG_VARIANCE = -2.0
_LOG_VARIANCES = (-13.0, 1.0)
"""Of a standardised output. Below them a fit would be singular, and above them a region would not be heard."""
_LARGEST_SURPRISE = 8
"""The most that one design may raise the log variance, since squares have long tails."""
_DAMPING = 3
"""For the same reason, a square counts at least so many times less than a Gaussian's would."""
_NOISE_CONFIDENCE = 0.93
"""Noise is taken at this upper confidence limit: imagined roughness would let it back into every estimate."""


class Scatter(NamedTuple):
    """The variance of a sample of each design about the smooth function, and the part of that which is noise."""

    whole: Vector
    noise: Vector


class Squares(NamedTuple):
    """For each design, a sum of squared residuals in units of its whole variance."""

    seen: Vector
    expected: Vector
    """What it would be if that variance were right."""
    information: Vector
    """The degrees of freedom that it is worth."""


@dataclass(frozen=True, eq=False)
class ScatterModel:
    """From designs and their levels to their `Scatter`."""

    log_variance: Trend
    noise_share: float = 0.0

    @classmethod
    def unfitted(cls, encoding: Encoding) -> Self:
        return cls(Trend.flat(encoding, _FIRST_LOG_VARIANCE))

    def __call__(self, points: Matrix, level: Vector) -> Scatter:
        whole = np.exp(self.log_variance(points, level).clip(*_LOG_VARIANCES))
        return Scatter(whole, self.noise_share * whole)

    def fit(self, points: Matrix, level: Vector, squares: Squares) -> Self:
        """A step of Fisher scoring: the overall size at once, and the trend by regressing what that leaves."""
        overall = (squares.seen.sum() + 0.1) / (squares.expected.sum() + 0.1)
        information, excess = squares.information + 1e-6, squares.seen / overall - squares.expected
        targets = np.log(self(points, level).whole * overall) + np.minimum(excess / information, _LARGEST_SURPRISE)
        # Rare events make squares far less telling than a Gaussian's. A variance that rose wherever one had struck
        # would discount them all, and bias the mean.
        damping = max(_DAMPING, float((excess**2).sum() / information.sum()))
        return replace(self, log_variance=self.log_variance.fit(points, level, targets, information / damping))

    def fit_noise(self, squares: Vector, whole: Vector, freedom: float) -> Self:
        """From the variances within pairs of repeats, whose noise is Student's t with this `freedom`."""
        if not squares.any():
            return replace(self, noise_share=1.0)
        ratios = squares / whole
        share = ratios.mean()
        for _ in range(10):
            weighted = ratios * student_weights(ratios / share, freedom)
            share = weighted.mean()
        # The squares are worth so many of a Gaussian's, whose variance is 2.
        count = max(2 * len(squares) / max(2 * (1 + 3 / freedom), np.var(weighted / share)), 1)
        return replace(self, noise_share=min(share * count / chdtri(count, _NOISE_CONFIDENCE), 1.0))


def student_weights(squares: Vector, freedom: float) -> Vector:
    """How much each sample counts under Student's t noise, given its squared residual in units of the scale."""
    return (1 + 1 / freedom) / (1 + squares / freedom)
