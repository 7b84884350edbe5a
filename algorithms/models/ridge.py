"""Bayesian linear regression that learns how much each group of its features matters."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from frontrace.algorithms.models.interface import Prediction
from frontrace.common.arrays import Indices, Matrix, Vector

_GROUP_PRIOR_WEIGHT, _TIER_PRIOR_WEIGHT = 2.0, 0.5
"""How many well-determined weights it takes to pull a group's variance from its tier's, and a tier's from its guess."""
_LARGEST_PULL = 1.5
"""Limits the pull back toward the first guess, so that a tier that does not matter can shrink to nothing."""
_LOG_LEVELS, _LOG_DEVIATIONS = (-25, 7), (-15, 15)
"""Variances beyond these would make the weights' precision singular."""


@dataclass(frozen=True, eq=False)
class WeightPosterior:
    """The Gaussian posterior of a linear model's weights (Rasmussen and Williams 2006, eq. 2.8)."""

    mean: Vector
    root: Matrix
    """Upper triangular, with root @ root.T the covariance of the weights."""

    @classmethod
    def solve(cls, precision: Matrix, moment: Vector) -> Self:
        """From the weights' posterior precision, and the features' products with the targets over the noise."""
        root = inverse_root(precision)
        return cls(root @ (root.T @ moment), root)

    def predict(self, features: Matrix) -> Prediction:
        return Prediction(features @ self.mean, squared_lengths(self.whitened(features)))

    def whitened(self, features: Matrix) -> Matrix:
        """features @ root, whose rows' squared lengths are the variances of the predictions."""
        return np.asarray(dtrmm(1.0, self.root, features.T, trans_a=True).T)

    def draw(self, rng: np.random.Generator, posterior_scale: float) -> Vector:
        return self.mean + posterior_scale * (self.root @ rng.standard_normal(len(self.mean)))


class Ridge:
    """The weights of a group share a prior variance, and the groups of a tier have similar ones."""

    def __init__(self, tiers: Indices, guesses: Vector) -> None:
        """Takes each group's tier, and a first guess at each tier's variance."""
        self._tiers = tiers
        self._guess = np.log(guesses)
        self._level = self._guess.copy()
        self._deviation = np.zeros(len(tiers))

    @property
    def variances(self) -> Vector:
        return np.asarray(np.exp(self._level[self._tiers] + self._deviation))

    def fit(self, features: Matrix, groups: Indices, targets: Vector, precision: Vector) -> WeightPosterior:
        """The posterior under the present variances, which then take a step toward more evidence."""
        prior = self.variances[groups]
        weighted = features * np.sqrt(precision)[:, None]
        gram = weighted.T @ weighted
        gram.flat[:: len(gram) + 1] += 1 / prior
        posterior = WeightPosterior.solve(gram, features.T @ (precision * targets))

        determined = np.maximum(1 - squared_lengths(posterior.root) / prior, 0)
        self._step(*(sums(each, groups, len(self._tiers)) for each in (posterior.mean**2 / prior, determined)))
        return posterior

    def _step(self, size: Vector, determined: Vector) -> None:
        """A variance is right when its weights' size matches how many of them the data determine.

        This is the update of MacKay (1992), "Bayesian interpolation", limited to a factor of e at each step.
        """
        tier_size, tier_determined = (sums(each, self._tiers, len(self._level)) for each in (size, determined))
        pull = np.minimum(np.exp(self._guess - self._level), _LARGEST_PULL)
        shift = np.log((tier_size + _TIER_PRIOR_WEIGHT * pull) / (tier_determined + _TIER_PRIOR_WEIGHT)).clip(-1, 1)
        own = size * np.exp(-shift[self._tiers]) + _GROUP_PRIOR_WEIGHT * np.exp(-self._deviation)
        own /= determined + _GROUP_PRIOR_WEIGHT
        self._level = (self._level + shift).clip(*_LOG_LEVELS)
        self._deviation = (self._deviation + np.log(own).clip(-1, 1)).clip(*_LOG_DEVIATIONS)


def inverse_root(matrix: Matrix) -> Matrix:
    """The upper triangular R with R @ R.T the inverse of a positive definite matrix."""
    for jitter in 10.0 ** np.arange(-12, 1, 2):
        factor, failed = dpotrf(matrix.T)
        if not failed:
            break
        matrix = matrix + np.diag(jitter * matrix.diagonal())
    return np.asarray(dtrtri(factor, overwrite_c=True)[0])


def sums(values: Vector, groups: Indices, count: int = 0) -> Vector:
    return np.asarray(np.bincount(groups, values, count), dtype=float)


def squared_lengths(rows: Matrix) -> Vector:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
