"""The model of one output, which pools every design's samples into an estimate of the user's statistic.

A sample is taken to be a smooth function, plus a roughness of the design's own, plus noise. Repeats tell
the last two apart. Where the scatter is all noise, an estimate is the smooth function; the more of it is
roughness, the more a design is judged on its own samples.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from frontrace.algorithms.auto.features import Coordinates
from frontrace.algorithms.auto.process import Process, Surface
from frontrace.algorithms.auto.scatter import Scatter, Tail
from frontrace.algorithms.auto.warp import Warp
from frontrace.problems.arrays import Indices, Matrix, Vector
from frontrace.problems.statistics import MEAN, MEDIAN, Statistic

_FREEDOM = 2.0
"""Of the Student's t noise that is assumed for quantiles, whose noise need not even have a mean."""
_LEAST_ROUGHNESS = 0.005
_TRUSTED_ERRORS = 3.5
"""No estimate is further than this many standard errors from the design's own samples."""


@dataclass(frozen=True, eq=False)
class Samples:
    """One output's samples of some designs."""

    values: Vector
    row: Indices
    """Whose each is, in ascending order; every design has at least one."""

    @cached_property
    def counts(self) -> Indices:
        return np.bincount(self.row)

    @cached_property
    def repeats(self) -> Indices:
        """The samples that are followed by another of the same design."""
        return np.flatnonzero(self.row[1:] == self.row[:-1])

    def means(self, values: Vector) -> Vector:
        return np.asarray(np.bincount(self.row, values) / self.counts)

    def medians(self, values: Vector) -> Vector:
        ordered, first = values[np.lexsort((values, self.row))], self.counts.cumsum() - self.counts
        return np.asarray((ordered[first + (self.counts - 1) // 2] + ordered[first + self.counts // 2]) / 2)


class Surrogate:
    """Its forecasts are rows of (mean, variance), warped, that owe nothing to the design's own samples."""

    def __init__(self, coordinates: Coordinates, statistic: Statistic, limit: float | None = None) -> None:
        self._process = Process(coordinates)
        self._scatter = Scatter(coordinates)
        self._tail = None if statistic in (MEAN, MEDIAN) else Tail(coordinates, statistic)
        self._robust = statistic.kind == "quantile"
        self._limit = limit
        self._warp: Warp | None = None
        self.noise_share = 0.0
        """How much of the scatter's variance is noise."""

    def fit(self, points: Matrix, samples: Samples, forecasts: Matrix, landmarks: Matrix) -> Matrix:
        """Take one step from the designs' present forecasts, and return better ones."""
        gaps = np.abs(np.diff(samples.values)[samples.repeats])
        # Rare disasters count in full toward a mean or a CVaR, so they must not be compressed.
        noise = 0.0 if self._robust else gaps.max(initial=0)
        before, self._warp = self._warp, Warp.suiting(samples.values, limit=self._limit, noise=noise)
        level, doubt = forecasts.T
        level = self._warp(before.inverse(level)) if before else level
        warped = self._warp(samples.values)

        scatter = self._scatter(points, level)
        weights = self._weights((warped - level[samples.row]) ** 2 / (scatter + doubt)[samples.row])
        weight = samples.means(weights)
        centre = samples.means(weights * warped) / weight
        self._measure_noise(np.diff(warped)[samples.repeats] ** 2 / 2 / scatter[samples.row[samples.repeats]])
        variance = scatter * (1 - self.noise_share + self.noise_share / samples.counts)
        # Student's weights alone would overstate what the samples tell.
        caution = (_FREEDOM + 3) / (_FREEDOM + 1) if self._robust else 1
        level, doubt = self._process.fit(points, centre, weight / (caution * variance), landmarks)

        own = variance / (variance + doubt)
        seen = own * weight * (centre - level) ** 2 / (variance + doubt)
        if self._robust:
            seen = np.minimum(seen, _FREEDOM + 1)
        repeats = (samples.counts - 1) * (self.noise_share > 0.5)
        within = np.bincount(samples.row, weights * (warped - centre[samples.row]) ** 2) / scatter
        seen += within * (repeats > 0) / max(self.noise_share, 0.5)
        self._scatter.fit(points, level, seen, own + repeats, own**2 + repeats)
        if self._tail and self.noise_share:
            fitted = centre + own * (level - centre)
            spread = np.sqrt(self._scatter(points, level) * (1 - (1 - own) / samples.counts))
            rows = samples.row
            self._tail.fit(points[rows], level[rows], (warped - fitted[rows]) / spread[rows])
        return np.column_stack([level, doubt])

    def forecast(self, points: Matrix) -> Matrix:
        return np.column_stack(self._process.predict(points))

    def estimate(self, points: Matrix, samples: Samples, forecasts: Matrix) -> tuple[Vector, Vector]:
        """Each design's statistic, and the standard error of that."""
        assert self._warp
        level, doubt = forecasts.T
        warped, scatter = self._warp(samples.values), self._scatter(points, level)
        own = samples.medians(warped) if self._robust else samples.means(warped)
        prior = doubt + scatter * max(1 - self.noise_share, _LEAST_ROUGHNESS)
        error = scatter * self.noise_share / samples.counts
        reach = _TRUSTED_ERRORS * np.sqrt(error)
        if self._robust:
            # One or two samples may be outliers, however far they are from the forecast.
            few = samples.counts < 3
            error = error * np.where(few, 1 + (own - level) ** 2 / (prior + error), 1.5)
            reach = np.where(few, np.inf, 2 * reach)
        trust = prior / (prior + error)
        centre = (level + trust * (own - level)).clip(own - reach, own + reach)
        value, sd = centre + self._offset(points, level), np.sqrt(trust * error)
        return self._warp.inverse(value), (self._warp.inverse(value + sd) - self._warp.inverse(value - sd)) / 2

    def draw(self, rng: np.random.Generator, boldness: float) -> Callable[[Matrix], Vector]:
        """A plausible function from points to the statistic."""
        return partial(self._statistic_on, self._process.draw(rng, boldness))

    def _statistic_on(self, surface: Surface, points: Matrix) -> Vector:
        assert self._warp
        level = surface(points)
        return self._warp.inverse(level + self._offset(points, level))

    def _offset(self, points: Matrix, level: Vector) -> Vector | float:
        if self._tail is None:
            return 0.0
        return self._tail.distance(points, level) * np.sqrt(self.noise_share * self._scatter(points, level))

    def _weights(self, squares: Vector) -> Vector:
        return (_FREEDOM + 1) / (_FREEDOM + squares) if self._robust else np.ones(len(squares))

    def _measure_noise(self, squares: Vector) -> None:
        """Takes the squared differences within repeats, as shares of the scatter."""
        if not squares.any():
            self.noise_share = 0.0
            return
        share = squares.mean()
        for _ in range(10 * self._robust):
            share = np.mean(squares * self._weights(squares / share))
        # Roughness has to be shown: imagining it lets noise back into every estimate.
        self.noise_share = min(float(share * (1 + 1.5 * np.sqrt(2 / len(squares)))), 1.0)
