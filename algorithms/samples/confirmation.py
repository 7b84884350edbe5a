"""The end of a noisy run: fresh samples of the front.

The samples that put a design on the front flatter it. Those taken once the finalists are fixed do not.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Literal

from frontrace.algorithms.pareto import representatives
from frontrace.algorithms.population import Population
from frontrace.algorithms.samples.margins import aim_by_repeats
from frontrace.algorithms.samples.queue import Sample, SampleQueue
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.digits import round_up
from frontrace.common.records import Request
from frontrace.problems.outputs.goals import Goals
from frontrace.problems.outputs.statistics import MEAN, MEDIAN, Statistic

Share = bool | float | Literal["auto"]
"""The option `confirm`."""

LARGEST_FRONT = 200
USEFUL_FRONT = 25
"""Designs for each objective. With little to spend, wider intervals are a better price than a front of fewer."""

_SHARE = 0.15
"""Of the budget."""
_SHARE_FOR_TAILS = 0.25
_SAMPLES_FOR_CONSTRAINTS = 5
"""Of each finalist, if no model pools the evidence along a noisy limit."""
_TOO_FEW = 30
"""So few fresh samples would say less than a model does, and would be missed in the search."""
FEWEST_FINALISTS = 10
"""So would the samples of fewer designs, which are no front."""
_SEEN_IN_A_TAIL = 5
"""A model needs so many of a run's samples to fall beyond a quantile, or to be the event that a limit is on."""


def samples_needed(statistic: Statistic) -> int:
    """The fresh samples of a design that give a useful interval."""
    if statistic.kind == "mean":
        return 3
    return max(7, math.ceil(round(1.5 / statistic.tail, 6)))


def budget_to_confirm(goals: Goals, share: Share = True) -> int:
    """The least budget with which a whole front gets its fresh samples."""
    needed = max(map(samples_needed, goals.statistics))
    return round_up(needed * (FEWEST_FINALISTS if goals.objectives > 1 else 1) / _share_of_budget(share, needed))


def budget_for_tails(goals: Goals, share: Share, *, has_model: bool) -> int:
    """The least budget that can support the quantiles and CVaRs, or 0 if there are none."""
    tails = [each.tail for each in goals.statistics if each not in (MEAN, MEDIAN)]
    if not tails:
        return 0
    if share and not (has_model and share == "auto"):
        return budget_to_confirm(goals, share)
    return round_up(_SEEN_IN_A_TAIL / min(tails))


def budget_for_chance(store: SampleStore, k: int) -> int:
    """The least budget that can support a limit on how often this output is 0 or 1. Of any other output, 0."""
    goals, limit = store.goals, float(store.goals.limits[k - store.goals.objectives])
    if store.noisy is False or goals.statistics[k] != MEAN or not 0 < goals.signs[k] * limit < 1:
        return 0
    is_flag = all(abs(sample[k]) in (0, 1) for samples in store.samples.values() for sample in samples)
    return round_up(round(_SEEN_IN_A_TAIL * goals.scenarios / (limit % 1))) if is_flag and store.samples else 0


def _share_of_budget(share: Share, needed: int) -> float:
    return (_SHARE if needed <= 7 else _SHARE_FOR_TAILS) if share in (True, "auto") else float(share)


class Confirmation:
    """Decides when the search gives way, and then hands out samples of the finalists in turn."""

    def __init__(self, store: SampleStore, queue: SampleQueue, share: Share, *, has_model: bool) -> None:
        self._store, self._queue, self._has_model = store, queue, has_model
        statistics = set(store.goals.statistics)
        self._needed = max(map(samples_needed, statistics))
        self._fewest = self._needed if statistics != {MEAN} else 1 if has_model else 2
        """Of each finalist. Means can be pooled along the front, and a model knows the noise without repeats."""
        self._share = _share_of_budget(share, self._needed)
        self._optional = share == "auto" and has_model
        self._searched = 0
        """The evaluations that were spent when the run was last planned."""
        self._too_few = max(_TOO_FEW, self._fewest * (FEWEST_FINALISTS if store.goals.objectives > 1 else 1) - 1)
        self._turns: deque[Sample] = deque()
        self._next_aim = 0
        self.expense = 1.0
        """Under a time limit, how many of the search's evaluations a finalist's sample takes the time of."""

    @property
    def under_way(self) -> bool:
        return bool(self._turns)

    def replaced_by_model(self, horizon: int) -> bool:
        reserve = min(round(self._share * horizon), horizon - self._searched)
        return self._optional and not self.under_way and reserve / self.expense <= self._too_few

    def start(self, horizon: int) -> int:
        """The evaluation at which the search gives way."""
        if not self._store.noisy or self.replaced_by_model(horizon):
            return horizon
        most = self._needed * 10 * (LARGEST_FRONT if self._store.goals.objectives > 1 else 1)
        return horizon - min(round(self._share * horizon), most)

    def review(self, spent: int, horizon: int, *, had_ended: bool) -> None:
        """Go back to searching if the run has been extended by enough to pay for another confirmation."""
        if had_ended and not self.under_way:  # It has given the model's front, and should not now give much less.
            self._too_few = _TOO_FEW * self._fewest
        self._searched = spent
        start = self.start(horizon)
        if start - spent > (horizon - start) / 2:
            self._turns.clear()

    def begin(self, finalists: Callable[[int], Population], reserve: int) -> None:
        """Choose as many finalists as `reserve` evaluations can confirm."""
        goals, least = self._store.goals, _SAMPLES_FOR_CONSTRAINTS if self._judges_limits_alone else 1
        in_full, at_most = (int(reserve / self.expense) // max(each, least) for each in (self._needed, self._fewest))
        size = max(min(in_full, LARGEST_FRONT), min(at_most, USEFUL_FRONT * goals.objectives, LARGEST_FRONT), 1)
        front = finalists(size).unique()
        self._turns.extend(self._queue.samples_of(front[representatives(front.f, size)], "confirm"))

    def next(self) -> Sample | None:
        if not self._turns:
            return None
        self._turns.rotate(-1)
        return self._turns[-1]

    def recall(self, request: Request, spent: int) -> None:
        """Rebuild the finalists from past samples, given in the order in which they were asked for."""
        if request.purpose != "confirm":
            self._searched = spent
            self._turns.clear()
            return
        others = [turn for turn in self._turns if turn.request.design != request.design]
        # A run that took markers of failure for values may have made finalists of designs that have no value.
        self._turns = deque([*others, Sample(request)] if self._store.count(request.design) else others)

    def aim(self, spent: int) -> None:
        """Keep a search with no model far enough inside noisy limits for fresh samples to agree that it is feasible."""
        if spent >= self._next_aim and self._share and self._store.noisy and self._judges_limits_alone:
            self._next_aim = math.ceil(1.3 * spent)
            aim_by_repeats(self._store, max(self._needed, _SAMPLES_FOR_CONSTRAINTS))

    @property
    def _judges_limits_alone(self) -> bool:
        return not self._has_model and bool(self._store.evidence.varies[self._store.goals.objectives :].any())
