"""The sd, and the mean plus a multiple of it.

The sd is the scatter model's, times a `Trend` in each residual's influence on it, which is (r^2 + 1) / 2.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from frontrace.algorithms.models.interface import Prediction
from frontrace.algorithms.models.likelihoods.interface import Forecast, Likelihood, Output
from frontrace.algorithms.models.likelihoods.quantile import Tail
from frontrace.algorithms.models.likelihoods.warped import warp_for_a_mean
from frontrace.algorithms.models.samples import Samples
from frontrace.common.arrays import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Margin(Tail):
    """The mean plus a multiple of the sd."""

    kind: ClassVar[str] = "margin"

    @classmethod
    def suiting(cls, output: Output, samples: Samples, before: Likelihood | None, forecast: Forecast) -> Self | None:
        if output.statistic.kind != cls.kind:
            return None
        # The statistic's limit and front lie far from the samples, and say nothing of where detail matters in those.
        return cls.after(before, output, warp_for_a_mean(replace(output, limit=None, worst_wanted=-np.inf), samples))

    def statistic(self, points: Matrix, level: Vector) -> Vector:
        return self.wanted.centre * self.value(level) + self.wanted.level * self._sd(points, level)

    def statistic_variance(self, points: Matrix, level: Vector) -> Vector:
        return (self.wanted.level * self._sd(points, level)) ** 2 * self._relative_variance(points, level)

    def _sd(self, points: Matrix, level: Vector) -> Vector:
        if self.scatter is None:
            return np.zeros(len(level))
        factor = np.maximum(self.distance(points, level), 0.5)  # No influence is less.
        return np.asarray(factor * self.slope(level) * np.sqrt(self.scatter(points, level).noise))

    def _relative_variance(self, points: Matrix, level: Vector) -> Vector:
        if self.scatter is None:
            return np.zeros(len(level))
        of_factor = np.maximum(self.distance.variance(points, level), self.base_variance)
        return np.asarray(of_factor + self.scatter.log_variance.variance(points, level) / 4)

    def _influence(self, residuals: Vector) -> Vector:
        return (residuals**2 + 1) / 2


@dataclass(frozen=True, eq=False)
class Deviation(Margin):
    """The sd alone. It is far from the samples in size, so designs are compared by its logarithm."""

    kind = "sd"

    def compared(self, statistics: Vector) -> Vector:
        sign = self.wanted.level
        return np.asarray(sign * np.log(np.maximum(sign * statistics, 1e-300)))

    def outlook(self, points: Matrix, level: Vector, variance: Vector) -> Prediction:
        doubt = self._relative_variance(points, level)
        # One sample tells the logarithm of an sd with a variance of a half.
        return Prediction(self.compared(self.statistic(points, level)), doubt**2 / (doubt + 0.5))
