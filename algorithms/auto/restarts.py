"""What a long search does when its front has stopped moving: runs of CMA-ES, each on another weighted sum.

Breeding from the leaders settles for the first ripples and basins that it meets. An evolution strategy follows the
mean of each generation, which passes over ripples, and a random start can end in another basin. Runs start in turn at
random and among the leaders. Whatever one adds to the front, the other sources then spread along it.
"""

import math

import moocore
import numpy as np

from frontrace.algorithms.auto.restart import Restart, Standing
from frontrace.algorithms.auto.selection import FrontSummary
from frontrace.algorithms.auto.sources import Source
from frontrace.algorithms.pareto import nondominated
from frontrace.algorithms.protocol import Context
from frontrace.common.arrays import Matrix, Vector

_POPULATION = 12
"""With more evaluations under way it is that many, so that no result is older than a generation or two."""
_FIRST_RESULT = 600
_LEAST_GENERATIONS = (200, 50)
"""That the whole budget must pay for, and what is left of it, for a run to begin."""
_MOST_VARIABLES = 100
"""A run ends before it could learn the covariance of more."""
_LAST_PROGRESS = 0.92
"""The rest of the search fills in the front."""
_MOST_SHARE = 0.85
_SUCCESS_RATES = (0.15, 0.5)
"""Runs get that share if no more than the first of these of the other proposals reach the front, and none from the
second on."""
_MEMORY = 200
"""The results that such a rate is of."""
_MOVING, _MEMORY_OF_MOVES = 0.03, 600
"""No run begins while the others move the front by this part of its extent in so many results. Breeding leaves a
ripple in rare jumps, so a short pause does not show that it is stuck."""
_MOST_MOVEMENT = 0.3
"""So that a search's first strides are not remembered for longer than such a jump."""
_PATIENCE = 4
"""The share is halved after so many runs in a row that have not moved the front."""
_RUNS_TO_SETTLE = 2
_WEIGHTS, _STRIDE = 233, 144
"""Runs begin in the middle of so many weight vectors, and go round them by the golden ratio."""


class Restarts:
    """Decides how many of the proposals go to them, and starts one after another."""

    def __init__(self, context: Context) -> None:
        space = context.space
        self._columns = np.flatnonzero((space.levels != 1) & ~space.categorical & ~space.scales.joint)
        self._run: Restart | None = None
        self._finished = self._failed = self._results = 0
        self._reached = self._tried = self._movement = 0.0
        """Sums that fade, of the other sources' proposals."""
        self._spread: Vector = np.zeros(context.goals.objectives)
        """Of each objective over the whole space, as the first results show it."""

    def are_possible(self, context: Context, in_flight: int) -> bool:
        """Not under noise, where they have lost to more samples near the front."""
        population, (in_all, left) = self._population(in_flight), _LEAST_GENERATIONS
        can_begin = context.budget >= in_all * population and context.budget - context.spent >= left * population
        has_time = context.progress < _LAST_PROGRESS and bool(self._run or can_begin)
        return has_time and context.store.noisy is False and 0 < len(self._columns) <= _MOST_VARIABLES

    def are_awaited(self, context: Context, in_flight: int) -> bool:
        """Whether the search is stuck, and has yet to look for a way out."""
        is_stuck = self._results > 0 and self._stall > 0.5
        return is_stuck and self._finished < _RUNS_TO_SETTLE and self.are_possible(context, in_flight)

    def watch(self, standing: Standing, new: int) -> None:
        """Learn from the last `new` designs."""
        data, summary, f, violation = standing
        if not self._results:
            self._spread = np.ptp(np.quantile(f, (0.25, 0.75), axis=0), axis=0)
        self._results, rows = self._results + new, np.arange(len(data))[len(data) - new :]
        is_own = data.source[rows] == Source.RESTART
        fading, others = math.exp(-(~is_own).sum() / _MEMORY), rows[~is_own]
        self._reached = fading * self._reached + np.isin(others, summary.front).sum()
        self._tried = fading * self._tried + len(others)
        if np.isin(rows[is_own], summary.front).any():
            self._movement = 0.0
        elif 0 < new < len(data):
            before = f[:-new][nondominated(f[:-new], violation[:-new])]
            now = f[np.intersect1d(summary.leaders, summary.front)]
            # The unit of a front that is one point shrinks as fast as its gains do.
            scale = 1.0 if len(now) > 1 else self._widths(summary)
            moved = moocore.igd_plus(summary.scaled(before) / scale, ref=summary.scaled(now) / scale)
            self._movement = min(math.exp(-new / _MEMORY_OF_MOVES) * self._movement + moved, _MOST_MOVEMENT)
        if self._run and (has_paid := self._run.hear(standing, rows[is_own])) is not None:
            self._run, self._finished, self._failed = None, self._finished + 1, 0 if has_paid else self._failed + 1

    def propose(
        self, context: Context, standing: Standing, most: int, in_flight: int, ticket: int
    ) -> tuple[Matrix, int]:
        """Its part of the next proposals, whose tickets begin at this one, and how many others should go with it."""
        share, population = self._share, self._population(in_flight)
        count = context.wanted or round(population / max(share, population / most))
        if not (share and (taken := min(context.rng.binomial(count, share), count - 1))):
            return standing.data.x[:0], count
        if not self._run:
            anywhere, weights = self._finished % 2 == 0, _weights(self._finished, context.goals.objectives)
            if anywhere:  # A front that is stuck may be far too short in some objective, which would then rule the sum.
                weights = weights / self._widths(standing.summary)
            weights = weights / weights.sum() / standing.summary.unit
            self._run = Restart(context.rng, standing, self._columns, weights, population, ticket, anywhere=anywhere)
        return self._run.sample(context.rng, taken), count - taken

    @property
    def _stall(self) -> float:
        return float(np.interp(self._reached / max(self._tried, 1), _SUCCESS_RATES, (1, 0)))

    @property
    def _share(self) -> float:
        if not self._run and (self._results < _FIRST_RESULT or self._movement > _MOVING):
            return 0.0
        return _MOST_SHARE * self._stall / (1 + self._failed / _PATIENCE)

    def _widths(self, summary: FrontSummary) -> Vector:
        """Each objective's spread, in extents of the front."""
        return np.maximum(self._spread / summary.unit, 1)

    def _population(self, in_flight: int) -> int:
        return self._run.population if self._run else max(_POPULATION, in_flight)


def _weights(run: int, objectives: int) -> Vector:
    weights = np.random.default_rng(0).dirichlet(np.ones(objectives), _WEIGHTS)
    return np.asarray(weights[weights[:, 0].argsort()[(_WEIGHTS // 2 + run * _STRIDE) % _WEIGHTS]])
