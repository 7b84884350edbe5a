"""Giving work to the workers that can take it."""

from functools import partial

from frontrace.master.core.calls import Calls
from frontrace.master.core.deadline import Deadline
from frontrace.master.core.dispatch import Costs, DispatchPolicy
from frontrace.master.core.routing import Routing
from frontrace.master.core.run_state import Evaluation, RunState
from frontrace.master.core.workers import WorkerRegistry, WorkerState


class Handout:
    """Fills calls with what has to run again, and then with what the search proposes."""

    def __init__(
        self,
        state: RunState,
        registry: WorkerRegistry,
        calls: Calls,
        routing: Routing,
        deadline: Deadline,
        dispatch: DispatchPolicy,
        costs: Costs,
    ) -> None:
        self._state, self._registry, self._calls, self._routing = state, registry, calls, routing
        self._deadline, self._dispatch, self._costs = deadline, dispatch, costs
        self._attempts, self._reissues = calls.attempts, calls.attempts.reissues
        self.resumed = True
        """Whether the search may be asked, or the master is still collecting the results of `wait_for`."""
        self._recently_served: list[WorkerState] = []

    def note_answer(self, worker: WorkerState) -> None:
        if self._costs.call:
            self._recently_served.append(worker)

    def give_work(self, now: float) -> bool:
        """Send all that can be sent, and say whether the search ran out of samples."""
        self._route(now)
        starved = self._hand_out(now)
        self._route(now)
        if self.resumed:
            self._attempts.completions, self.resumed = 0, self._dispatch.wait_for == 1
        return starved

    def stop_waiting_if_due(self) -> None:
        """Waiting ends early when no more completions can come."""
        if self._attempts.completions >= self._dispatch.wait_for or not (self._registry.running or self._reissues):
            self.resumed = True

    def duplicate_stragglers(self, now: float, *, starved: bool) -> None:
        wait_for = self._dispatch.wait_for
        if (starved or wait_for > 1) and self._registry.fastest_idle():
            awaited = None if starved else wait_for - self._attempts.completions
            for idle, straggler in self._dispatch.stragglers(now, awaited):
                if self._routing.may_copy(idle, straggler):
                    self._calls.send(idle, [straggler], now)

    def _route(self, now: float) -> None:
        for worker, evaluation in self._routing.matches(now, self._deadline.has_time) if self._attempts.routed else ():
            self._calls.send(worker, [evaluation], now)

    def _hand_out(self, now: float) -> bool:
        """Idle workers come first, from the fastest, and then those that can hold a second call."""
        served, self._recently_served = self._recently_served, []
        while worker := self._registry.fastest_idle():
            if not self._deadline.has_time(worker, now):
                return False
            evaluations = self._deadline.choose(worker, now, partial(self._next_call, worker))
            if evaluations:
                self._calls.send(worker, evaluations, now)
            elif self._routing.is_backed_up(worker):
                self._routing.hold_back(worker)
            else:
                return self.resumed
        for worker in served if not self._attempts.routed else ():  # Those go only to a worker that is idle.
            may_queue = worker.id not in self._attempts.blame.doubts and self._dispatch.may_queue(worker)
            if not (may_queue and self._deadline.has_time(worker, now)):
                continue
            if evaluations := self._deadline.choose(worker, now, partial(self._next_call, worker)):
                self._calls.send(worker, evaluations, now)
        return False

    def _next_call(self, worker: WorkerState) -> list[Evaluation]:
        size = self._dispatch.batch_size(worker) if self._costs.call or self._state.vectorized else 1
        most = min(size, self._calls.room(worker))
        evaluations: list[Evaluation] = []
        while len(evaluations) < most:
            if self._reissues:
                # One that has failed before goes alone, so that a crash can be traced to it.
                if self._reissues[0].attempts:
                    return evaluations or [self._reissues.popleft()]
                evaluations.append(self._reissues.popleft())
            elif self._may_ask(worker, ahead=bool(evaluations or worker.calls)) and (fresh := self._state.ask()):
                if not self._routing.diverts(worker, fresh):
                    evaluations.append(fresh)
            else:
                break
        return evaluations

    def _may_ask(self, worker: WorkerState, *, ahead: bool) -> bool:
        # A lone worker is never given what its own results could change, so that its run is repeatable.
        lone = ahead and self._registry.present == 1 and not self._state.vectorized
        return self.resumed and not (lone and self._state.source.ready <= 0) and not self._routing.is_backed_up(worker)
