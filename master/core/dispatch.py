"""How the scheduler fits its work to measured speeds: batches, queued calls, `wait_for` and stragglers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from frontrace.master.core.options import Options
from frontrace.master.core.run_state import Evaluation, RunState
from frontrace.master.core.timing import Timing
from frontrace.master.core.workers import WorkerRegistry, WorkerState

_LARGEST_BATCH = 256
"""The most evaluations in one call. By this size the call's own cost is negligible."""
_BATCH_SECONDS = 0.02
"""The work that a batch aims to hold: about ten round trips to a Ray worker."""
_FIRST_VECTOR = 8
"""The designs in a worker's first call of a vectorised objective: few, since nothing is known yet."""
_QUEUE_BELOW_CALLS = 100
"""A second call is queued on a worker whose evaluations take less than this many round trips."""
_TOLERABLE_WAITING = 0.01
"""The share of the workers' time that wait_for="auto" may spend on waiting."""
_WORKERS_PER_TICK = 32
"""With more workers than this, stragglers are looked for only every few ticks, so that a tick's cost stays flat."""
_BATCH_GROWTH, _VECTOR_GROWTH = 1 / 4, 1 / 8
"""The most that one call may hold, as a share of the results so far, so that the search learns in between."""
_SMOOTHING, _HUNG_AFTER = 0.1, 3
"""The weight of the latest round's time; and the multiple of the longest evaluation at which one counts as hung."""


@dataclass(frozen=True)
class Costs:
    """What the backend charges, in seconds. Where all is free, every call holds one evaluation."""

    call: float = 0.0
    restart: float = 0.0


class DispatchPolicy:
    """Decides how many evaluations go in a call, when to queue a second call, and which slow ones to duplicate."""

    def __init__(
        self, state: RunState, registry: WorkerRegistry, timing: Timing, options: Options, costs: Costs
    ) -> None:
        self._state = state
        self._registry = registry
        self._timing = timing
        self._costs = costs
        self._automatic = options.wait_for == "auto"
        self.wait_for = 1 if options.wait_for == "auto" else options.wait_for
        self.has_barriers = False
        """Whether the search has ever had to wait for results."""
        self._round_seconds = 0.0
        self._ticks_unscanned = 0

    def note_round(self, seconds: float) -> None:
        """Choose `wait_for`, if it is automatic, given how long the master took to hand out its last round of work.

        Waiting pays only if several results arrive during one round. Gathering n of them idles the workers
        for a share (n - 1) / (2 workers) of their time, which sets the ceiling.
        """
        if self._automatic:
            self._round_seconds += _SMOOTHING * (seconds - self._round_seconds)
            arrivals = self._round_seconds * self._registry.throughput
            ceiling = 1 + 2 * _TOLERABLE_WAITING * self._registry.present
            self.wait_for = max(int(min(arrivals, ceiling)), 1)

    def batch_size(self, worker: WorkerState) -> int:
        if self._state.vectorized:
            return self._vector_size()
        if worker.pace is None or worker.pace > 2 * self._costs.call or not self._may_run_ahead:
            return 1
        source, present = self._state.source, self._registry.present
        share = (source.horizon - source.spent) / present
        if source.ready > 0:
            # A generation is split evenly, in one call each.
            share = min(share, math.ceil((source.ready + len(self._state.open)) / present))
        # Growing with the worker's record keeps the first, least informed proposals few.
        size = min(_BATCH_SECONDS / max(worker.pace, 1e-9), worker.evaluations * _BATCH_GROWTH, share, _LARGEST_BATCH)
        return max(int(size), 1)

    def may_queue(self, worker: WorkerState) -> bool:
        """Whether a second call should wait on this worker, to hide the round trip."""
        source = self._state.source
        # Near a barrier or the end, a queued call could wait on a slow worker while a fast one is idle.
        ahead = source.ready if self.has_barriers else source.horizon - source.spent
        brief = _QUEUE_BELOW_CALLS * self._costs.call * worker.session.slowdown
        return (
            len(worker.calls) == 1
            and self._may_run_ahead
            and not self._state.vectorized
            and worker.pace is not None
            and worker.pace * self._timing.cost(next(iter(worker.calls[0].values()))) < brief
            and ahead > 2 * self._registry.present
            # The rest of a batch that is cut short would follow the queued call, and a lone worker's run must repeat.
            and (self._registry.present > 1 or len(worker.calls[0]) == 1)
        )

    def stragglers(self, now: float, awaited: int | None) -> Iterator[tuple[WorkerState, Evaluation]]:
        """Idle workers, each with an evaluation that it would finish before the worker that has it.

        If there will be new work after `awaited` more results, the idle worker must also be free again by then.
        """
        registry = self._registry
        self._ticks_unscanned += 1
        if self._ticks_unscanned * _WORKERS_PER_TICK < len(registry.running):
            return
        self._ticks_unscanned = 0
        alone = [
            (self._time_left(worker, now), worker.id, evaluation)
            for worker in registry.running.values()
            if len(worker.calls[0]) == 1
            for evaluation in worker.calls[0].values()
            if len(evaluation.holders) == 1 and not evaluation.is_control and not evaluation.held
        ]
        pause = self._time_until(awaited, now) if awaited else math.inf
        for time_left, _, straggler in sorted(alone, reverse=True):
            idle = registry.fastest_idle()
            if idle is None:
                return
            if min(time_left, pause) > 1.001 * self._timing.seconds(idle, straggler) + self._costs.restart:
                yield idle, straggler

    @property
    def _may_run_ahead(self) -> bool:
        """A `wait_for` that the user chose is followed exactly."""
        return self._automatic or self.wait_for == 1

    def _vector_size(self) -> int:
        """Designs for one call of a vectorised objective: few beside those already seen, so the search can learn."""
        source, present = self._state.source, self._registry.present
        ahead = max(source.ready, self._state.finished * _VECTOR_GROWTH, _FIRST_VECTOR * present)
        return max(1, min(math.ceil(min(ahead, source.horizon - source.spent) / present), _LARGEST_BATCH))

    def _time_until(self, results: int, now: float) -> float:
        """How long it should take for so many more results to come; infinite if fewer are under way."""
        soonest: dict[int, float] = {}
        for worker in self._registry.running.values():
            for evaluation in worker.calls[0].values():
                soonest[evaluation.id] = min(self._time_left(worker, now), soonest.get(evaluation.id, math.inf))
        return sorted(soonest.values())[results - 1] if results <= len(soonest) else math.inf

    def _time_left(self, worker: WorkerState, now: float) -> float:
        elapsed = now - worker.since
        expected = self._timing.seconds(worker, next(iter(worker.calls[0].values())))
        hung = elapsed > _HUNG_AFTER * max(self._registry.longest, expected) > 0
        return elapsed if hung else expected - elapsed
