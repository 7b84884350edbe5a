"""What a kind of output has to say about its samples.

A `Surrogate` models a *level* that is smooth, about one unit in size, and seen through Gaussian noise. A likelihood
translates between that and the real output: it says which samples are outliers, and what the user's statistic is.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from frontrace.algorithms.models.calibration import calibration
from frontrace.algorithms.models.encoding import Encoding
from frontrace.algorithms.models.interface import Prediction
from frontrace.algorithms.models.pairing import SeedGroups
from frontrace.algorithms.models.samples import Samples
from frontrace.algorithms.models.scatter import Scatter, ScatterModel, Squares
from frontrace.common.arrays import Matrix, Vector
from frontrace.problems.outputs.statistics import Statistic


@dataclass(frozen=True)
class Output:
    """What is asked of an output, which is minimised."""

    encoding: Encoding
    statistic: Statistic
    limit: float | None = None
    has_rungs: bool = False
    """Whether it is modelled at several rungs, so that a bias has to be learnt from a few designs."""
    worst_wanted: float = -np.inf
    """Of an objective, its worst value on the front."""
    expected: Vector | None = None
    """What a guide suggests of many designs, which shows the output's range better than a few samples do."""
    like: "Likelihood | None" = None
    """The guide's, which has had more samples to show its kind."""
    is_coarse: bool = False
    """Whether a rough idea of it is enough, as of a constraint that is far from its limit."""


class Forecast(NamedTuple):
    """What the other designs suggest of each design."""

    level: Vector
    variance: Vector
    scatter: Scatter


class Working(NamedTuple):
    """Samples as Gaussian observations of their designs' levels: the working response of a generalised linear model."""

    values: Vector
    weights: Vector
    """Below 1 for a sample that may be an outlier."""
    scatter: Scatter
    hoped: Vector
    """For a design that only a repeat can clear up, the best level that it may have; for others, infinity."""


class Likelihood(ABC):
    """Immutable. The methods that are not abstract are right for the mean of an output with even, normal noise."""

    freedom: ClassVar[float] = np.inf
    """Of the Student's t distribution that the working noise follows. Infinity is normal noise."""
    has_roughness: ClassVar[bool] = True
    """Whether repeats can tell a part of the scatter from noise."""

    @classmethod
    @abstractmethod
    def suiting(cls, output: Output, samples: Samples, before: "Likelihood | None", forecast: Forecast) -> Self | None:
        """One for these samples, or None if they are not of this kind. The forecast is on the levels of `before`."""

    @abstractmethod
    def level(self, values: Vector) -> Vector:
        """An increasing function of the output."""

    @abstractmethod
    def value(self, level: Vector) -> Vector:
        """Its inverse."""

    @abstractmethod
    def working(self, samples: Samples, forecast: Forecast) -> Working: ...

    def statistic(self, points: Matrix, level: Vector) -> Vector:
        """The user's statistic of designs at these levels."""
        return self.value(level)

    def statistic_variance(self, points: Matrix, level: Vector) -> Vector:
        """How uncertain that is, beyond the level's own uncertainty."""
        return np.zeros(len(level))

    def compared(self, statistics: Vector) -> Vector:
        """The scale of the statistic on which an `outlook` is normal."""
        return self.level(statistics)

    def outlook(self, points: Matrix, level: Vector, variance: Vector) -> Prediction:
        """What a sample may show of the statistic, if it may move the level by this variance."""
        return Prediction(self.compared(self.statistic(points, level)), variance)

    def calibration(self, guide: Vector, means: Vector) -> tuple[float, float]:
        """The shift and the scale of a guide's values. They must not take any beyond what the levels cover."""
        return calibration(guide, means)

    def variance_factor(self, level: Vector) -> Vector:
        """How the working noise's variance depends on the level."""
        return np.ones(len(level))

    def fit_scatter(self, model: ScatterModel, points: Matrix, level: Vector, squares: Squares) -> ScatterModel:
        return model.fit(points, level, squares)

    def correlated(self, groups: SeedGroups, level: Vector) -> SeedGroups:
        """How far samples at these levels can be correlated by a common seed."""
        return groups

    def fit(self, points: Matrix, level: Vector, residuals: Vector, scatter: ScatterModel) -> Self:
        """Learn from each sample's residual, in sd, once the level has been fitted."""
        return self

    def moments(self, level: Vector, variance: Vector, skewness: float) -> tuple[Vector, Vector]:
        """The second and third cumulants of a sample, given the working noise."""
        sd = self.slope(level) * np.sqrt(variance)
        return sd**2, skewness * sd**3

    def slope(self, level: Vector) -> Vector:
        """Of the output by the level."""
        return (self.value(level + 1e-3) - self.value(level - 1e-3)) / 2e-3
