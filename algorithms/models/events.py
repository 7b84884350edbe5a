"""Rare large events, such as a breakdown in one run of twenty.

Left among the other samples, they would either hide the output's shape or be discounted as outliers. So they are
taken out, and what they add to the mean is regressed on its own, with far fewer terms.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from frontrace.algorithms.models.basis import Coordinates, MainEffects
from frontrace.algorithms.models.interface import Prediction
from frontrace.algorithms.models.ridge import WeightPosterior
from frontrace.common.arrays import Indices, Mask, Matrix, Vector

_OUTLYING, _MEDIAN_DEVIATION = 8.0, 0.6745
"""A sample this many robust sd from its forecast is an outlier. An exponential tail reaches that once in 500."""
_SIZE_RANGE = 4.0
"""An outlier counts as an event if it is within this factor of those that repeats have shown to be events."""
_MOST_COORDINATES, _SLOPE, _SLOPE_FACTORS = 60, 1.0, np.geomspace(0.25, 16, 7)
"""The events' mean is linear, or constant beyond so many coordinates. All slopes together are expected to be about
the size of that mean, and the evidence chooses a factor on their variance."""


class Misses(NamedTuple):
    """For each sample, how far it is from what was expected.

    A design's sample that is nearest to the forecast is compared with the forecast, and its repeats with that sample.
    """

    size: Vector
    """In the output's units."""
    surprise: Vector
    """In the model's sd."""
    of_repeat: Mask
    samples: Indices
    """How many samples its design has."""


class RareEvents:
    """An outlier is an event if a repeat of its design was ordinary. Otherwise it may be a real cliff."""

    def __init__(self, coordinates: Coordinates) -> None:
        self._effects = MainEffects(coordinates, int(len(coordinates.owner) <= _MOST_COORDINATES))
        self._variables = max(coordinates.variables, 1)
        self._threshold = np.inf
        self._sizes: dict[int, tuple[float, float]] = {}
        """The least and the greatest size of an event, upward (1) and downward (-1)."""
        self._posterior: WeightPosterior | None = None
        self.variance = self.third_moment = 0.0
        """What the events add to those of a sample."""

    def among(self, misses: Misses) -> Mask:
        """Which samples are events."""
        events = np.zeros(len(misses.size), dtype=bool)
        for sign, (least, greatest) in self._sizes.items():
            events |= (least <= sign * misses.size) & (sign * misses.size <= greatest)
        return np.asarray(events & self._outlying(misses) & (misses.of_repeat | (misses.samples == 1)))

    def in_doubt(self, misses: Misses) -> Mask:
        """The outliers that another sample of their design would explain. An event may strike twice running."""
        return self._outlying(misses) & ~misses.of_repeat & ~self.among(misses) & (misses.samples <= 2)

    def fit(self, points: Matrix, misses: Misses, good: Mask) -> Mask:
        """Returns the events. Their sizes are those seen in `good` samples, since awful designs are often wild."""
        self._threshold = _OUTLYING * max(np.median(np.abs(misses.surprise)) / _MEDIAN_DEVIATION, 1e-3)
        outlying, self._sizes = self._outlying(misses), {}
        for sign in (1, -1):
            size = sign * misses.size
            shown, seen = (size[outlying & (size > 0) & each] for each in (misses.of_repeat, good))
            ratios = seen[:, None] / shown
            if len(like := seen[((ratios > 1 / _SIZE_RANGE) & (ratios < _SIZE_RANGE)).any(axis=1)]):
                self._sizes[sign] = np.median(like) / _SIZE_RANGE, like.max() * _SIZE_RANGE
        events = self.among(misses)
        added = misses.size * events
        self.variance, self.third_moment = float(added.var()), float(np.mean((added - added.mean()) ** 3))
        self._posterior = self._regress(self._effects(points), added) if events.any() else None
        return events

    def predict(self, points: Matrix) -> Prediction:
        """What events add to the mean."""
        if self._posterior is None:
            return Prediction(*np.zeros((2, len(points))))
        return self._posterior.predict(self._effects(points))

    def draw(self, rng: np.random.Generator, posterior_scale: float) -> Callable[[Matrix], Vector | float]:
        if self._posterior is None:
            return lambda points: 0.0
        weights = self._posterior.draw(rng, posterior_scale)
        return lambda points: self._effects(points) @ weights

    def _outlying(self, misses: Misses) -> Mask:
        return np.abs(misses.surprise) > self._threshold

    def _regress(self, features: Matrix, added: Vector) -> WeightPosterior:
        gram, moment = features.T @ features / self.variance, features.T @ added / self.variance
        fits = []
        for factor in _SLOPE_FACTORS:
            prior = np.full(len(gram), factor * (_SLOPE * np.abs(added).mean()) ** 2 / self._variables)
            prior[0] = 100 * self.variance
            fit = WeightPosterior.solve(gram + np.diag(1 / prior), moment)
            fits.append((moment @ fit.mean + np.log(fit.root.diagonal() ** 2 / prior).sum(), fit))
        return max(fits, key=lambda each: each[0])[1]
