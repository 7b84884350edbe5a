"""Statistics other than the mean: the median, any other percentile, and the mean of the worst tail (CVaR).

The noise of an output whose quantile is wanted need not even have a mean, so it is taken to be Student's t. A tail
statistic is the level plus a multiple of the noise's sd. That multiple is a `Trend` in each residual's influence:

    quantile q at the share s:   q + (1[r > q] - (1 - s)) / density at q
    CVaR beyond that quantile:   q + max(r - q, 0) / (1 - s)
"""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from frontrace.algorithms.models.likelihoods.interface import Forecast, Likelihood, Output, Working
from frontrace.algorithms.models.likelihoods.warped import Warp, Warped, warp_for_a_mean
from frontrace.algorithms.models.samples import Samples
from frontrace.algorithms.models.scatter import ScatterModel, student_weights
from frontrace.algorithms.models.trend import Trend
from frontrace.common.arrays import Matrix, Vector
from frontrace.problems.outputs.statistics import MEDIAN, Statistic

_FREEDOM = 2.0
"""Between Cauchy noise and noise that has a variance."""
_DISBELIEVED = 0.2
"""The weight below which a sample has been taken for an outlier."""


@dataclass(frozen=True, eq=False)
class Median(Warped):
    """A sample counts for less the further it is from its forecast."""

    freedom = _FREEDOM

    @classmethod
    def suiting(cls, output: Output, samples: Samples, before: Likelihood | None, forecast: Forecast) -> Self | None:
        return cls(Warp.of(output, samples.values)) if output.statistic == MEDIAN else None

    def working(self, samples: Samples, forecast: Forecast) -> Working:
        values, variance = self.level(samples.values), forecast.scatter.whole + forecast.variance
        # Among thousands of designs, some get a few wild samples in a row, so a forecast is hard to outvote.
        anchor = forecast.level.clip(*samples.bounds(values))
        weights = student_weights((values - anchor[samples.row]) ** 2 / variance[samples.row], self.freedom)
        # Only repeats can tell lucky outliers from a discovery.
        own = samples.middle(values)
        lucky = (samples.sums(weights) < _DISBELIEVED * samples.counts) & (own < forecast.level)
        return Working(values, weights, forecast.scatter, np.where(lucky, own, np.inf))


@dataclass(frozen=True, eq=False)
class Tail(Warped):
    """A statistic that depends on the size of the noise."""

    wanted: Statistic
    distance: Trend
    scatter: ScatterModel | None = None
    base_variance: float = 0.0
    """Of the distance that all designs share."""

    @classmethod
    def after(cls, before: Likelihood | None, output: Output, warp: Warp) -> Self:
        if isinstance(before, cls):
            return replace(before, warp=warp)
        return cls(warp, output.statistic, Trend.flat(output.encoding))

    def statistic(self, points: Matrix, level: Vector) -> Vector:
        if self.scatter is None:
            return self.value(level)
        return self.value(level + self.distance(points, level) * np.sqrt(self.scatter(points, level).noise))

    def statistic_variance(self, points: Matrix, level: Vector) -> Vector:
        if self.scatter is None:
            return np.zeros(len(level))
        noise, slope = self.scatter(points, level).noise, self.slope(self.level(self.statistic(points, level)))
        of_distance = np.maximum(self.distance.variance(points, level), self.base_variance)
        of_sd = self.scatter.log_variance.variance(points, level) / 4
        return slope**2 * noise * (of_distance + self.distance(points, level) ** 2 * of_sd)

    def fit(self, points: Matrix, level: Vector, residuals: Vector, scatter: ScatterModel) -> Self:
        influence = self._influence(residuals)
        precision = np.full(len(points), 1 / max(influence.var(), 0.1))
        distance = self.distance.fit(points, level, influence, precision)
        return replace(self, distance=distance, scatter=scatter, base_variance=1 / precision.sum())

    @abstractmethod
    def _influence(self, residuals: Vector) -> Vector: ...


@dataclass(frozen=True, eq=False)
class Percentile(Tail, Median):
    """A distance from the median."""

    @classmethod
    def suiting(cls, output: Output, samples: Samples, before: Likelihood | None, forecast: Forecast) -> Self | None:
        return (
            cls.after(before, output, Warp.of(output, samples.values)) if output.statistic.kind == "quantile" else None
        )

    def _influence(self, residuals: Vector) -> Vector:
        share, tail = self.wanted.level, self.wanted.tail
        below, quantile, above = np.quantile(residuals, [share - tail / 2, share, share + tail / 2])
        beyond = residuals > quantile
        return np.asarray(quantile + (beyond - beyond.mean()) * (above - below) / tail)


@dataclass(frozen=True, eq=False)
class TailMean(Tail):
    """A distance from the mean."""

    @classmethod
    def suiting(cls, output: Output, samples: Samples, before: Likelihood | None, forecast: Forecast) -> Self | None:
        return cls.after(before, output, warp_for_a_mean(output, samples)) if output.statistic.kind == "cvar" else None

    def _influence(self, residuals: Vector) -> Vector:
        quantile = np.quantile(residuals, self.wanted.level)
        return np.asarray(quantile + np.maximum(residuals - quantile, 0) / self.wanted.tail)
