"""Fitting the work into the time that is left, under a time limit or in a batch job."""

import math
from collections.abc import Callable

from frontrace.master.core.messages import Drain, StopReason
from frontrace.master.core.options import Options
from frontrace.master.core.run_state import Evaluation, RunState
from frontrace.master.core.timing import Timing
from frontrace.master.core.workers import WorkerRegistry, WorkerState

_HELD_PER_WORKER = 2
"""So many evaluations may be held back before the search is asked for no others. It bounds what is asked in vain."""
_MOST_HANDED_OVER = 4
"""So many may wait for a faster worker, since their designs grow stale meanwhile."""
_WORTH_WAITING = 0.8
"""The faster worker must finish in this share of the time."""
_EARLY = 0.25
"""In this first share of a job, a worker that has nothing else tries what only seems too long for the job."""
_ROUNDING = 1e-6


class Deadline:
    """Starts nothing that cannot end in time, and gives long evaluations to fast workers.

    What it holds back stays open, so a later job takes it up.
    """

    def __init__(self, state: RunState, registry: WorkerRegistry, timing: Timing, options: Options) -> None:
        self._state, self._registry, self._timing = state, registry, timing
        self._limit = (options.is_timed and options.time_limit) or math.inf
        self._timeout = options.timeout or math.inf
        self.drain: Drain | None = None
        self._waiting: list[Evaluation] = []
        """For a faster worker, or for the next job."""
        self._set_aside: list[Evaluation] = []
        """They seem to need more than a whole job."""
        self._began = math.inf
        self._inherited, self._finished_before = len(state.open), state.finished

    @property
    def end(self) -> float:
        return min(self._limit, self.drain.until) if self.drain else self._limit

    def has_time(self, worker: WorkerState, now: float) -> bool:
        """Whether any further evaluation on this worker could end in time."""
        return self.end == math.inf or self._fits(worker, self._timing.shortest(worker), now)

    def choose(self, worker: WorkerState, now: float, next_call: Callable[[], list[Evaluation]]) -> list[Evaluation]:
        """A worker's next call: what was held back for it, or else the first that suits it."""
        if self.end == math.inf and not self._timing.cut_short:
            return next_call()
        self._began = min(self._began, now)
        for place, evaluation in enumerate(self._waiting):
            if self._suits(worker, evaluation, place, now):
                return [self._waiting.pop(place)]
        while self._may_hold_more and (call := next_call()):
            if len(call) > 1:  # Only quick evaluations come in batches.
                return call
            if self._is_too_long(call[0]):
                self._set_aside += call
            elif self._suits(worker, call[0], len(self._waiting), now):
                return call
            else:
                self._waiting += call
        if self._state.starved or self._state.budget_spent or not self._may_hold_more:
            return self._last_resort(worker, now)
        return []

    def stop_reason(self, now: float) -> StopReason | None:
        """After work has been handed out: why the run ends, if nothing is running because nothing fits."""
        idle = None if self._registry.running or self.end == math.inf else self._registry.fastest_idle()
        if idle is None or (self.has_time(idle, now) and not (self._waiting or self._set_aside)):
            return None
        if self.end < self._limit:
            return "interrupted"
        return "failed" if self._state.all_failed else "time_limit"

    @property
    def note(self) -> str | None:
        """What to tell the user of the evaluations that are set aside."""
        if not self._set_aside:
            return None
        numbers = sorted(each.id for each in self._set_aside)
        listed = ", ".join(map(str, numbers[:10])) + (f" and {len(numbers) - 10} more" if len(numbers) > 10 else "")
        time = f"the {self._job_length:.0f} s of this job are" if self.drain else "each job has been"
        return (
            f"Set aside, since {time} too short: evaluation{'s' if len(numbers) > 1 else ''} {listed}. "
            "A longer job runs what is set aside. A timeout that fits a job would record it as failed."
        )

    @property
    def _job_length(self) -> float:
        return self.drain.until - self._began if self.drain else math.inf

    @property
    def _may_hold_more(self) -> bool:
        """Each result allows one more to be set aside, so that a job of any length can go on with the short ones."""
        most, finished = _HELD_PER_WORKER * self._registry.present, self._state.finished - self._finished_before
        too_many = len(self._set_aside) >= most + self._inherited + finished
        return len(self._waiting) < most + _MOST_HANDED_OVER and not too_many

    def _fits(self, worker: WorkerState, seconds: float, now: float) -> bool:
        return now + self._timing.busy_for(worker, now) + min(seconds, self._timeout) <= self.end + _ROUNDING

    def _suits(self, worker: WorkerState, evaluation: Evaluation, place: int, now: float) -> bool:
        """Whether it ends in time here, and is not better left to faster workers, who have `place` others first."""
        timing = self._timing
        seconds = timing.seconds(worker, evaluation)
        if not self._fits(worker, seconds, now):
            return False
        if place >= _MOST_HANDED_OVER or not timing.is_long(evaluation):
            return True
        others = self._registry.running.values()
        ends = (timing.busy_for(other, now) + timing.seconds(other, evaluation) for other in others)
        return sum(end < _WORTH_WAITING * seconds for end in ends) <= place

    def _is_too_long(self, evaluation: Evaluation) -> bool:
        """Where the job's end is not known, it goes by how the evaluation fared in earlier ones."""
        if not self.drain:
            cut = self._timing.cut_short.get(evaluation.id)
            return cut is not None and (cut.is_unusual or cut.times > 1)
        workers = (each for each in self._registry.workers.values() if each.present)
        seconds = (min(self._timing.seconds(worker, evaluation), self._timeout) for worker in workers)
        return all(each > self._job_length for each in seconds)

    def _last_resort(self, worker: WorkerState, now: float) -> list[Evaluation]:
        """A run must not stand still on a guess. Those that have had the least time go first."""

        def least(evaluation: Evaluation) -> float:
            cut = self._timing.cut_short.get(evaluation.id)
            return cut.least if cut else 0.0

        if not self._set_aside or worker.calls or now - self._began > _EARLY * self._job_length:
            return []
        evaluation = min(self._set_aside, key=least)
        if not self._fits(worker, least(evaluation), now):
            return []
        self._set_aside.remove(evaluation)
        return [evaluation]
