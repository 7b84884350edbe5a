"""The correlation between the noise of samples that share a seed.

Pearce, Poloczek and Branke (2022), "Bayesian optimization allowing for common random numbers", give each seed a
Gaussian process of its own. Here that process has one length scale, and is fitted to the residuals. Two samples of one
seed, at a distance d, have the correlation

    (1 - own share) exp(-(d / length)^power)

With a power of 1 it fades as a discrete-event simulation's does, and with 2 as a smooth function's.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from frontrace.common.arrays import Indices, Matrix, Vector

_LARGEST_GROUP = 16
"""A seed with more samples is split, so that the cost stays linear."""
_STEP = 0.7
"""By which a fit may move the log of the own share, or of the length."""
_LEAST_OWN_SHARE = 0.001
_LEAST_OWN_SHARE_AT_A_BOUND = 0.135
"""Samples that pile up at a bound often agree exactly, which looks like a perfect correlation. A fit that believed
it would swing about."""
_EVIDENCE = 8.0
"""The gain in log-likelihood that shows that the simulator heeds its seed."""


class SeedGroups:
    """Samples in groups by seed, padded to one size. A negative stream is a seed that no other sample has."""

    def __init__(self, points: Matrix, streams: Indices) -> None:
        streams = self.streams = np.where(streams < 0, -1 - np.arange(len(streams)), streams)
        order = np.argsort(streams, kind="stable")
        place = (np.arange(len(order)) - streams[order].searchsorted(streams[order])) % _LARGEST_GROUP
        self._group, self._place = np.empty((2, len(order)), dtype=np.int64)
        self._group[order], self._place[order] = np.cumsum(place == 0) - 1, place
        present, grouped = self.gather(np.ones((len(order), 1))), self.gather(points)
        squares = (grouped**2).sum(axis=2)
        self._distance = np.sqrt(np.abs(squares[:, None] + squares[..., None] - 2 * grouped @ grouped.swapaxes(1, 2)))
        self._pairs = present * present.swapaxes(1, 2) * (1 - np.eye(present.shape[1]))
        self.least_own_share = _LEAST_OWN_SHARE

    def at_a_bound(self, sd: Vector) -> Self:
        """For samples that pile up, given the sd of their working responses.

        Two events of unequal chances cannot be fully correlated: at most by the ratio of these (Fréchet's bound).
        """
        limited, logs = copy(self), self.gather(np.log(sd)[:, None])
        limited._pairs = self._pairs * np.exp(-np.abs(logs - logs.swapaxes(1, 2)))
        limited.least_own_share = _LEAST_OWN_SHARE_AT_A_BOUND
        return limited

    def gather(self, rows: Matrix) -> Matrix:
        grouped = np.zeros((self._group.max() + 1, self._place.max() + 1, rows.shape[1]))
        grouped[self._group, self._place] = rows
        return grouped

    def scatter(self, grouped: Matrix) -> Matrix:
        return np.asarray(grouped[self._group, self._place])

    def correlations(self, own_share: float, length: float, power: float) -> Matrix:
        shared = (1 - own_share) * np.exp(-((self._distance / length) ** power))
        return np.asarray(shared * self._pairs + np.eye(shared.shape[1]))


class CorrelatedNoise:
    """Noise of variance 1 with a correlation matrix for each group, as generalised least squares needs it."""

    def __init__(self, groups: SeedGroups, correlations: Matrix) -> None:
        self._groups, self._correlations = groups, correlations
        self._whitener = np.linalg.inv(np.linalg.cholesky(correlations))

    @property
    def unshared(self) -> float:
        """A typical sample's variance once the earlier ones of its group are known."""
        return float(np.mean(self._groups.scatter(np.einsum("gii->gi", self._whitener)[..., None]) ** -2))

    def whiten(self, rows: Matrix) -> Matrix:
        return self._groups.scatter(self._whitener @ self._groups.gather(rows))

    def solve(self, rows: Matrix) -> Matrix:
        return self._groups.scatter(self._whitener.swapaxes(1, 2) @ self._whitener @ self._groups.gather(rows))

    def held_out(self, residuals: Vector, spread: Matrix) -> tuple[Vector, Vector]:
        """The residuals and the fit's variances if each group were left out. spread @ spread.T is its covariance."""
        groups, correlations = self._groups, self._correlations
        grouped = groups.gather(spread)
        covariance = grouped @ grouped.swapaxes(1, 2)
        inverse = np.linalg.inv(correlations - (1 - 1e-6) * covariance)
        variance = np.einsum("gii->gi", covariance + covariance @ inverse @ covariance)[..., None]
        held_out = correlations @ inverse @ groups.gather(residuals[:, None])
        return groups.scatter(held_out)[:, 0], np.abs(groups.scatter(variance)[:, 0])

    def log_likelihood(self, residuals: Vector) -> float:
        """With the residuals' overall size left free."""
        size = np.mean(self.whiten(residuals[:, None]) ** 2) + 1e-300
        return float(np.log(np.einsum("gii->gi", self._whitener)).sum() - len(residuals) / 2 * np.log(size))


@dataclass(frozen=True)
class Pairing:
    """How far one output's noise is shared."""

    log_own_share: float = -1.0
    log_length: float = 0.3
    power: float = 1.0
    shown: bool = False
    """Whether the residuals show any correlation."""

    def noise(self, groups: SeedGroups) -> CorrelatedNoise:
        own_share, length = np.exp([self.log_own_share, self.log_length])
        return CorrelatedNoise(groups, groups.correlations(own_share, length, self.power))

    def fit(self, groups: SeedGroups, residuals: Vector) -> Self:
        """The likeliest of the neighbouring settings, given residuals that have been standardised."""
        least = np.log(groups.least_own_share)
        here = replace(self, log_own_share=max(self.log_own_share, least))
        near = [here, replace(here, power=3 - here.power)]
        for step in (-_STEP, _STEP):
            near.append(replace(here, log_own_share=float(np.clip(here.log_own_share + step, least, 0))))
            near.append(replace(here, log_length=here.log_length + step))
        fits = [each.noise(groups).log_likelihood(residuals) for each in near]
        independent = -len(residuals) / 2 * np.log(np.mean(residuals**2) + 1e-300)
        return replace(near[int(np.argmax(fits))], shown=bool(max(fits) > independent + _EVIDENCE))
