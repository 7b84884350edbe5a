"""One run of CMA-ES (Hansen 2016, "The CMA evolution strategy: a tutorial") on a weighted sum of the objectives.

It never waits: a generation is the next so many results, whichever distribution they were drawn from.
"""

from copy import copy
from typing import NamedTuple

import numpy as np

from frontrace.algorithms.auto.selection import FrontSummary
from frontrace.algorithms.auto.training_set import TrainingSet
from frontrace.common.arrays import Indices, Matrix, Vector

_STEP_ANYWHERE, _STEP_AMONG_LEADERS = 0.1, 0.06
_SETTLING, _CONVERGED = 0.05, 0.004
"""The sd of a generation's positions."""
_HOPELESS = 6
"""A run that is settling ends if it is behind the front by so many of its interquartile ranges."""
_FLAT = 0.0007
"""Or if that range is less than this, in extents of the front."""
_LEAST_GAIN = 0.005
"""Over the front that it began with. It must also have kept up with the other sources meanwhile."""
_MOST_GENERATIONS = 200
"""Counted in proposals, since those that fail or are known already complete none."""


class Standing(NamedTuple):
    """The designs that a search remembers, with their scaled objectives."""

    data: TrainingSet
    summary: FrontSummary
    f: Matrix
    violation: Vector


class Restart:
    """It varies some `columns`, and takes the others from the leader that is best by its weights."""

    def __init__(
        self,
        rng: np.random.Generator,
        standing: Standing,
        columns: Indices,
        weights: Vector,
        population: int,
        first_ticket: int,
        *,
        anywhere: bool,
    ) -> None:
        from cmaes import CMA  # It takes long to import, and few runs need it.

        leaders = standing.summary.leaders
        x = standing.data.x[leaders[np.lexsort((standing.f[leaders] @ weights, standing.violation[leaders]))]]
        mean = rng.uniform(0.1, 0.9, len(columns)) if anywhere else x[: len(x) // 2 + 1, columns].mean(axis=0)
        self._strategy = CMA(mean, _STEP_ANYWHERE if anywhere else _STEP_AMONG_LEADERS, population_size=population)
        self._leader, self._columns, self._weights = x[0], columns, weights
        self.population, self._first_ticket, self._proposed = population, first_ticket, 0
        self._generation = leaders[:0]
        """The designs of it that have results."""
        self._to_beat = standing.data.value[leaders, : len(weights)]

    def sample(self, rng: np.random.Generator, count: int) -> Matrix:
        self._strategy.reseed_rng(int(rng.integers(2**32)))  # A copy of it forgets its generator.
        x = np.tile(self._leader, (count, 1))
        x[:, self._columns] = [self._strategy.ask() for _ in range(count)]
        self._proposed += count
        return x.clip(0, 1)

    def hear(self, standing: Standing, new: Indices) -> bool | None:
        """Take the results in these rows. If it ends, returns whether it has moved the front."""
        data, summary, f, violation = standing
        self._generation = np.append(self._generation, data.design[new[data.ticket[new] >= self._first_ticket]])
        rows = np.flatnonzero(np.isin(data.design, self._generation))
        is_over = self._proposed >= _MOST_GENERATIONS * self.population
        if len(rows) < self.population:
            return False if is_over else None
        rows, self._generation = rows[: self.population], data.design[rows[self.population :]][-self.population // 2 :]
        x, sums = data.x[rows][:, self._columns], f[rows] @ self._weights
        self._strategy.tell([(each, rank) for rank, each in enumerate(x[np.lexsort((sums, violation[rows]))])])
        self._strategy = copy(self._strategy)  # Copies round the covariance, and a snapshot must change nothing.
        behind = float(sums.min() - (f[summary.front] @ self._weights).min())
        scatter = np.ptp(np.quantile(sums, (0.25, 0.75)))
        is_decided = scatter < max(behind / _HOPELESS, _FLAT) and not violation[rows].any()
        if not is_over and x.std(axis=0).mean() > (_SETTLING if is_decided else _CONVERGED):
            return None
        gain = (summary.scaled(self._to_beat) @ self._weights).min() - sums.min()
        return bool(gain > max(_LEAST_GAIN, 2 * behind) and not violation[rows].all())
