"""What a cheaper form of the evaluation says of an output, as an input to the model of a dearer one.

This is Kennedy and O'Hagan's (2000) autoregressive model, fitted one fidelity at a time (Le Gratiet and Garnier 2014):

    f(p) = b g(p) + d(p)

Here g is the cheaper output on the levels of the dearer one, and d is the bias, with the usual process as its prior.
The weight b is learnt with d's. It starts at 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from frontrace.algorithms.models.calibration import calibration
from frontrace.algorithms.models.likelihoods.interface import Likelihood, Output
from frontrace.common.arrays import Indices, Matrix, Vector

_QUANTILES = np.linspace(0.025, 0.975, 20)
"""A guide's values count as so many samples of an output's range, so that its own soon outweigh them."""


class Belief(NamedTuple):
    """A statistic in the output's own units, and its standard error."""

    value: Vector
    error: Vector


class _Model(Protocol):
    @property
    def likelihood(self) -> Likelihood: ...

    def predict(self, points: Matrix) -> Belief: ...

    def draw(self, rng: np.random.Generator, posterior_scale: float) -> Callable[[Matrix], Vector]: ...


@dataclass(frozen=True, eq=False)
class Guide:
    """A model's predictions, and for the designs that it has seen, their estimates, which include their roughness."""

    model: _Model
    rows: dict[bytes, int]
    """Of each known point in `known`."""
    known: Belief

    def __call__(self, points: Matrix) -> Belief:
        rows = self._rows(points)
        value, error = self.known.value[rows], self.known.error[rows]
        if (new := rows < 0).any():
            value[new], error[new] = self.model.predict(points[new])
        return Belief(value, error)

    def informing(self, output: Output, values: Vector, means: Vector) -> Output:
        """With what the guide suggests of it, given its `values` of some designs and their `means` in full."""
        shift, scale = calibration(values, means)
        expected = shift + scale * np.quantile(self.known.value, _QUANTILES)
        return replace(output, expected=expected, like=self.model.likelihood)

    def draw(self, rng: np.random.Generator, posterior_scale: float) -> Callable[[Matrix], Vector]:
        drawn = self.model.draw(rng, posterior_scale)

        def values(points: Matrix) -> Vector:
            rows = self._rows(points)
            return np.where(rows < 0, drawn(points), self.known.value[rows])

        return values

    def _rows(self, points: Matrix) -> Indices:
        return np.array([self.rows.get(point.tobytes(), -1) for point in points], dtype=np.int64)
