"""The end of a noisy run: fresh samples of the front.

The samples that put a design on the front flatter it. Those taken once the finalists are fixed do not.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Literal

import numpy as np

from frontrace.algorithms.pareto import representatives
from frontrace.algorithms.population import Population
from frontrace.algorithms.samples.queue import Sample, SampleQueue
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.records import Request
from frontrace.problems.outputs.statistics import MEAN, MEDIAN, Statistic

LARGEST_FRONT = 200

_SHARE, _SHARE_FOR_TAILS = 0.15, 0.25
_SAMPLES_FOR_CONSTRAINTS = 5
_SMALL_RESERVE = 100
_SMALL_BUDGET = 200
"""Up to here the fresh samples would be too few to say much, and would be missed in the search."""
_MARGIN = 1.5
"""How many standard errors of the confirmation the search keeps between itself and a noisy limit."""


def samples_needed(statistic: Statistic) -> int:
    """The fresh samples of a design that give a useful interval."""
    if statistic.kind == "mean":
        return 3
    return max(7, math.ceil(round(1.5 / statistic.tail, 6)))


class Confirmation:
    """Decides when the search gives way, and then hands out samples of the finalists in turn."""

    def __init__(
        self, store: SampleStore, queue: SampleQueue, share: bool | float | Literal["auto"], *, has_model: bool
    ) -> None:
        self._store = store
        self._queue = queue
        self._needed = max(samples_needed(statistic) for statistic in store.goals.statistics)
        self._noisy_limits = bool(len(store.goals.limits))
        self._share = (_SHARE if self._needed <= 7 else _SHARE_FOR_TAILS) if share in (True, "auto") else float(share)
        self._has_model = has_model
        self._optional = share == "auto" and has_model and set(store.goals.statistics) <= {MEAN, MEDIAN}
        self._turns: deque[Sample] = deque()
        self._next_tightening = 16

    @property
    def under_way(self) -> bool:
        return bool(self._turns)

    def replaced_by_model(self, horizon: int) -> bool:
        return self._optional and horizon <= _SMALL_BUDGET

    def start(self, horizon: int) -> int:
        """The evaluation at which the search gives way."""
        if not self._store.noisy or self.replaced_by_model(horizon):
            return horizon
        most = self._needed * 10 * (LARGEST_FRONT if self._store.goals.objectives > 1 else 1)
        return horizon - min(round(self._share * horizon), most)

    def due(self, spent: int, horizon: int) -> bool:
        return self.under_way or spent >= self.start(horizon) < horizon

    def review(self, spent: int, horizon: int) -> None:
        """Go back to searching if the run has been extended by enough to pay for another confirmation."""
        start = self.start(horizon)
        if start - spent > (horizon - start) / 2:
            self._turns.clear()

    def begin(self, finalists: Callable[[int], Population], reserve: int) -> None:
        """Choose as many finalists as `reserve` evaluations can confirm."""
        # With little to spend, a wider interval is a better price than a front of very few designs.
        each = 2 if self._needed == 3 and reserve < _SMALL_RESERVE else self._needed
        each = max(each, _SAMPLES_FOR_CONSTRAINTS) if self._noisy_limits and not self._has_model else each
        size = min(max(reserve // each, 1), LARGEST_FRONT)
        front = finalists(size).unique()
        self._turns.extend(self._queue.samples_of(front[representatives(front.f, size)], "confirm"))

    def next(self) -> Sample | None:
        if not self._turns:
            return None
        self._turns.rotate(-1)
        return self._turns[-1]

    def recall(self, request: Request) -> None:
        """Rebuild the finalists from past samples, given in the order in which they were asked for."""
        if request.purpose != "confirm":
            self._turns.clear()
            return
        others = [turn for turn in self._turns if turn.request.design != request.design]
        self._turns = deque([*others, Sample(request)])

    def tighten_limits(self, spent: int) -> None:
        """Keep the search far enough inside noisy limits for fresh samples to agree that it is feasible."""
        store, goals = self._store, self._store.goals
        if spent < self._next_tightening or not (len(goals.limits) and self._share and store.noisy):
            return
        self._next_tightening = math.ceil(1.3 * spent)
        repeated = [design for design, samples in store.samples.items() if len(samples) > 1][-500:]
        if not repeated:
            return
        estimates = store.estimate(repeated)[:, goals.objectives :]
        # The gap between two normal samples has a median of 0.954 sd, and one outlier cannot move it.
        gaps = np.array([np.subtract(store.samples[design][-1], store.samples[design][-2]) for design in repeated])
        self._noisy_limits = bool(gaps[:, goals.objectives :].any())
        nearest = np.argsort(np.abs(estimates - goals.limits), axis=0)[: max(10, len(repeated) // 3)]
        near = np.abs(np.take_along_axis(gaps[:, goals.objectives :], nearest, axis=0))
        # Where most repeats agree, as with an output that is 0 or 1, the median sees no noise.
        sd = np.where(
            np.median(near, axis=0) > 0, np.median(near, axis=0) / 0.954, np.sqrt(np.mean(near**2, axis=0) / 2)
        )
        room = np.maximum(goals.limits - estimates.min(axis=0), 0)
        error = sd / math.sqrt(max(self._needed, _SAMPLES_FOR_CONSTRAINTS))
        store.limits = goals.limits - np.minimum(_MARGIN * error, room / 2)
