"""How long an evaluation should take on a worker, and how long a run still has to go."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from frontrace.algorithms.models.durations import DurationModel
from frontrace.common.records import DiscardedAttempt
from frontrace.master.core.durations import Timed
from frontrace.master.core.run_state import Evaluation, RunState
from frontrace.master.core.workers import WorkerRegistry, WorkerState

_LEAST_LONGER = 1.1
"""An evaluation that was cut short needs at least so many times as long as it ran."""
_UNUSUAL, _LIKELY_LONGER = 3, 2
"""If it had run for so many typical evaluations' time, it is guessed to need so many times as long."""
_BISECTIONS = 20


@dataclass(frozen=True)
class CutShort:
    """What earlier jobs saw of an evaluation that they ended with: how often, and its longest attempt."""

    times: int
    seconds: float
    is_unusual: bool

    @property
    def least(self) -> float:
        return _LEAST_LONGER * self.seconds

    @property
    def likely(self) -> float:
        return _LIKELY_LONGER * self.seconds if self.is_unusual else self.least


class Timing:
    """Goes by the model of durations if designs differ, and else by each worker's pace."""

    def __init__(self, state: RunState, registry: WorkerRegistry, stopped: Iterable[DiscardedAttempt] = ()) -> None:
        """`stopped` are the attempts that were under way when an earlier job ended."""
        self._state, self._registry, self._goals = state, registry, state.search.store.goals
        self.cut_short: dict[int, CutShort] = {}
        usual, guesses = state.durations.mean, {}
        for attempt in sorted(stopped, key=lambda each: each.end - each.start):
            evaluation, seconds = state.open.get(attempt.evaluation), attempt.end - attempt.start
            if evaluation and (full := seconds / self.cost(evaluation)) > usual:
                times = self.cut_short[evaluation.id].times + 1 if evaluation.id in self.cut_short else 1
                self.cut_short[evaluation.id] = CutShort(times, seconds, full > _UNUSUAL * usual > 0)
                guesses[evaluation.id] = Timed(evaluation.request.packed, attempt.worker, _LIKELY_LONGER * full)
        self._guesses = tuple(guesses.values()) if usual else ()
        self._predicted_by: DurationModel | None = None
        self._predicted: dict[int, float] = {}
        self._worked = self._offered = self._last_busy = 0.0
        self._last_look: float | None = None

    @property
    def model(self) -> DurationModel | None:
        return self._state.durations.model(self._guesses)

    def seconds(self, worker: WorkerState, evaluation: Evaluation) -> float:
        """0 if nothing is known."""
        if model := self.model:
            full = self._of_design(model, evaluation) * model.slowdowns.get(worker.id, 1.0)
        else:
            full = self._registry.expected_pace(worker)
        cut = self.cut_short.get(evaluation.id)
        return max(full * self.cost(evaluation), cut.likely if cut else 0.0)

    def shortest(self, worker: WorkerState) -> float:
        """The least that any evaluation should take on this worker; 0 until this job has timed one."""
        full = self._registry.expected_pace(worker)
        if full and (model := self.model):
            full = model.shortest * model.slowdowns.get(worker.id, 1.0)
        return full * min(self._goals.costs, default=1.0)

    def is_long(self, evaluation: Evaluation) -> bool:
        """Whether its design takes longer than most."""
        return (model := self.model) is not None and self._of_design(model, evaluation) > model.mean

    def busy_for(self, worker: WorkerState, now: float) -> float:
        """How soon it should be free. Work that is overdue is expected to run over by as much again."""
        work = sum(self.seconds(worker, evaluation) for evaluation in _evaluations(worker))
        return abs(work - (now - worker.since)) if worker.calls else 0.0

    def seconds_left(self, workers: list[WorkerState], now: float) -> float | None:
        """Until these workers have spent the budget; None if that cannot be told."""
        state, busy_share = self._state, self._busy_share(len(workers), now)
        paces = np.array([self._typical(worker) for worker in workers])
        if not (state.budget and busy_share and paces.all()):
            return None
        free = np.array([self.busy_for(worker, now) for worker in workers])
        held = np.array([sum(map(self.cost, _evaluations(worker))) for worker in workers])
        # A fast worker takes over a slow one's last evaluation, so the run need not wait for every worker.
        work = state.budget - state.cost
        low, high = (free * paces.min() / paces).max(), free.max() + work * paces.min() / busy_share
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_enough = (held + np.floor((middle - free) * busy_share / paces))[free <= middle].sum() >= work
            low, high = (low, middle) if is_enough else (middle, high)
        return float(high)

    def _busy_share(self, usable: int, now: float) -> float:
        """Of the time of the workers that could work, since the rest goes on waiting. 0 if none can now."""
        registry = self._registry
        busy = sum(each.busy + (now - each.since if each.calls else 0) for each in registry.workers.values())
        if usable and self._last_look is not None:
            self._worked += busy - self._last_busy
            self._offered += usable * (now - self._last_look)
        self._last_busy, self._last_look = busy, now
        if not usable:
            return 0.0
        return min(self._worked / self._offered, 1.0) if self._worked > 0 else 1.0

    def _typical(self, worker: WorkerState) -> float:
        if model := self.model:
            return model.mean * model.slowdowns.get(worker.id, 1.0)
        return self._registry.expected_pace(worker)

    def cost(self, evaluation: Evaluation) -> float:
        """As far as it is planned to run."""
        return self._goals.cost(evaluation.request.level, evaluation.sample.last_step)

    def _of_design(self, model: DurationModel, evaluation: Evaluation) -> float:
        if model is not self._predicted_by:
            self._predicted_by, self._predicted = model, {}
        request = evaluation.request
        if request.design not in self._predicted:
            self._predicted[request.design] = float(model(self._state.durations.positions([request.packed]))[0])
        return self._predicted[request.design]


def _evaluations(worker: WorkerState) -> Iterator[Evaluation]:
    return (evaluation for call in worker.calls for evaluation in call.values())
