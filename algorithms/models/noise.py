"""How samples scatter about a model, region by region, and where that puts a statistic of their tail."""

import numpy as np
from scipy.special import chdtri

from frontrace.algorithms.models.basis import Coordinates, MainEffects
from frontrace.algorithms.models.ridge import Ridge
from frontrace.common.arrays import Matrix, Vector
from frontrace.problems.outputs.statistics import Statistic

FREEDOM = 2.0
"""Of the Student's t noise that is assumed for quantiles, whose noise need not even have a mean."""
_MOST_COORDINATES, _TREND_VARIANCES = 60, (1.0, 0.01, 0.005, 0.05)
"""A trend is quadratic, or constant beyond so many coordinates. Its first guesses say that it hardly varies."""
_LOG_VARIANCES, _FIRST_LOG_VARIANCE, _LARGEST_SURPRISE, _DAMPING = (-13.0, 4.0), -2.0, 8, 3
"""Of standardised outputs. Squares have long tails, so one is capped, and each counts for less than a Gaussian's."""
_NOISE_CONFIDENCE = 0.93
"""Noise is taken at this upper confidence limit: imagined roughness would let it back into every estimate."""
_LARGEST_DIP, _LARGEST_LOG_VARIANCE = 3.0, 1.0
"""Under noise, how far below its mean the log variance may fall, and how high it may rise. Skewed noise looks
quiet in some regions and wild in others by chance, and the model must not end up hearing only the quiet ones."""


class Trend:
    """A slowly varying function of a design's position and of the level that is predicted for it."""

    def __init__(self, coordinates: Coordinates, start: float = 0.0) -> None:
        self._effects = MainEffects(coordinates, 2 if len(coordinates.owner) <= _MOST_COORDINATES else 0)
        tiers = self._effects.tiers
        self._groups = np.append(self._effects.groups, len(tiers))
        self._ridge = Ridge(np.append(tiers, 3), np.array(_TREND_VARIANCES))
        self._weights = np.zeros(len(self._groups))
        self.base = start

    def __call__(self, points: Matrix, level: Vector) -> Vector:
        return self.base + self._features(points, level) @ self._weights

    def fit(self, points: Matrix, level: Vector, targets: Vector, precision: Vector) -> None:
        self.base = float(np.average(targets, weights=precision))
        features = self._features(points, level)
        self._weights = self._ridge.fit(features, self._groups, targets - self.base, precision).mean

    def flatten(self, base: float) -> None:
        self.base, self._weights = base, np.zeros_like(self._weights)

    def _features(self, points: Matrix, level: Vector) -> Matrix:
        return np.column_stack([self._effects(points), np.tanh(level / 2)])


class NoiseModel:
    """The variance of a sample about the model: noise, and roughness that the model is too smooth to follow."""

    def __init__(self, coordinates: Coordinates) -> None:
        self._log_variance = Trend(coordinates, start=_FIRST_LOG_VARIANCE)
        self._noise_factor, self._noise_power = 0.0, 0.0
        self.most_noise = 0.0
        """An upper limit of the noise's variance from the repeats alone, which no fit can explain away."""

    def __call__(self, points: Matrix, level: Vector) -> tuple[Vector, Vector]:
        """The whole variance, and the part that is noise."""
        log_variance = self._log_variance(points, level)
        if self._noise_factor:
            log_variance = log_variance.clip(self._log_variance.base - _LARGEST_DIP, _LARGEST_LOG_VARIANCE)
        whole = np.exp(log_variance.clip(*_LOG_VARIANCES))
        return whole, np.minimum(self._noise_factor * whole**self._noise_power, whole)

    def fit(self, points: Matrix, level: Vector, seen: Vector, expected: Vector, information: Vector) -> None:
        """A step of Fisher scoring, from sums of squares and what they would be if the variance were right."""
        overall = (seen.sum() + 0.1) / (expected.sum() + 0.1)
        information, excess = information + 1e-6, seen / overall - expected
        targets = np.log(self(points, level)[0] * overall) + np.minimum(excess / information, _LARGEST_SURPRISE)
        # Rare events make squares far less telling than a Gaussian's. A variance that rose wherever one had struck
        # would discount them all, and bias the mean.
        damping = max(_DAMPING, float((excess**2).sum() / information.sum()))
        self._log_variance.fit(points, level, targets, information / damping)

    def fit_noise(self, squares: Vector, whole: Vector, *, robust: bool) -> None:
        """Learn from the variances within pairs of repeats whether noise is constant or follows the scatter."""
        if not squares.any():
            self.take_as_noise()
            return
        fits = []
        for power in (0.0, 0.5, 1.0):
            ratios = squares / whole**power
            factor = ratios.mean()
            for _ in range(10 * robust):
                factor = np.mean(ratios * student_weights(ratios / factor))
            misfit = (FREEDOM + 1) * np.log1p(ratios / factor / FREEDOM) if robust else ratios / factor
            fits.append((np.sum(misfit + np.log(factor * whole**power)) + power, factor, power))
        _, factor, self._noise_power = min(fits)
        spread = 5 if robust else max(2, np.var(squares / whole**self._noise_power / factor))
        freedom = max(2 * len(squares) / spread, 1)
        self._noise_factor = factor * freedom / chdtri(freedom, _NOISE_CONFIDENCE)
        self.most_noise = self._noise_factor * float(np.mean(whole**self._noise_power))

    def take_as_noise(self, variance: float | None = None) -> None:
        """All of the scatter is noise, and perhaps of a known variance."""
        self._noise_factor, self._noise_power, self.most_noise = 1.0, 1.0, 0.0
        if variance:
            self._log_variance.flatten(np.log(variance))


def student_weights(squares: Vector) -> Vector:
    """How much each sample counts under heavy-tailed noise, given its squared residual in units of the scale."""
    return (FREEDOM + 1) / (FREEDOM + squares)


class Tail:
    """How many standard deviations from the centre a quantile or a CVaR lies."""

    def __init__(self, coordinates: Coordinates, statistic: Statistic) -> None:
        self._statistic = statistic
        self.distance = Trend(coordinates)

    def fit(self, points: Matrix, level: Vector, residuals: Vector) -> None:
        """Regress each sample's influence on the statistic, since the noise's shape may vary as well as its size."""
        share, tail = self._statistic.level, self._statistic.tail
        below, quantile, above = np.quantile(residuals, np.clip([share - tail / 2, share, share + tail / 2], 0, 1))
        if self._statistic.kind == "cvar":
            influence = quantile + np.maximum(residuals - quantile, 0) / tail
        else:
            beyond = residuals > quantile
            influence = quantile + (beyond - beyond.mean()) * (above - below) / tail
        self.distance.fit(points, level, influence, np.full(len(points), 1 / max(influence.var(), 0.1)))
