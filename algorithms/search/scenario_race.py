"""How `auto` spends on scenarios: a new design runs in those that bind, and in the rest only while it is unbeaten.

Early in a run most of the front is soon overtaken, so only a few of its designs go on, to keep the model of the
scenarios true where the search is. Late in the run all do, the most useful first, since only they can be reported.
"""

from collections import deque
from collections.abc import Collection

import numpy as np

from frontrace.algorithms.models.scenarios import Profile, ScenarioModel
from frontrace.algorithms.pareto import dominates, evenly_spaced, most_useful, normalised, ranks
from frontrace.algorithms.search.search import Search
from frontrace.common.arrays import Indices, Matrix
from frontrace.common.records import Outputs

_RECENT = 40
"""The latest samples, whose spread says how well a new one has to be known."""
_TOLERANCE = 0.01
"""In interquartile ranges of those."""
_OF_THE_SLACK = 0.25
"""A constraint may also be off by this share of the distance by which nearly all of them meet it."""
_EARLY_SHARE = 0.2
"""Of what has been spent, the most that goes to the other scenarios early in the run."""
_LATE = 0.65
"""The share of the budget from which on the run is late."""
_MOST_CANDIDATES = 200
_LOOKS = 100
"""The front is looked at whenever the spending has grown by one part in so many."""


class ScenarioRace:
    """Chooses the scenarios that a new design starts with, and the designs that go on to the rest."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._recent: deque[Outputs] = deque(maxlen=_RECENT)
        self._held = search.front()
        """The best of the designs that have run in all scenarios."""
        self.fragile: set[int] = set()
        """The scenarios that have failed on a design which worked in another. Every design starts with them."""
        self.cost = 0.0
        """Of going on."""
        self._next_look = 0.0

    @property
    def reserve(self) -> float:
        """The share of the budget that a front's other scenarios take. Under noise it pays to explore to the last."""
        store = self._search.store
        return 0.0 if store.noisy or store.goals.objectives == 1 else 1 - _LATE

    def observe(self, sample: Outputs) -> None:
        self._recent.append(sample)

    def opening(self, model: ScenarioModel, profile: Profile) -> Indices:
        goals = self._search.store.goals
        lower, upper, high = np.quantile(self._recent, (0.25, 0.75, 0.9), axis=0)
        tolerance = _TOLERANCE * (upper - lower)
        tolerance[goals.objectives :] += _OF_THE_SLACK * np.maximum(goals.limits - high[goals.objectives :], 0)
        order, count = model.ranking(goals, profile, tolerance)
        stand_ins = [scenario for scenario, _ in profile.stand_ins.values()]
        return np.array(list(dict.fromkeys([*sorted(self.fragile), *stand_ins, *order[:count].tolist()])))

    def to_go_on(self, waiting: Collection[int], spent: float, horizon: int) -> list[int]:
        """Which of the `waiting` designs are to run in their other scenarios now."""
        search = self._search
        is_late = spent >= _LATE * horizon and not search.confirms  # A confirmation runs them all anyway.
        if search.is_confirming or spent < self._next_look or not (is_late or self.cost <= _EARLY_SHARE * spent):
            return []
        chosen = self.most_useful(waiting, 1 + int(spent / search.store.goals.scenarios) // _LOOKS)
        self._next_look = spent if chosen else spent * (1 + 1 / _LOOKS)
        return chosen

    def most_useful(self, waiting: Collection[int], count: int) -> list[int]:
        """Of the waiting designs that are unbeaten, those that would add most to the front that can be reported."""
        search = self._search
        search.catch_up()
        front = search.front()
        complete = front[~np.isin(front.design, list(search.store.provisional))]
        self._held = held = search.reassess((complete + self._held).unique()).nondominated()
        candidates = front[np.isin(front.design, list(waiting))]
        if not len(candidates):
            return []
        candidates = candidates[evenly_spaced(normalised(candidates.f), _MOST_CANDIDATES)]
        # Those that are going on will be there too.
        others = held + front[~np.isin(front.design, list(waiting))]
        f = normalised(np.vstack([candidates.f, others.f[others.violation <= candidates.violation.min()]]))
        return list(candidates.design[most_useful(f[: len(candidates)], f[len(candidates) :], count)].tolist())


def worth_completing(search: Search, outputs: Matrix) -> list[int]:
    """Of sweeps that lack scenarios, those that the front does not beat on the ones that they have, the best first."""
    search.catch_up()
    goals, front = search.store.goals, search.front()
    values = goals.over_scenarios(np.where(np.isnan(outputs), np.nanmean(outputs, axis=1, keepdims=True), outputs))
    f, violation = values[:, : goals.objectives], search.store.violation(values)
    beaten = np.asarray(dominates(front.f[:, None], front.violation[:, None], f, violation).any(axis=0))
    return [row for row in np.argsort(ranks(f, violation), kind="stable").tolist() if not beaten[row]]
