"""The distance that the sparse process measures between designs, and how it is learnt.

The distance from p to q is |(p - q) exp(-L)|, for a symmetric matrix L. On its diagonal are the variables' log
lengths. Off it are shears, for an output that varies along a combination of variables, as in a valley that runs
diagonally. The exponential keeps the metric positive definite whatever the steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from frontrace.algorithms.models.encoding import Encoding
from frontrace.common.arrays import Indices, Matrix, Vector

_LENGTH_PRIOR_SD = 0.7
"""The log lengths have a normal prior about that of `_usual_length`."""
_STEP = 0.2
"""Of RMSProp, in log lengths. A shear moves two entries of L, and so by half of this."""
_GRADIENT_MEMORY = 0.3
"""The weight of a new gradient in RMSProp's mean square."""
_GRADIENT_FLOOR = 0.1
"""Added to that mean square, so that the steps die down."""
_SHEAR_SD_PER_WEIGHT = 0.3
"""Shears are many, and would fit noise. So their prior is as wide as the data determine weights for each of them."""
_SLIGHT_SCATTER = 0.01
"""That prior narrows once the variance of a target is more than this."""
_MOST_SHEARED = 20
"""More ordered variables have more pairs than the process has weights."""


def _usual_length(variables: int) -> float:
    """Half of the cube's diagonal (Hvarfner and others 2024, "Vanilla Bayesian optimization performs great")."""
    return float(np.sqrt(max(variables, 1)) / 2)


class Pairs(NamedTuple):
    """Two sets of scaled points, and for each pair, how much the log evidence gains if they come nearer.

    That is minus its derivative by half their squared distance.
    """

    gain: Matrix
    these: Matrix
    those: Matrix


@dataclass(frozen=True, eq=False)
class Metric:
    """From points to coordinates in which a unit is one length."""

    owner: Indices
    log_lengths: Vector
    shears: Matrix
    """Among the first coordinates."""
    length_power: Vector
    shear_power: Matrix
    """The recent mean squares of the gradients."""

    @classmethod
    def usual(cls, encoding: Encoding) -> Self:
        count = len(encoding.ordered) if len(encoding.ordered) <= _MOST_SHEARED else 0
        log_lengths = np.full(encoding.variables, np.log(_usual_length(encoding.variables)))
        shears = np.zeros((count, count))
        return cls(encoding.owner, log_lengths, shears, np.zeros_like(log_lengths), shears)

    def __call__(self, points: Matrix) -> Matrix:
        (logs, axes), count = self._eigen, len(self.shears)
        scaled = points[:, : len(self.owner)] * np.exp(-self.log_lengths)[self.owner]
        scaled[:, :count] = points[:, :count] @ ((axes * np.exp(-logs)) @ axes.T)
        return np.asarray(scaled)

    def gradient(self, pairs: Sequence[Pairs]) -> tuple[Vector, Matrix]:
        """Of the log evidence, by the log lengths and by the shears."""
        (logs, axes), count = self._eigen, len(self.shears)
        stretch = sum(_outer_differences(gain, these[:, :count], those[:, :count]) for gain, these, those in pairs)
        rest = sum(_squared_differences(gain, these[:, count:], those[:, count:]) for gain, these, those in pairs)
        # The derivative of a matrix exponential, in its eigenvectors (Daleckii and Krein 1965).
        gaps = np.abs(logs[:, None] - logs) + 1e-9
        by_entry = axes @ (axes.T @ stretch @ axes * np.sinh(gaps) / gaps) @ axes.T
        by_length = np.bincount(self.owner, np.append(by_entry.diagonal(), rest), len(self.log_lengths))
        return np.asarray(by_length, dtype=float), 2 * (by_entry - np.diag(by_entry.diagonal()))

    def step(self, pairs: Sequence[Pairs], determined: float, scatter: float) -> Self:
        """One step up the posterior by RMSProp, since the gradient's size varies greatly over a run.

        It takes how many of the kernel's weights the data determine, and the variance of a typical target.
        """
        per_shear = determined / max((self.shears.size - len(self.shears)) // 2, 1)
        shear_sd = min(_SHEAR_SD_PER_WEIGHT * per_shear / (1 + scatter / _SLIGHT_SCATTER), _LENGTH_PRIOR_SD) + 1e-3
        by_length, by_shear = self.gradient(pairs)
        by_length -= (self.log_lengths - np.log(_usual_length(len(self.log_lengths)))) / _LENGTH_PRIOR_SD**2
        by_shear -= self.shears / shear_sd**2
        length_power = self.length_power + _GRADIENT_MEMORY * (by_length**2 - self.length_power)
        shear_power = self.shear_power + _GRADIENT_MEMORY * (by_shear**2 - self.shear_power)
        return replace(
            self,
            log_lengths=self.log_lengths + _STEP * by_length / np.sqrt(length_power + _GRADIENT_FLOOR),
            shears=self.shears + min(_STEP / 2, shear_sd) * by_shear / np.sqrt(shear_power + 1 / shear_sd**2),
            length_power=length_power,
            shear_power=shear_power,
        )

    @cached_property
    def _eigen(self) -> tuple[Vector, Matrix]:
        return np.linalg.eigh(np.diag(self.log_lengths[: len(self.shears)]) + self.shears)


def _squared_differences(weights: Matrix, these: Matrix, those: Matrix) -> Vector:
    """For each coordinate, the weighted sum over all pairs."""
    crossed = np.einsum("ij,ij->j", these, weights @ those)
    return np.asarray(weights.sum(axis=1) @ these**2 + weights.sum(axis=0) @ those**2 - 2 * crossed)


def _outer_differences(weights: Matrix, these: Matrix, those: Matrix) -> Matrix:
    """The same for the products of any two coordinates' differences."""
    crossed = these.T @ (weights @ those)
    own = (these.T * weights.sum(axis=1)) @ these + (those.T * weights.sum(axis=0)) @ those
    return np.asarray(own - crossed - crossed.T)
