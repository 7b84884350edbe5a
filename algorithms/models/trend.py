"""A slowly varying property of an output's noise, such as its size or the length of its tail."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from frontrace.algorithms.models.basis import MainEffects
from frontrace.algorithms.models.encoding import Encoding
from frontrace.algorithms.models.ridge import Ridge, WeightPosterior
from frontrace.common.arrays import Indices, Matrix, Vector

_MOST_COORDINATES = 60
"""With more, a trend depends on the level alone."""
_VARIANCES = (1.0, 0.06, 0.025, 0.05)
"""The first guesses for the constant, all slopes together, all curvatures and the level's effect: it hardly varies."""


@dataclass(frozen=True, eq=False)
class Trend:
    """A base, plus a parabola in each variable, plus a step in the level that is predicted for the design."""

    effects: MainEffects
    ridge: Ridge
    weights: WeightPosterior
    base: float

    @classmethod
    def flat(cls, encoding: Encoding, base: float = 0.0) -> Self:
        effects = MainEffects(encoding, 2 if len(encoding.owner) <= _MOST_COORDINATES else 0)
        variables = max(encoding.variables, 1)
        ridge = Ridge.of(np.append(effects.tiers, 3), np.divide(_VARIANCES, (1, variables, variables, 1)))
        return cls(effects, ridge, ridge.unfitted(_groups(effects)), base)

    def flattened(self) -> Self:
        """0 everywhere."""
        return replace(self, weights=self.ridge.unfitted(_groups(self.effects)), base=0.0)

    def __call__(self, points: Matrix, level: Vector) -> Vector:
        return self.base + self._features(points, level) @ self.weights.mean

    def variance(self, points: Matrix, level: Vector) -> Vector:
        """Given the base."""
        return self.weights.predict(self._features(points, level)).variance

    def fit(self, points: Matrix, level: Vector, targets: Vector, precision: Vector) -> Self:
        base = float(np.average(targets, weights=precision))
        weights, ridge = self.ridge.fit(self._features(points, level), _groups(self.effects), targets - base, precision)
        return replace(self, ridge=ridge, weights=weights, base=base)

    def _features(self, points: Matrix, level: Vector) -> Matrix:
        return np.column_stack([self.effects(points), np.tanh(level / 2)])


def _groups(effects: MainEffects) -> Indices:
    return np.append(effects.groups, len(effects.tiers))
