"""Rare large events, such as a breakdown in one run of twenty.

Left among the other samples, they would either hide the output's shape or be discounted as outliers. So they are
taken out, and what they add to the mean is a `Trend` of its own:

    mean = value(level) + added(point)

An outlier is an event if a repeat of its design was ordinary, or if it is of the size of those that were. Otherwise
it may be a real cliff.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from frontrace.algorithms.models.likelihoods.interface import Forecast, Likelihood, Output, Working
from frontrace.algorithms.models.likelihoods.warped import Warped, warp_for_a_mean
from frontrace.algorithms.models.samples import Samples
from frontrace.algorithms.models.trend import Trend
from frontrace.common.arrays import Mask, Matrix, Vector

_OUTLYING = 8.0
"""A sample this many robust sd from its forecast is an outlier. An exponential tail reaches that once in 500."""
_SIZE_RANGE = 4.0
"""Two outliers are of one size if they are within this factor."""
_TEMPERING = 2.0
"""Events count so many times less as evidence of where they strike, since chance clusters them more than it would
normal noise, and the search never returns to a region that it has ruled out."""


class _Misses(NamedTuple):
    """For each sample, how far it is from what was expected.

    A design's sample that is nearest to the forecast is compared with the forecast, and its repeats with that sample.
    """

    size: Vector
    """In the output's units."""
    surprise: Vector
    """In the model's sd."""
    of_repeat: Mask

    @classmethod
    def of(cls, likelihood: Likelihood, samples: Samples, forecast: Forecast) -> Self:
        values, rows, foreseen = samples.values, samples.row, likelihood.value(forecast.level)[samples.row]
        nearest = samples.ranked(np.abs(values - foreseen), 0)[rows]
        of_repeat = nearest != np.arange(len(rows))
        expected = np.where(of_repeat, values[nearest], foreseen)
        sd = likelihood.slope(likelihood.level(expected)) * np.sqrt(forecast.scatter.whole + forecast.variance)[rows]
        return cls(values - expected, np.abs(values - expected) / (sd + 1e-300), of_repeat)


@dataclass(frozen=True)
class _Events:
    """What tells an event from an ordinary sample."""

    threshold: float
    sizes: tuple[tuple[float, float], ...]
    """The ranges in which the sizes of events lie, upward or downward."""

    @classmethod
    def seen_in(cls, samples: Samples, misses: _Misses) -> Self:
        """Only the better half of the designs count, since awful ones are often wild."""
        threshold = _OUTLYING * max(np.median(misses.surprise) / ndtri(0.75), 1e-3)
        good, ranges = samples.values - misses.size <= np.median(samples.values), []
        for sign in (1, -1):
            size = sign * misses.size
            shown, seen = (size[(misses.surprise > threshold) & (size > 0) & each] for each in (misses.of_repeat, good))
            if len(like := seen[(np.abs(np.log(seen[:, None] / shown)) < np.log(_SIZE_RANGE)).any(axis=1)]):
                least, greatest = sign * np.median(like) / _SIZE_RANGE, sign * like.max() * _SIZE_RANGE
                ranges.append((min(least, greatest), max(least, greatest)))
        return cls(threshold, tuple(ranges))

    def added(self, samples: Samples, misses: _Misses) -> Vector:
        """By an event, to each sample."""
        sized = np.any([(least <= misses.size) & (misses.size <= greatest) for least, greatest in self.sizes], axis=0)
        unrefuted = misses.of_repeat | (samples.counts[samples.row] == 1)
        return np.where(sized & unrefuted & (misses.surprise > self.threshold), misses.size, 0)


@dataclass(frozen=True, eq=False)
class RareEvents(Warped):
    """For any noisy mean that has been fitted before, since it takes a forecast to see an outlier."""

    events: _Events
    added: Trend
    """In units of `size`, since its slopes are expected to be no larger than itself."""
    size: float
    sd: float
    """Those are the mean size and the sd of what events add to a sample."""
    skewness: float
    count: int
    """Of the samples that these were learnt from."""

    @classmethod
    def suiting(cls, output: Output, samples: Samples, before: Likelihood | None, forecast: Forecast) -> Self | None:
        if before is None or not samples.noisy:
            return None
        misses = _Misses.of(before, samples, forecast)
        events = _Events.seen_in(samples, misses)
        added = events.added(samples, misses)
        warp = warp_for_a_mean(output, replace(samples, values=samples.values - added))
        trend = before.added if isinstance(before, cls) else Trend.flat(output.encoding)
        size, sd, count = np.abs(added).mean(), added.std(), len(added)
        if not sd:
            return cls(warp, events, trend.flattened(), 0.0, 0.0, 0.0, count)
        points, flat = samples.points[samples.row], np.zeros(count)
        # Where events seem frequent, their count varies more. Else a few in a row would rule a region out for good.
        frequency = np.maximum(np.abs(trend(points, flat)), 1)
        trend = trend.fit(points, flat, added / size, (size / sd) ** 2 / frequency / _TEMPERING)
        return cls(warp, events, trend, size, sd, np.mean(((added - added.mean()) / sd) ** 3), count)

    def working(self, samples: Samples, forecast: Forecast) -> Working:
        misses = _Misses.of(self, samples, forecast)
        added = self.events.added(samples, misses)
        working = super().working(replace(samples, values=samples.values - added), forecast)
        # Only a repeat can tell an event from a cliff. An event may strike twice running.
        unexplained = (misses.surprise > self.events.threshold) & ~misses.of_repeat & (added == 0)
        in_doubt = (samples.sums(unexplained) > 0) & (samples.counts <= 2)
        best = np.minimum(forecast.level, samples.sums(working.values) / samples.counts)
        return working._replace(hoped=np.where(in_doubt, best, np.inf))

    def statistic(self, points: Matrix, level: Vector) -> Vector:
        return self.value(level) + (self.size * self.added(points, np.zeros(len(level))) if self.sd else 0)

    def statistic_variance(self, points: Matrix, level: Vector) -> Vector:
        return self.size**2 * self.added.variance(points, np.zeros(len(level))) + self.sd**2 / self.count

    def moments(self, level: Vector, variance: Vector, skewness: float) -> tuple[Vector, Vector]:
        variance, third = super().moments(level, variance, skewness)
        return variance + self.sd**2, third + self.skewness * self.sd**3
