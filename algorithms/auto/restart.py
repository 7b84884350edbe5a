"""One run of CMA-ES (Hansen 2016, "The CMA evolution strategy: a tutorial") on a weighted sum of the objectives.

It never waits: a generation is the next so many results, whichever distribution they were drawn from.
"""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from frontrace.algorithms.auto.preselection import best_first
from frontrace.algorithms.auto.selection import FrontSummary
from frontrace.algorithms.auto.training_set import TrainingSet
from frontrace.common.arrays import Indices, Matrix, Rows, Vector

_STEP_ANYWHERE, _STEP_AMONG_LEADERS = 0.2, 0.06
_CANDIDATES = 4
"""For each proposal."""
_REMEMBERED = 120
"""The latest results, by which the candidates are judged."""
_SETTLING, _CONVERGED = 0.05, 0.001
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
    """The designs that a search remembers, with their objectives."""

    data: TrainingSet
    summary: FrontSummary
    f: Matrix
    violation: Vector


@dataclass(frozen=True, eq=False, slots=True)
class _Results(Rows):
    x: Matrix
    sums: Vector
    violation: Vector

    @property
    def rank(self) -> Indices:
        return np.lexsort((self.sums, self.violation)).argsort()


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
        """The weighted sum should span 1 along the front."""
        from cmaes import CMA  # It takes long to import, and few runs need it.

        self._columns, self._weights = columns, weights
        self.population, self._first_ticket, self._proposed = population, first_ticket, 0
        leaders = self._results(standing, standing.summary.leaders)
        mean = rng.uniform(0.3, 0.7, len(columns)) if anywhere else leaders.x[leaders.rank <= len(leaders) / 2].mean(0)
        self._strategy = CMA(mean, _STEP_ANYWHERE if anywhere else _STEP_AMONG_LEADERS, population_size=population)
        self._leader = standing.data.x[standing.summary.leaders[leaders.rank.argmin()]]
        self._to_beat = leaders.sums.min()
        self._latest = self._generation = leaders[:0]

    def sample(self, rng: np.random.Generator, count: int) -> Matrix:
        strategy, latest = self._strategy, self._latest
        strategy.reseed_rng(int(rng.integers(2**32)))  # A copy of it forgets its generator.
        can_judge = len(latest) >= min(2 * self.population, _REMEMBERED)
        drawn = np.clip([strategy.ask() for _ in range(count * _CANDIDATES if can_judge else count)], 0, 1)
        if can_judge:
            drawn = drawn[best_first(drawn - strategy.mean, latest.x - strategy.mean, latest.rank)[:count]]
        x = np.tile(self._leader, (count, 1))
        x[:, self._columns] = drawn
        self._proposed += count
        return x

    def hear(self, standing: Standing, new: Indices) -> bool | None:
        """Take the results in these rows. If it ends, returns whether it has moved the front."""
        own, size = self._results(standing, new[standing.data.ticket[new] >= self._first_ticket]), self.population
        self._latest, self._generation = (self._latest + own)[-_REMEMBERED:], self._generation + own
        is_over = self._proposed >= _MOST_GENERATIONS * size
        if len(self._generation) < size:
            return False if is_over else None
        full, self._generation = self._generation[:size], self._generation[size:][-size // 2 :]
        self._strategy.tell(list(zip(full.x, full.rank, strict=True)))
        self._strategy = copy(self._strategy)  # Copies round the covariance, and a snapshot must change nothing.
        behind = full.sums.min() - self._results(standing, standing.summary.front).sums.min()
        scatter = np.ptp(np.quantile(full.sums, (0.25, 0.75)))
        is_decided = scatter < max(behind / _HOPELESS, _FLAT) and not full.violation.any()
        if not is_over and full.x.std(axis=0).mean() > (_SETTLING if is_decided else _CONVERGED):
            return None
        return bool(self._to_beat - full.sums.min() > max(_LEAST_GAIN, 2 * behind) and not full.violation.all())

    def _results(self, standing: Standing, rows: Indices) -> _Results:
        data, _, f, violation = standing
        return _Results(data.x[rows][:, self._columns], f[rows] @ self._weights, violation[rows])
