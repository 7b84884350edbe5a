"""Bayesian linear regression that learns how much each group of its features matters.

With features F, targets y of precision P, and weights w whose prior variances are the diagonal of A:

    Cov w = (F' P F + A^-1)^-1        E w = (Cov w) F' P y        (Rasmussen and Williams 2006, eq. 2.8)

The evidence is greatest where a group's weights are as large as the number of them that the data determine:

    sum (E w)^2 / A  =  sum (1 - (Var w) / A)        (MacKay 1992, "Bayesian interpolation")
"""

import logging
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dpotrf, dtrtri

from frontrace.algorithms.models.interface import Prediction
from frontrace.common.arrays import Indices, Matrix, Vector

logger = logging.getLogger(__name__)

_GROUP_PRIOR_WEIGHT = 2.0
"""How many well-determined weights it takes to pull a group's variance away from its tier's."""
_TIER_PRIOR_WEIGHT = 0.5
"""The same for a tier's variance and its first guess."""
_LARGEST_PULL = 1.5
"""Limits the pull back toward the first guess, so that a tier that does not matter can shrink to nothing."""
_LOG_VARIANCES = (-25, 10)
"""Beyond these the weights' precision would be singular."""


@dataclass(frozen=True, eq=False)
class WeightPosterior:
    """The Gaussian posterior of a linear model's weights."""

    mean: Vector
    root: Matrix
    """Upper triangular, with root @ root.T the covariance of the weights."""

    @classmethod
    def solve(cls, precision: Matrix, moment: Vector) -> Self:
        """From F' P F + A^-1, and F' P y."""
        root = inverse_root(precision)
        return cls(root @ (root.T @ moment), root)

    def predict(self, features: Matrix) -> Prediction:
        return Prediction(features @ self.mean, squared_lengths(self.whitened(features)))

    def whitened(self, features: Matrix) -> Matrix:
        """features @ root, whose rows' squared lengths are the variances of the predictions."""
        return np.asarray(dtrmm(1.0, self.root, features.T, trans_a=True).T)

    def draw(self, rng: np.random.Generator, posterior_scale: float) -> Vector:
        return self.mean + posterior_scale * (self.root @ rng.standard_normal(len(self.mean)))


@dataclass(frozen=True, eq=False)
class Ridge:
    """The prior: the weights of a group share a variance, and the groups of a tier have similar ones."""

    tiers: Indices
    """Each group's."""
    guess: Vector
    level: Vector
    """Each tier's log variance, as first guessed and as learnt."""
    deviation: Vector
    """Each group's, from that level."""

    @classmethod
    def of(cls, tiers: Indices, guesses: Vector) -> Self:
        return cls(tiers, np.log(guesses), np.log(guesses), np.zeros(len(tiers)))

    @property
    def variances(self) -> Vector:
        return np.asarray(np.exp(self.level[self.tiers] + self.deviation))

    def unfitted(self, groups: Indices) -> WeightPosterior:
        return WeightPosterior(np.zeros(len(groups)), np.diag(np.sqrt(self.variances[groups])))

    def fit(
        self, features: Matrix, groups: Indices, targets: Vector, precision: Vector
    ) -> tuple[WeightPosterior, Self]:
        """The posterior under this prior, and a prior with more evidence."""
        prior = self.variances[groups]
        weighted = features * np.sqrt(precision)[:, None]
        posterior = WeightPosterior.solve(
            weighted.T @ weighted + np.diag(1 / prior), features.T @ (precision * targets)
        )
        size, determined = posterior.mean**2 / prior, np.maximum(1 - squared_lengths(posterior.root) / prior, 0)
        return posterior, self._step(*(sums(each, groups, len(self.tiers)) for each in (size, determined)))

    def _step(self, size: Vector, determined: Vector) -> Self:
        """Multiply each variance by the ratio of the two sides of MacKay's equation, but by no more than e."""
        tier_size, tier_determined = (sums(each, self.tiers, len(self.level)) for each in (size, determined))
        pull = np.minimum(np.exp(self.guess - self.level), _LARGEST_PULL)
        shift = np.log((tier_size + _TIER_PRIOR_WEIGHT * pull) / (tier_determined + _TIER_PRIOR_WEIGHT)).clip(-1, 1)
        own = size * np.exp(-shift[self.tiers]) + _GROUP_PRIOR_WEIGHT * np.exp(-self.deviation)
        own /= determined + _GROUP_PRIOR_WEIGHT
        level = (self.level + shift).clip(*_LOG_VARIANCES)
        of_group = (level[self.tiers] + self.deviation + np.log(own).clip(-1, 1)).clip(*_LOG_VARIANCES)
        return replace(self, level=level, deviation=of_group - level[self.tiers])


def inverse_root(matrix: Matrix) -> Matrix:
    """The upper triangular R with R @ R.T the inverse of a positive definite matrix."""
    for jitter in 10.0 ** np.arange(-12, 1, 2):
        factor, failed = dpotrf(matrix.T)
        if not failed:
            break
        logger.debug("rounding has made a model's matrix singular, so its diagonal grows by a share of %g", jitter)
        matrix = matrix + np.diag(jitter * matrix.diagonal())
    return np.asarray(dtrtri(factor, overwrite_c=True)[0])


def sums(values: Vector, groups: Indices, count: int = 0) -> Vector:
    return np.asarray(np.bincount(groups, values, count), dtype=float)


def squared_lengths(rows: Matrix) -> Vector:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))
