"""What a cheaper form of the evaluation says of an output, as an input to the model of a dearer one.

This is Kennedy and O'Hagan's (2000) autoregressive model, fitted one fidelity at a time (Le Gratiet and Garnier 2014):

    f(p) = b g(p) + d(p)

Here g is the cheaper output on the levels of the dearer one, and d is the bias, with the usual process as its prior.
The weight b is learnt with d's. It starts at 1, and goes to 0 if the cheaper output says nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from frontrace.algorithms.models.likelihoods.interface import Likelihood
from frontrace.common.arrays import Indices, Matrix, Vector

_PROPORTIONAL = 3
"""Outputs are taken to be in proportion if the ratios of their spreads and of their sizes agree within this factor."""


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

    def draw(self, rng: np.random.Generator, posterior_scale: float) -> Callable[[Matrix], Vector]:
        drawn = self.model.draw(rng, posterior_scale)

        def values(points: Matrix) -> Vector:
            rows = self._rows(points)
            return np.where(rows < 0, drawn(points), self.known.value[rows])

        return values

    def _rows(self, points: Matrix) -> Indices:
        return np.array([self.rows.get(point.tobytes(), -1) for point in points], dtype=np.int64)


def calibration(guide: Vector, means: Vector) -> tuple[float, float]:
    """The shift and the scale that bring a guide's values of some designs to the range of their means.

    A bias is most often a factor. Unlike a line through a few poor designs, that also holds for far better ones.
    """
    (low, middle, high), (guide_low, guide_middle, guide_high) = np.quantile([means, guide], (0.25, 0.5, 0.75), 1).T
    spreads = (high - low) / (guide_high - guide_low) if high > low and guide_high > guide_low else 1.0
    if (np.sign(guide) * np.sign(means) > 0).all():
        sizes = float(np.median(means / guide))
        if spreads / _PROPORTIONAL < sizes < spreads * _PROPORTIONAL:
            return 0.0, sizes
    return middle - spreads * guide_middle, spreads
