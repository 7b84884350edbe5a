"""The calls that workers have under way: sending one, taking its answer, and taking it back."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from frontrace.common.records import DiscardedAttempt, Failure, NodeFault
from frontrace.master.core import messages
from frontrace.master.core.attempts import Attempts
from frontrace.master.core.dispatch import Costs
from frontrace.master.core.options import Options
from frontrace.master.core.run_state import Evaluation, RunState
from frontrace.master.core.workers import Call, WorkerRegistry, WorkerState


class Calls:
    """Sees that each attempt which was sent either ends in `attempts` or is issued again."""

    def __init__(
        self,
        state: RunState,
        registry: WorkerRegistry,
        options: Options,
        costs: Costs,
        emit: Callable[[messages.Command], None],
        *,
        judged: bool,
        faults: Iterable[NodeFault],
    ) -> None:
        self.attempts = Attempts(state, registry, options, emit, self._kill, judged=judged, faults=faults)
        self._state, self._registry, self._options, self._costs, self._emit = state, registry, options, costs, emit
        self._sent = 0

    def send(self, worker: WorkerState, evaluations: list[Evaluation], now: float) -> None:
        call: Call = {}
        tasks = []
        for evaluation in evaluations:
            self._sent += 1
            evaluation.attempts += 1
            evaluation.holders.append(worker.id)
            call[self._sent] = evaluation
            tasks.append(messages.Task(self._sent, evaluation.request, evaluation.sample.last_step))
        self._registry.assign(worker, call, now)
        self._emit(messages.Evaluate(worker.id, tasks))

    def answered(self, worker: WorkerState, results: Sequence[messages.Done], now: float) -> None:
        """Of its oldest call, which it may have cut short."""
        call = worker.calls[0]
        count, seconds, cost, goals = 0, 0.0, 0.0, self._state.goals
        for done in results:
            if not (isinstance(done.outcome, Failure) and self._state.has_succeeded):  # Failing at once is not speed.
                count, seconds = count + 1, seconds + done.end - done.start
                cost += goals.cost_of(call[done.attempt].request.level, done.outcome, done.curve)
        self._registry.release(worker, now, count, seconds, cost)
        for done in results:
            self.attempts.ended(call.pop(done.attempt), done, worker.id, now)
        self._requeue(worker, call, begun=False)

    def next_timeout(self) -> float:
        if not (self._options.timeout and self._registry.running):
            return math.inf
        return self._registry.longest_running().since + (self._options.timeout + 10 * self._costs.call)

    def time_out(self, now: float) -> None:
        while self._registry.running and self.next_timeout() <= now:
            failure = Failure("timeout", f"no result after {self._options.timeout:g} s")
            self._kill(self._registry.longest_running().id, now, failure.message, failure)

    def room(self, worker: WorkerState) -> float:
        """How many more attempts its process may be sent. A simulated worker has none to renew."""
        return worker.process.room(self._options.renew_after) if worker.node else math.inf

    def renew(self, worker: WorkerState, now: float) -> None:
        self._kill(worker.id, now, "the worker was replaced")

    def remove(self, worker: WorkerState, now: float, cause: str, failure: Failure | None) -> None:
        """Remove a worker. Only an evaluation that it was running alone can be blamed."""
        calls = self._registry.leave(worker, now)
        self._emit(replace(worker.session, left=now))
        running = calls.pop(0) if calls else {}
        for call in calls:
            self._requeue(worker, call, begun=False)
        if failure and len(running) == 1:
            attempt, evaluation = running.popitem()
            conclude = self.attempts.died if failure.kind == "crash" else self.attempts.ended
            conclude(evaluation, messages.Done(attempt, failure, worker.since, now), worker.id, now)
        elif running:
            self._emit(DiscardedAttempt(next(iter(running.values())).id, worker.id, worker.since, now, cause))
            self._requeue(worker, running, begun=True)

    def _kill(self, worker: int, now: float, cause: str, failure: Failure | None = None) -> None:
        self._emit(messages.Kill(worker))
        self.remove(self._registry.workers[worker], now, cause, failure)

    def _requeue(self, worker: WorkerState, call: Call, *, begun: bool) -> None:
        for evaluation in call.values():
            evaluation.holders.remove(worker.id)
            evaluation.attempts -= not begun
            worker.process.begun -= not begun
            self.attempts.reissue(evaluation)
