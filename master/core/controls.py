"""What a worker that has failed does next: ordinary work, a control, or nothing for a while."""

import math
from collections.abc import Iterator

from frontrace.common.records import Failure
from frontrace.master.core.attempts import Attempts
from frontrace.master.core.blame import Doubt
from frontrace.master.core.nodes import MOST_NODES, SECONDS_FOR_A_START
from frontrace.master.core.run_state import Evaluation, RunState
from frontrace.master.core.transitions import Finding, Health
from frontrace.master.core.workers import WorkerRegistry, WorkerState

_FAILURES_BEFORE_WAITING = 8
"""After this many failures and no success, a worker that fails waits to see how the others do."""


class Controls:
    """Gets the evidence that `Blame` needs, with as few evaluations as will do."""

    def __init__(self, state: RunState, registry: WorkerRegistry, attempts: Attempts) -> None:
        self._state, self._registry, self._attempts = state, registry, attempts
        self._blame, self._doubts = attempts.blame, attempts.blame.doubts
        self.next_due = math.inf
        """When there is something to do even if no event comes."""
        self._tried_nodes: set[str] = set()

    def stop_waiting(self, now: float) -> None:
        """Give the verdicts for which no evidence will come."""
        workers, nodes, self.next_due = self._registry.workers, self._attempts.nodes, math.inf
        all_ended = not (self._state.has_succeeded or self._registry.running)
        self._tried_nodes.update(workers[worker].node for worker in self._doubts)
        untried = nodes.available - self._tried_nodes if len(self._tried_nodes) < MOST_NODES else set()
        if all_ended:
            nodes.want_any(untried, now)
        elif self.outage():
            sick = {workers[worker].node for worker, doubt in self._doubts.items() if doubt.is_set_aside}
            nodes.want_any((nodes.available & {*nodes.spare, *nodes.starting}) - sick, now)
        for worker, doubt in list(self._doubts.items()):
            due = (doubt.suspects[-1].done.end if doubt.suspects else doubt.since) + SECONDS_FOR_A_START
            if all_ended and untried:
                self._release(worker, Finding.UNASKED_NODE, now)
            elif all_ended:
                self._release(worker, Finding.KNOWN_KIND, now)
                del self._doubts[worker]
                self._registry.offer(workers[worker])
            elif not workers[worker].present and now >= due:
                self._release(worker, Finding.EXCUSED, now)
            elif doubt.suspects and now < due:
                self.next_due = min(self.next_due, due)

    def before_work(self, now: float) -> Iterator[tuple[WorkerState, Evaluation]]:
        """The controls that are due. Workers that must wait are kept from the ordinary work."""
        state, over = self._state, self.lasting_outage() is not None
        failures = state.failures.total() + sum(len(doubt.suspects) for doubt in self._doubts.values())
        for worker, doubt in self._idle():
            doubted = self._blame.needs_control(doubt, state.finished - state.failures.total())
            if not state.has_succeeded and (doubted or failures >= _FAILURES_BEFORE_WAITING):
                self._registry.withhold(worker)
            elif not doubted:
                self._registry.offer(worker)
            elif now >= doubt.next_control and not over:
                yield worker, self._control(worker)
            else:
                self._registry.withhold(worker)
                self.next_due = min(self.next_due, math.inf if over else doubt.next_control)

    def after_work(self, now: float) -> Iterator[tuple[WorkerState, Evaluation]]:
        """Controls for the workers that got no work, and so can bring no evidence of their own."""
        for worker, doubt in self._idle() if self._state.has_succeeded else ():
            if doubt.suspects and doubt.health is Health.DOUBTED and worker.present and not worker.calls:
                if all(self._blame.is_familiar(suspect.failure) for suspect in doubt.suspects):
                    self._attempts.apply(self._blame.judge(worker.id), now)
                else:
                    yield worker, self._control(worker)

    def outage(self) -> Failure | None:
        """The first failure, if every worker is set aside."""
        doubts = [doubt for doubt in self._present() if doubt.is_set_aside]
        if doubts and len(doubts) == self._registry.present:
            return min(doubts, key=lambda doubt: doubt.since).first
        return None

    def lasting_outage(self) -> Failure | None:
        outlasted = all(self._blame.has_outlasted(doubt, self._registry.longest) for doubt in self._present())
        return self.outage() if outlasted else None

    def _release(self, worker: int, finding: Finding, now: float) -> None:
        self._attempts.apply(self._blame.release(worker, finding), now)

    def _control(self, worker: WorkerState) -> Evaluation:
        """A node that cannot run every design is held to those that it has run, if there are any."""
        own = self._attempts.faults.successes[worker.node]
        return self._state.control(own[-1 - self._doubts[worker.id].failed_controls % len(own)] if own else None)

    def _present(self) -> list[Doubt]:
        return [doubt for worker, doubt in self._doubts.items() if self._registry.workers[worker].present]

    def _idle(self) -> list[tuple[WorkerState, Doubt]]:
        pairs = ((self._registry.workers[worker], doubt) for worker, doubt in self._doubts.items())
        return [(worker, doubt) for worker, doubt in pairs if worker.present and not worker.calls]
