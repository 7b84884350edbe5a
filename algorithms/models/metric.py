"""The distance that a Gaussian process measures between designs, and how it is learnt.

Each variable has a length. An output often varies along a combination of variables, as in a valley that runs
diagonally, so pairs of them have a shear too. The metric is the exponential of one symmetric matrix, with the log
lengths on its diagonal and the shears off it, and so stays positive definite whatever the steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frontrace.algorithms.models.basis import Coordinates
from frontrace.common.arrays import Matrix, Vector

_LENGTH_STEP, _SHEAR_STEP, _GRADIENT_MEMORY, _GRADIENT_FLOOR = 0.2, 0.1, 0.3, 0.1
"""RMSProp's steps, the weight of a new gradient, and the floor that lets steps die down."""
_LENGTH_PRIOR_SD, _LEAST_LOG_LENGTH, _LOG_LENGTH_RANGE = 0.7, -4, 5
"""The log lengths have a normal prior about the root of the number of variables (Hvarfner and others, 2024)."""
_SHEAR_SD_PER_WEIGHT, _SHEAR_PRIOR_SDS, _SLIGHT_SCATTER = 0.3, (0.001, 0.5), 0.01
"""Shears are many, and would fit noise. So their prior is as wide as the data determine weights for each of them,
and narrows once the scatter is more than slight."""
_MOST_SHEARED = 20
"""More ordered variables have more pairs than the process has weights."""


@dataclass(frozen=True, eq=False)
class Scaling:
    """From points to coordinates in which a unit is one length."""

    lengths: Vector
    sheared: Matrix
    """The map of the first coordinates, in place of their lengths."""

    def __call__(self, points: Matrix) -> Matrix:
        scaled = points / self.lengths
        scaled[:, : len(self.sheared)] = points[:, : len(self.sheared)] @ self.sheared
        return scaled


class Pairs(NamedTuple):
    """Two sets of scaled points, and for each pair, how much the log evidence gains if they come nearer.

    That is minus its derivative by half their squared distance.
    """

    gain: Matrix
    these: Matrix
    those: Matrix


class Metric:
    """Moves one step up the evidence at each fit, by RMSProp, since the gradient's size varies greatly over a run."""

    def __init__(self, coordinates: Coordinates) -> None:
        self._owner = coordinates.owner
        self._usual_length = np.log(np.sqrt(max(coordinates.variables, 1)))
        self._log_lengths = np.full(coordinates.variables, self._usual_length)
        self._length_power = np.zeros(coordinates.variables)
        count = len(coordinates.ordered) if len(coordinates.ordered) <= _MOST_SHEARED else 0
        self._shears, self._shear_power = np.zeros((2, count, count))
        self._decompose()

    @property
    def scaling(self) -> Scaling:
        return Scaling(np.exp(self._log_lengths)[self._owner], (self._axes * np.exp(-self._logs)) @ self._axes.T)

    def gradient(self, pairs: Sequence[Pairs]) -> tuple[Vector, Matrix]:
        """Of the log evidence, by the log lengths and by the shears."""
        count, axes = len(self._shears), self._axes
        stretch = sum(_outer_differences(gain, these[:, :count], those[:, :count]) for gain, these, those in pairs)
        rest = sum(_squared_differences(gain, these[:, count:], those[:, count:]) for gain, these, those in pairs)
        # The derivative of a matrix exponential, in its eigenvectors (Daleckii and Krein 1965).
        gaps = np.abs(self._logs[:, None] - self._logs) + 1e-9
        by_entry = axes @ (axes.T @ stretch @ axes * np.sinh(gaps) / gaps) @ axes.T
        by_length = np.bincount(self._owner, np.append(by_entry.diagonal(), rest), len(self._log_lengths))
        return np.asarray(by_length, dtype=float), 2 * (by_entry - np.diag(by_entry.diagonal()))

    def step(self, pairs: Sequence[Pairs], determined: float, scatter: float) -> None:
        """Takes how many of the kernel's weights the data determine, and the variance of a typical target."""
        by_length, by_shear = self.gradient(pairs)
        by_length -= (self._log_lengths - self._usual_length) / _LENGTH_PRIOR_SD**2
        self._log_lengths += _LENGTH_STEP * _normalised(by_length, self._length_power, _GRADIENT_FLOOR)
        self._log_lengths = self._log_lengths.clip(_LEAST_LOG_LENGTH, self._usual_length + _LOG_LENGTH_RANGE)

        count = max((self._shears.size - len(self._shears)) // 2, 1)
        sd = float(
            np.clip(_SHEAR_SD_PER_WEIGHT * determined / count / (1 + scatter / _SLIGHT_SCATTER), *_SHEAR_PRIOR_SDS)
        )
        by_shear -= self._shears / sd**2
        self._shears += min(_SHEAR_STEP, sd) * _normalised(by_shear, self._shear_power, 1 / sd**2)
        self._decompose()

    def _decompose(self) -> None:
        self._logs, self._axes = np.linalg.eigh(np.diag(self._log_lengths[: len(self._shears)]) + self._shears)


def _normalised(gradient: Matrix, power: Matrix, floor: float) -> Matrix:
    """Over the root of its recent mean square, which is updated in place."""
    power += _GRADIENT_MEMORY * (gradient**2 - power)
    return np.asarray(gradient / np.sqrt(power + floor))


def _squared_differences(weights: Matrix, these: Matrix, those: Matrix) -> Vector:
    """For each coordinate, the weighted sum over all pairs."""
    crossed = np.einsum("ij,ij->j", these, weights @ those)
    return np.asarray(weights.sum(axis=1) @ these**2 + weights.sum(axis=0) @ those**2 - 2 * crossed)


def _outer_differences(weights: Matrix, these: Matrix, those: Matrix) -> Matrix:
    """The same for the products of any two coordinates' differences."""
    crossed = these.T @ (weights @ those)
    own = (these.T * weights.sum(axis=1)) @ these + (those.T * weights.sum(axis=0)) @ those
    return np.asarray(own - crossed - crossed.T)
