"""What becomes of an attempt that has ended: a row of the log, another attempt, or a wait for evidence."""

import bisect
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace

from frontrace.common.records import DiscardedAttempt, Failure, NodeFault
from frontrace.master.core import messages
from frontrace.master.core.blame import Blame
from frontrace.master.core.node_faults import NodeFaults
from frontrace.master.core.nodes import Nodes
from frontrace.master.core.opinions import SecondOpinions, Suspect, Verdict
from frontrace.master.core.options import Options
from frontrace.master.core.run_state import Evaluation, RunState
from frontrace.master.core.seeds import retry_seed
from frontrace.master.core.transitions import Finding
from frontrace.master.core.workers import WorkerRegistry

_CRASH_RETRIES = 2
"""A process can die for reasons that are not its design's, so crashes get this many retries at least."""


class Attempts:
    """Closes evaluations, and queues those that must run again."""

    def __init__(
        self,
        state: RunState,
        registry: WorkerRegistry,
        options: Options,
        emit: Callable[[messages.Command], None],
        kill: Callable[[int, float, str], None],
        *,
        judged: bool,
        faults: Iterable[NodeFault],
    ) -> None:
        self.nodes, self.faults = Nodes(registry), NodeFaults(faults, emit)
        self.opinions = SecondOpinions(state, self.nodes, self.faults)
        self.blame = Blame(self.opinions, options.outage_limit)
        self.reissues: deque[Evaluation] = deque(state.open.values())
        """Paid for but not under way, such as those in flight when an earlier master died."""
        self.routed: list[Evaluation] = []
        """The same, for those that cannot go to just any worker."""
        self.completions = 0
        """Since the master last resumed: what `wait_for` counts."""
        self._state, self._registry, self._retries, self._judged = state, registry, options.retries, judged
        self._emit, self._kill = emit, kill
        self._excusing = False
        self._has_one_worker = len(options.workers or ()) == 1
        self._time_limit = options.time_limit
        self._first_result: tuple[float, float, int] | None = None

    def ended(self, evaluation: Evaluation, done: messages.Done, worker: int, now: float) -> None:
        evaluation.holders.remove(worker)
        failure = done.outcome
        if not isinstance(failure, Failure):
            self._succeeded(evaluation, done, worker, now)
            self._settle(evaluation, done, worker, now)
        elif self._excusing:
            self._excuse(evaluation, done, worker, failure)
        elif evaluation.is_control:
            self._discard(evaluation, done, worker, "control")
            self._control_failed(worker, failure, now)
        elif not self._judged:
            self._settle(evaluation, done, worker, now)
        elif self._has_one_worker and failure.kind == "timeout" and worker not in self.blame.doubts:
            self.blame.strike(worker, failure, now)  # Evidence would halt the whole run for another time-out.
            self._settle(evaluation, done, worker, now)
        else:
            self._suspect(evaluation, done, failure, worker, now)

    def died(self, evaluation: Evaluation, done: messages.Done, worker: int, now: float) -> None:
        """An attempt whose process died is sent again at once, unless this death would be its last."""
        may_retry = not (evaluation.is_control or self._excusing) and self._may_crash(evaluation)
        if may_retry and isinstance(done.outcome, Failure) and not done.outcome.shortage:
            evaluation.holders.remove(worker)
            self._suspect(evaluation, done, done.outcome, worker, now, will_be_retried=True)
        else:
            self.ended(evaluation, done, worker, now)

    def apply(self, verdicts: Iterable[Verdict], now: float) -> None:
        for (evaluation, done, failure, worker, request, _), counts in verdicts:
            evaluation.held -= 1
            if counts and request == evaluation.request:
                self._settle(evaluation, done, worker.id, now)
            else:
                self._excuse(evaluation, done, worker.id, failure)

    def excuse_failures(self, now: float) -> None:
        """The run is ending, so no failure that waits for a verdict, or is yet to come, counts against its design."""
        self._excusing = True
        for worker in list(self.blame.doubts):
            self.apply(self.blame.release(worker, Finding.EXCUSED), now)
        self.apply(self.opinions.excuse_waiting(), now)

    def reissue(self, evaluation: Evaluation) -> None:
        waits = evaluation.holders or evaluation.held or evaluation in self.reissues or evaluation in self.routed
        if evaluation.id in self._state.open and not waits:
            queue = self.reissues if self.opinions.may_go_anywhere(evaluation) else self.routed
            bisect.insort(queue, evaluation, key=lambda each: each.id)

    def _suspect(
        self,
        evaluation: Evaluation,
        done: messages.Done,
        failure: Failure,
        worker: int,
        now: float,
        *,
        will_be_retried: bool = False,
    ) -> None:
        evaluation.held += 1
        state = self._registry.workers[worker]
        fresh = not state.node or done.attempt == state.process.first_attempt
        suspect = Suspect(evaluation, done, failure, state, evaluation.request, fresh)
        self.apply(self.blame.failed(suspect, now, will_be_retried=will_be_retried), now)

    def _excuse(self, evaluation: Evaluation, done: messages.Done, worker: int, failure: Failure) -> None:
        evaluation.attempts -= 1
        self._discard(evaluation, done, worker, failure.message, excused=True)
        self.reissue(evaluation)

    def _settle(self, evaluation: Evaluation, done: messages.Done, worker: int, now: float) -> None:
        outcome = done.outcome
        if evaluation.id not in self._state.open:
            self._discard(evaluation, done, worker, "control" if evaluation.is_control else "overtaken")
            return
        if isinstance(outcome, Failure):
            if self._may_retry(evaluation, outcome):
                self._discard(evaluation, done, worker, outcome.message)
                if outcome.kind == "exception":
                    evaluation.first_error = evaluation.first_error or outcome
                    seed = retry_seed(evaluation.request.seed, evaluation.attempts)
                    evaluation.request = evaluation.request._replace(seed=seed)
                    self._cancel_copies(evaluation, now)  # They have the old seed.
                self.reissue(evaluation)
                return
            done = done._replace(outcome=_first_error_first(evaluation.first_error, outcome))
        horizon = self._forecast(self._time_limit, now) if self._time_limit else None
        self._emit(self._state.close(evaluation, done, worker, horizon))
        if done.attachments:
            self._emit(messages.Attach(evaluation.id, done.attachments))
        self.completions += 1
        self.opinions.close(evaluation)
        self._cancel_copies(evaluation, now)

    def _forecast(self, limit: float, now: float) -> int | None:
        """How many full evaluations the run will have by its time limit, at the rate seen so far."""
        state = self._state
        began, cost, finished = self._first_result = self._first_result or (now, state.cost, state.finished)
        if now <= began or state.finished - finished < self._registry.present:
            return None
        rate = (state.cost - cost) / (now - began)
        forecast = max(round(state.cost + rate * (limit - now)), state.source.spent + 1)
        return min(forecast, state.budget or forecast)

    def _may_retry(self, evaluation: Evaluation, failure: Failure) -> bool:
        if failure.kind == "crash":
            allowed = self._may_crash(evaluation)
            evaluation.crashes += 1
            return allowed
        evaluation.errors += 1
        return failure.kind == "exception" and evaluation.errors <= self._retries

    def _may_crash(self, evaluation: Evaluation) -> bool:
        return evaluation.crashes < max(self._retries, _CRASH_RETRIES)

    def _discard(
        self, evaluation: Evaluation, done: messages.Done, worker: int, cause: str, *, excused: bool = False
    ) -> None:
        self._emit(DiscardedAttempt(evaluation.id, worker, done.start, done.end, cause, excused))
        if done.attachments:
            self._emit(messages.Attach(None, done.attachments))

    def _cancel_copies(self, evaluation: Evaluation, now: float) -> None:
        while evaluation.holders:
            self._kill(evaluation.holders[0], now, "overtaken")

    def _succeeded(self, evaluation: Evaluation, done: messages.Done, worker: int, now: float) -> None:
        state, self.blame.last_success = self._registry.workers[worker], now
        self.opinions.succeeded(evaluation, state.node)
        if not self._state.goals.stopped_after(done.outcome, done.curve):
            self.faults.succeeded(state.node, evaluation.request)
        if doubt := self.blame.doubts.get(worker):
            if doubt.is_set_aside:
                self._emit(messages.Notice(f"{state.name} works again"))
            self.apply(self.blame.succeeded(worker), now)

    def _control_failed(self, worker: int, failure: Failure, now: float) -> None:
        self.apply(self.blame.control_failed(worker, failure, now, self._registry.longest), now)
        doubt, state = self.blame.doubts[worker], self._registry.workers[worker]
        if doubt.failed_controls == 2:
            cause = f"it fails on a design that has worked ({doubt.first.message})"
            self._emit(messages.Notice(f"{state.name} is set aside, and will be tried again: {cause}"))
        # A process may remember a fault that has since been mended, so it is replaced now and then.
        if state.present and doubt.failed_controls % 5 == 1:
            self._kill(worker, now, "the worker was replaced")


def _first_error_first(first: Failure | None, last: Failure) -> Failure:
    """An error can leave a process in a state that causes the next, which then hides it."""
    if first is None or first.message.partition(":")[0] == last.message.partition(":")[0]:
        return last
    return replace(first, details=f"{first.details}\n\nThe last attempt failed with:\n{last.details or last.message}")
