"""Outputs whose variance follows their mean: 0 or 1, counts, shares, waits, amounts that are mostly zero.

Their mean is modelled by quasi-likelihood (Wedderburn 1974), which needs only how the variance follows it. So the
estimate is of the mean itself, and never leaves the bounds. With m = (mean - bound) / scale:

    samples               the level goes as   the working variance goes as
    pile up at both ends  log(m / (1 - m))    1 / (4 m (1 - m)), binomial
    pile up at one        log m               1 + 1 / m, negative binomial
    never reach it        log m               1, gamma
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import expit

from frontrace.algorithms.models.calibration import ratio
from frontrace.algorithms.models.likelihoods.interface import Forecast, Likelihood, Output, Working
from frontrace.algorithms.models.pairing import SeedGroups
from frontrace.algorithms.models.samples import Samples
from frontrace.algorithms.models.scatter import Scatter, ScatterModel, Squares
from frontrace.common.arrays import Matrix, Vector

_PILE_SHARE = 0.05
"""The least or the greatest value is taken for a bound when this share of the samples have exactly that value."""
_FEWEST_ALIKE = 3
"""Fewer samples on a bound, or fewer repeats, may agree by chance."""
_LOGS_PER_LEVEL = 2.0
"""The model expects levels of about one unit."""
_LARGEST_LOG = 14.0
"""A mean that is nearer to a bound than this would give its samples no weight."""
_WIDE_RANGE = 4.0
"""Without a pile, a log scale pays if the first and the last decile are this factor apart."""
_LARGE_NOISE = 0.2
"""And if repeats differ by this share."""


def piles(values: Vector) -> tuple[float, float]:
    """The bounds at which samples pile up, below and above. A side that has none is infinite."""
    low, high = float(values.min()), float(values.max())
    at_low, at_high = np.count_nonzero(values == low), np.count_nonzero(values == high)
    if low == high:
        return -np.inf, np.inf
    enough = 0 if at_low + at_high == len(values) else max(_PILE_SHARE * len(values), _FEWEST_ALIKE)
    return low if at_low >= enough else -np.inf, high if at_high >= enough else np.inf


@dataclass(frozen=True)
class Linked(Likelihood):
    """Repeats at a bound often agree, so all of the scatter is taken for noise."""

    has_roughness = False

    bound: float
    scale: float
    """From the bound to the other one, or to a typical sample that is off it. Negative below an upper bound."""
    two_sided: bool = False
    binary: bool = False
    piled: bool = True

    @classmethod
    def suiting(cls, output: Output, samples: Samples, before: Likelihood | None, forecast: Forecast) -> Self | None:
        values = samples.values
        # No mean under a link is ever beyond its bound, so a limit there could not be met.
        if not samples.noisy or (output.limit is not None and output.limit < values.min()):
            return None
        bounds = [each for each in piles(values) if np.isfinite(each) and not _follows_a_variable(samples, each)]
        if len(bounds) == 2:
            return cls(bounds[0], bounds[1] - bounds[0], two_sided=True, binary=bool(np.isin(values, bounds).all()))
        if bounds:
            return cls(bounds[0], float(np.median(values[values != bounds[0]])) - bounds[0])
        return cls(0.0, float(np.median(values)), piled=False) if _has_proportional_noise(output, samples) else None

    def level(self, values: Vector) -> Vector:
        m, least = (values - self.bound) / self.scale, np.exp(-_LARGEST_LOG)
        logs = np.log(np.maximum(m, least)) - (np.log(np.maximum(1 - m, least)) if self.two_sided else 0)
        return np.asarray(logs / self._logs_per_level)

    def value(self, level: Vector) -> Vector:
        return self.bound + self.scale * self._m(level)

    def working(self, samples: Samples, forecast: Forecast) -> Working:
        whole = forecast.scatter.whole
        level = self._mode(forecast, samples.means, samples.counts / whole)
        values, variance = self._on_tangent(level[samples.row], samples.values), whole * self.variance_factor(level)
        return Working(values, np.ones(len(values)), Scatter(variance, variance), np.full(len(level), np.inf))

    def calibration(self, guide: Vector, means: Vector) -> tuple[float, float]:
        return 0.0, 1.0 if self.piled else ratio(guide, means) or 1.0

    def variance_factor(self, level: Vector) -> Vector:
        m = self._m(level)
        return 1 / (4 * m * (1 - m)) if self.two_sided else 1 + self.piled / m

    def fit_scatter(self, model: ScatterModel, points: Matrix, level: Vector, squares: Squares) -> ScatterModel:
        if self.binary:  # Its mean fixes its variance.
            return replace(model, log_variance=model.log_variance.flattened())
        # Near a bound nearly all samples are on it, whatever the noise. Counting them would make it seem to vanish.
        return model.fit(points, level, Squares(*(each / self.variance_factor(level) for each in squares)))

    def correlated(self, groups: SeedGroups, level: Vector) -> SeedGroups:
        return groups.at_a_bound(np.sqrt(self.variance_factor(level))) if self.piled else groups

    def _on_tangent(self, level: Vector, values: Vector) -> Vector:
        m = self._m(level)
        slope = self._logs_per_level * (m * (1 - m) if self.two_sided else m)
        return level + ((values - self.bound) / self.scale - m) / slope

    def _mode(self, forecast: Forecast, means: Vector, precision: Vector) -> Vector:
        """The likeliest level given a design's own mean, by bisection. A tangent anywhere else could overshoot."""
        level, step = np.zeros(len(means)), _LARGEST_LOG / _LOGS_PER_LEVEL / 2
        while step > 1e-4:
            pull = precision * (self._on_tangent(level, means) - level) / self.variance_factor(level)
            level, step = level + np.where(pull * forecast.variance > level - forecast.level, step, -step), step / 2
        return level

    @property
    def _logs_per_level(self) -> float:
        return _LOGS_PER_LEVEL if self.scale > 0 else -_LOGS_PER_LEVEL

    def _m(self, level: Vector) -> Vector:
        logs = (self._logs_per_level * level).clip(-_LARGEST_LOG, _LARGEST_LOG)
        return np.asarray(expit(logs) if self.two_sided else np.exp(logs))


def _follows_a_variable(samples: Samples, bound: float) -> bool:
    """Whether the samples on a bound are just those with one value of a variable, so that noise is not the cause."""
    points, on_it = samples.points[samples.row], samples.values == bound
    return bool(((points == points[on_it.argmax()]) == on_it[:, None]).all(axis=0).any())


def _has_proportional_noise(output: Output, samples: Samples) -> bool:
    """As a wait has: one sign, and noise that is a large multiple of the mean."""
    sizes, repeats = samples.values * np.sign(samples.values[0]), samples.telling_repeats
    if sizes.min() > 0 and isinstance(output.like, Linked) and not output.like.piled:
        return True
    if sizes.min() <= 0 or len(repeats) < _FEWEST_ALIKE:
        return False
    low, high = np.quantile(sizes, (0.1, 0.9))
    return bool(high >= _WIDE_RANGE * low and np.median(np.abs(np.diff(np.log(sizes))[repeats])) >= _LARGE_NOISE)
