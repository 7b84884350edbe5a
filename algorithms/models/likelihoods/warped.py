"""An output of any scale and skew, with the noise of an ordinary measurement.

The level is linear in the value y between `low` and `high`. A distance d beyond them counts as

    width * asinh(asinh(d / width))

so that a few awful designs cannot swamp the rest.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from frontrace.algorithms.models.likelihoods.interface import Forecast, Likelihood, Output, Working
from frontrace.algorithms.models.samples import Samples
from frontrace.common.arrays import Vector

_BULK = (0.1, 0.75)
"""The values between these quantiles stay linear. The better values matter more."""
_UNITS_PER_WIDTH = 4
"""The bulk is half of a width, and so spans two units of the level."""
_MOST_WIDTHS = 5
"""The most that noise, or the front beyond the bulk, may span. The model expects no more."""


@dataclass(frozen=True)
class Warp:
    """The function from values to levels."""

    low: float
    high: float
    width: float
    noise: float
    """How far a sample may be from its design's level and still count in full."""

    @classmethod
    def of(cls, output: Output, values: Vector, noise: float = 0.0) -> Self:
        """Keeps the bulk of the values linear, with a constraint's limit and an objective's front."""
        values = values if output.expected is None else np.append(values, output.expected)
        # A penalty that many designs share counts once.
        low, high = np.quantile(np.unique(values), _BULK).tolist()
        if output.limit is not None:
            reach = float(np.median(np.abs(values - output.limit)))
            low, high = max(low, output.limit - reach), min(high, output.limit + reach)
        width = max(2 * (high - low), noise / _MOST_WIDTHS) or float(np.ptp(values)) or abs(high) or 1.0
        high = max(low, high, min(output.worst_wanted, high + _MOST_WIDTHS * width))
        return cls(low, high, max(width, (high - low) / 2), noise)

    def __call__(self, values: Vector) -> Vector:
        inside = values.clip(self.low, self.high)
        beyond = np.arcsinh(np.arcsinh((values - inside) / self.width))
        return np.asarray(_UNITS_PER_WIDTH * ((inside - self._middle) / self.width + beyond))

    def inverse(self, level: Vector) -> Vector:
        reach, widths = (self.high - self._middle) / self.width, level / _UNITS_PER_WIDTH
        inside = widths.clip(-reach, reach)
        return np.asarray(self._middle + self.width * (inside + np.sinh(np.sinh((widths - inside).clip(-6, 6)))))

    def around(self, level: Vector, values: Vector) -> Vector:
        """Warps samples of designs that are at these levels, along the tangent for as far as noise reaches.

        They then average to the warp of their mean.
        """
        warped = self(values)
        if self.noise:
            centre = self.inverse(level)
            above, below = np.maximum(centre, self.low), np.minimum(centre, self.high)
            for start, end in (
                (above, values.clip(above, above + self.noise)),
                (below, values.clip(below - self.noise, below)),
            ):
                warped += self._slope(start) * (end - start) - (self(end) - self(start))
        return warped

    def _slope(self, values: Vector) -> Vector:
        beyond = (values - values.clip(self.low, self.high)) / self.width
        return np.asarray(_UNITS_PER_WIDTH / self.width / np.hypot(1, beyond) / np.hypot(1, np.arcsinh(beyond)))

    @property
    def _middle(self) -> float:
        return (self.low + self.high) / 2


@dataclass(frozen=True, eq=False)
class Warped(Likelihood):
    """It suits any samples, and takes none for an outlier."""

    warp: Warp

    @classmethod
    def suiting(cls, output: Output, samples: Samples, before: Likelihood | None, forecast: Forecast) -> Self | None:
        return cls(warp_for_a_mean(output, samples))

    def level(self, values: Vector) -> Vector:
        return self.warp(values)

    def value(self, level: Vector) -> Vector:
        return self.warp.inverse(level)

    def working(self, samples: Samples, forecast: Forecast) -> Working:
        values = self.warp.around(forecast.level[samples.row], samples.values)
        return Working(values, np.ones(len(values)), forecast.scatter, np.full(len(forecast.level), np.inf))


def warp_for_a_mean(output: Output, samples: Samples) -> Warp:
    """A good design's rare disasters count in full toward a mean, so they must not be compressed."""
    values = samples.values
    better, worse = np.sort(values[np.stack([samples.repeats, samples.repeats + 1])], axis=0)
    return Warp.of(output, values, noise=(worse - better)[better <= np.median(values)].max(initial=0))
