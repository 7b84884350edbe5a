"""Whether more evaluations are likely to move the front.

A front's distance from the true one falls roughly as a power of the evaluations, n^-a. Whatever the power, the gain
from n to 5n is then at most 1.5 times that from n/3 to n, and for the usual ones it is less. So the search has
converged when its last two thirds have gained less than the tolerance.

A gain is the IGD+ by which the earlier front falls short of the later, less the reverse, so that the designs which
noise merely swaps cancel out.
"""

from collections import deque
from dataclasses import dataclass
from itertools import islice

import moocore
import numpy as np

from frontrace.algorithms.pareto import evenly_spaced
from frontrace.algorithms.population import Population
from frontrace.algorithms.search.search import Search
from frontrace.algorithms.search.sweeps import Sweeps
from frontrace.common.arrays import Matrix, Vector

_SPAN = 3
"""A front is compared with that of this many times fewer results."""
_GROWTH = 1.1
"""Of the results, from one look to the next."""
_FIRST_LOOK = (10, 50)
"""It comes after an eighth of the budget within these bounds, so that the opening alone is never judged."""
_PATIENCE = 20
"""If most of so many looks found too little gain between the fronts as each seemed in its time, then the gain that the
latest estimates still show is their own error."""
_REOPENED = 1.5
"""A search that is asked for more goes on for at least so many times its results."""
_TARGETS = 100
"""The designs of a front that distances are measured to."""
_RANGE_OF_VALUES = (0.05, 0.95)
"""A front with no range, such as that of one objective, is measured against these quantiles of the first results."""
_LEAST_RANGE = 0.01
"""As a share of that. Where objectives do not conflict, the front's range shrinks as fast as the gains do."""


@dataclass(eq=False)
class _Look:
    results: int
    then: Population
    """The front, with its values as they seemed."""
    now: Population
    """The same designs, with the latest estimates."""


class Convergence:
    """Looks at a search's front now and then, which changes nothing in the search, and says when it may end."""

    def __init__(self, search: Search, tolerance: float | None, source: Search | Sweeps | None = None) -> None:
        """Evaluations are counted by their `source`, if that is not the search itself."""
        self._search, self._source, self.tolerance = search, source or search, tolerance
        self.horizon: int | None = None
        """Once it has converged: the length of a run that only confirms the front."""
        self._due = float(np.clip(search.horizon // 8, *_FIRST_LOOK))
        self._looks: list[_Look] = []
        self._seeming: deque[float] = deque(maxlen=_PATIENCE)
        self._not_before = 0.0

    @property
    def is_awaited(self) -> bool:
        return bool(self.tolerance) and not self.horizon

    def watch(self, given: int) -> None:
        """Is called after each result. Those `given` by a warm start are no part of the search."""
        results = self._search.answered - given
        if self.tolerance and results >= self._due and not self.horizon:
            self._due = _GROWTH * results
            is_small = self._look(results) < self.tolerance and results >= self._not_before and self._search.is_settled
            if is_small and (horizon := self._source.horizon_to_finish()) < self._source.horizon:
                self.horizon = horizon

    def catch_up(self, given: int) -> None:
        """As `watch`, for a new search that is being told an old one's results."""
        self.follow(self._source.spent)
        if self.tolerance and self._search.answered - given >= self._due:
            self._search.catch_up()
            self.watch(given)

    def follow(self, horizon: int) -> None:
        """A recorded run that went beyond its convergence had been asked for more, or had no tolerance then."""
        if self.horizon and horizon > self.horizon:
            self.horizon = None

    def reopen(self) -> None:
        if self.horizon:
            self.horizon, self._not_before = None, _REOPENED * self._looks[-1].results

    def _look(self, results: int) -> float:
        """The gain of the last two thirds of the search, as a share of the front's range."""
        search, front = self._search, self._search.front()
        while len(self._looks) > 1 and self._looks[1].results * _SPAN <= results:
            del self._looks[0]
        for look in self._looks:
            look.now = search.reassess(look.now)
        self._looks.append(_Look(results, front, front))
        first, latest = self._looks[0], _feasible(front)
        if first.results * _SPAN > results or not len(latest):
            return np.inf
        unit = self._unit(latest)
        seeming, judged = (_gain(_feasible(each) / unit, latest / unit) for each in (first.then, first.now))
        self._seeming.append(seeming)
        lasting = float(np.median(self._seeming)) if len(self._seeming) == _PATIENCE else np.inf
        return max(seeming, min(judged, lasting))

    def _unit(self, front: Matrix) -> Vector:
        store, extent = self._search.store, np.ptp(front, axis=0)
        first = store.estimate(islice(store.samples, _FIRST_LOOK[1]))[:, : len(extent)]
        of_values = np.ptp(np.quantile(first, _RANGE_OF_VALUES, axis=0), axis=0)
        unit = np.where(extent > 0, np.maximum(extent, _LEAST_RANGE * of_values), of_values)
        return np.where(unit > 0, unit, np.inf)


def _feasible(front: Population) -> Matrix:
    return np.asarray(front.f[front.violation == 0])


def _gain(earlier: Matrix, later: Matrix) -> float:
    if not len(earlier):
        return np.inf
    return _shortfall(earlier, later) - _shortfall(later, earlier)


def _shortfall(these: Matrix, those: Matrix) -> float:
    return float(moocore.igd_plus(these, ref=those[evenly_spaced(those, _TARGETS)]))
