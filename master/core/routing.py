"""Where the evaluations go that cannot go just anywhere: second opinions, and what some node cannot run."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from frontrace.common.records import Failure
from frontrace.master.core.attempts import Attempts
from frontrace.master.core.opinions import Case
from frontrace.master.core.run_state import Evaluation, RunState
from frontrace.master.core.transitions import Stage
from frontrace.master.core.workers import WorkerRegistry, WorkerState


class Routing:
    """Matches them to idle workers, ahead of the ordinary work."""

    def __init__(
        self, state: RunState, registry: WorkerRegistry, attempts: Attempts, renew: Callable[[WorkerState, float], None]
    ) -> None:
        self._state, self._registry, self._renew = state, registry, renew
        self._blame, self._nodes, self._faults = attempts.blame, attempts.nodes, attempts.faults
        self._opinions, self._cases, self._queue = attempts.opinions, attempts.opinions.cases, attempts.routed
        self._held_back: list[WorkerState] = []
        self._stranded: tuple[Case, float] | None = None
        """One that no node is left to run, and since when."""

    def diverts(self, worker: WorkerState, evaluation: Evaluation) -> bool:
        """Take over a new evaluation if this worker's node probably cannot run it."""
        if not (self._faults.known and self._faults.diverts(worker.node, evaluation.request)):
            return False
        self._cases[evaluation.id] = Case(unlikely=self._faults.unlikely(evaluation.request))
        self._queue.append(evaluation)
        return True

    def may_copy(self, worker: WorkerState, evaluation: Evaluation) -> bool:
        unlikely = self._faults.unlikely(evaluation.request)
        return self._opinions.may_go_anywhere(evaluation) and worker.node not in unlikely

    def is_backed_up(self, worker: WorkerState) -> bool:
        """Looking further for a design that it can run would spend the budget on proposals that wait and go stale."""
        return len(self._queue) >= self._registry.present and worker.node in self._faults.nodes

    def hold_back(self, worker: WorkerState) -> None:
        self._registry.withhold(worker)
        self._held_back.append(worker)

    def offer_again(self) -> None:
        while self._held_back:
            self._registry.offer(self._held_back.pop())

    def matches(
        self, now: float, has_time: Callable[[WorkerState, float], bool]
    ) -> Iterator[tuple[WorkerState, Evaluation]]:
        """Where one needs a fresh process and none is on its way, an idle worker is renewed."""
        self._queue[:] = [each for each in self._queue if each.id in self._state.open]
        before, self._stranded = self._stranded, None
        for evaluation in list(self._queue):
            case = self._cases[evaluation.id]
            nodes = self._nodes_for(case)
            if not nodes and case.barred:
                self._stranded = case, before[1] if before else now
            self._nodes.want_any(nodes or self._nodes.spare - case.barred.keys(), now)
            idle = [each for each in self._registry.idle() if each.node in nodes and has_time(each, now)]
            if worker := next((each for each in idle if case.stage is not Stage.FRESH or each.is_fresh), None):
                self._queue.remove(evaluation)
                yield worker, evaluation
            elif idle and not self._is_renewing(nodes):
                self._renew_one(idle, now)

    @property
    def gives_up_at(self) -> float:
        """When an evaluation that no node can run has waited as long as an outage may last."""
        may_change = self._registry.running or self._nodes.starting or not self._registry.present
        if may_change or not (self._queue and self._stranded):
            return math.inf
        return max(self._stranded[1], self._blame.last_success) + self._blame.outage_limit(self._registry.longest)

    def why_stranded(self) -> Failure | None:
        for suspect in self._stranded[0].barred.values() if self._stranded else ():
            message = f"node {suspect.worker.session.host} cannot run some designs, and no other node is left"
            return replace(suspect.failure, message=f"{message}: {suspect.failure.message}")
        return None

    def _nodes_for(self, case: Case) -> set[str]:
        """Those that suit its stage, or else any that it is not barred from."""
        allowed = self._nodes.available - case.barred.keys()
        likely = case.likely(allowed) or allowed
        if case.stage is Stage.ELSEWHERE and case.kind:
            untried = likely - case.nodes
            new = untried - case.kind.seen or untried - case.kind.nodes
            return untried & case.kind.able or new or untried or likely
        if case.stage in (Stage.AGAIN, Stage.FRESH):
            return allowed & (self._nodes.usable | self._nodes.starting) & {case.failures[-1].worker.node} or likely
        return likely

    def _is_renewing(self, nodes: set[str]) -> bool:
        starting = nodes & self._nodes.starting
        return any(not each.present and each.node in starting for each in self._registry.workers.values())

    def _renew_one(self, idle: list[WorkerState], now: float) -> None:
        """Not one whose failures are held: a success in its new process would say nothing of the old."""
        doubts = self._blame.doubts
        if worker := next((each for each in idle if each.id not in doubts or not doubts[each.id].suspects), None):
            self._nodes.starting.add(worker.node)
            self._renew(worker, now)
