"""The master's decisions: events go in and commands come out. It knows no Ray, clock or file."""

import math
from collections.abc import Iterable

from frontrace.common.errors import RunError
from frontrace.common.records import DiscardedAttempt, Failure, NodeFault, WorkerSession
from frontrace.master.core import messages
from frontrace.master.core.advice import FIRST_RESULTS, budget_advice
from frontrace.master.core.calls import Calls
from frontrace.master.core.controls import Controls
from frontrace.master.core.deadline import Deadline
from frontrace.master.core.dispatch import Costs, DispatchPolicy
from frontrace.master.core.handout import Handout
from frontrace.master.core.options import Options
from frontrace.master.core.routing import Routing
from frontrace.master.core.run_state import RunState
from frontrace.master.core.stopping import stop_rules
from frontrace.master.core.timing import Timing
from frontrace.master.core.transitions import Finding
from frontrace.master.core.workers import WorkerRegistry


class Scheduler:
    """Decides which worker evaluates what, which attempts are repeated, and when the run ends."""

    def __init__(
        self,
        state: RunState,
        options: Options,
        costs: Costs,
        *,
        judged: bool = True,
        faults: Iterable[NodeFault] = (),
        stopped: Iterable[DiscardedAttempt] = (),
    ) -> None:
        """Unless failures are `judged`, each is the design's: a study has no workers of its own to doubt."""
        self.state = state
        self.registry = WorkerRegistry()
        self.timing = Timing(state, self.registry, stopped)
        self.deadline = Deadline(state, self.registry, self.timing, options)
        self.dispatch = DispatchPolicy(state, self.registry, self.timing, options, costs)
        self.stop_reason: messages.StopReason | None = None
        self.stop_cause: Failure | None = None
        """The first failure of the outage that ended the run."""
        self._out: list[messages.Command] = []
        self._calls = Calls(state, self.registry, options, costs, self._out.append, judged=judged, faults=faults)
        self.attempts = self._calls.attempts
        self.controls = Controls(state, self.registry, self.attempts)
        self.routing = Routing(state, self.registry, self.attempts, self._calls.renew)
        self._handout = Handout(state, self.registry, self._calls, self.routing, self.deadline, self.dispatch, costs)
        self.nodes, self._doubts = self.attempts.nodes, self.attempts.blame.doubts
        self._stop_rules = stop_rules(state, options)
        self._options = options
        self._has_advised = False

    def handle(self, event: messages.Event, now: float) -> list[messages.Command]:
        """Take an event at this time on the run's clock, and return what the driver must do about it."""
        if self.stop_reason:
            return []
        match event:
            case messages.Finished():
                self._finished(event, now)
            case messages.Tick():
                if event.last_round:
                    self.dispatch.note_round(event.last_round)
                self._tick(now, event)
            case messages.Joined():
                self._joined(event, now)
            case messages.Lost():
                self._lost(event, now)
            case messages.Stop():
                self._finish(event.reason, now)
            case messages.Drain():
                self.deadline.drain = event
                if event.finish_only:
                    self.attempts.excuse_failures(now)
        out = self._out.copy()
        self._out.clear()
        return out

    def next_deadline(self) -> float:
        """When a Tick is due even if nothing happens."""
        limit = self._options.time_limit or math.inf
        if drain := self.deadline.drain:
            limit = min(limit, drain.until + drain.grace)
        if self._doubts:
            limit = min(limit, self.controls.next_due)
        if self._has_failures:
            limit = min(limit, self.nodes.next_due, self.routing.gives_up_at)
        return min(limit, self._calls.next_timeout())

    def wants(self, worker: int, attempt: int) -> bool:
        """Whether the result of the attempt that this worker is running would still be used."""
        calls = self.registry.workers[worker].calls
        return bool(calls) and attempt in calls[0]

    def should_stop(self, step: messages.Step) -> bool:
        """Whether this attempt should end where it is. Its step may come before the answer to an earlier call."""
        for call in self.registry.workers[step.worker].calls:
            # A second opinion that was stopped early would seem to have succeeded.
            if step.attempt in call and self.attempts.opinions.may_go_anywhere(call[step.attempt]):
                return self.state.should_stop(call[step.attempt], step.curve, step.judged)
        return False

    @property
    def _has_failures(self) -> bool:
        return bool(self._doubts or self.attempts.opinions.cases)

    def _joined(self, event: messages.Joined, now: float) -> None:
        known = self.registry.workers.get(event.worker)
        if known is None or not known.present:
            session = WorkerSession(event.worker, event.slowdown, event.host, now)
            self.attempts.faults.recognise(self.registry.join(session, event.node or event.host), self.nodes.living)
            self._out.append(session)
            self._handout.resumed |= known is None

    def _finished(self, event: messages.Finished, now: float) -> None:
        worker = self.registry.workers[event.worker]
        if not worker.calls or not event.results or event.results[0].attempt not in worker.calls[0]:
            return  # Late or repeated: its evaluations have been counted or reissued.
        self._handout.note_answer(worker)
        self._calls.answered(worker, event.results, now)
        if not self._has_advised and self.state.finished >= FIRST_RESULTS:
            self._has_advised = True
            self._out.extend(budget_advice(self.state))
        worker.process.note_memory(event.memory)
        if worker.present and not worker.calls and self._calls.room(worker) <= 0:
            self._calls.renew(worker, now)

    def _lost(self, event: messages.Lost, now: float) -> None:
        worker = self.registry.workers.get(event.worker)
        if worker and worker.present:
            crash = Failure("crash", event.cause, shortage=event.shortage)
            self._calls.remove(worker, now, event.cause, crash if event.crashed else None)
        if worker and not event.crashed:
            self.nodes.lost(worker.node, now)
        if not event.crashed and event.worker in self._doubts:
            self.attempts.apply(self.attempts.blame.release(event.worker, Finding.EXCUSED), now)

    def _tick(self, now: float, tick: messages.Tick) -> None:
        self._calls.time_out(now)
        self._weigh_failures(now, tick)
        if self._apply_stop_rules(now) or (self._doubts and self._end_in_outage(self.controls.lasting_outage(), now)):
            return
        if self.deadline.drain and self._wind_down(self.deadline.drain, now):
            return

        self._handout.stop_waiting_if_due()
        for worker, control in self.controls.before_work(now) if self._doubts else ():
            self._calls.send(worker, [control], now)
        starved = self._handout.give_work(now)
        if self._doubts and self._judge_idle(now):
            self._tick(now, tick)
            return
        if now >= self.routing.gives_up_at and self._end_in_outage(self.routing.why_stranded(), now):
            return
        if not self.nodes.starting and (reason := self.deadline.stop_reason(now)):
            self._finish(reason, now)
            return

        self.dispatch.has_barriers |= starved and not self._has_failures
        if starved and not self.state.open and not self._apply_stop_rules(now):
            raise RunError("the algorithm proposes nothing, though it has every result that it asked for")
        if self._options.duplicate_stragglers:
            self._handout.duplicate_stragglers(now, starved=starved)

    def _weigh_failures(self, now: float, tick: messages.Tick) -> None:
        self.routing.offer_again()
        self.nodes.note(tick.starting, tick.suitable)
        if self._has_failures or self.attempts.faults.known:
            self.nodes.update(now, {worker for worker, doubt in self._doubts.items() if doubt.is_set_aside})
            self.attempts.apply(self.attempts.opinions.reconsider(), now)
        if self._doubts:
            self.controls.stop_waiting(now)

    def _wind_down(self, drain: messages.Drain, now: float) -> bool:
        """Say whether it is too late for any more work, and end the run once nothing is left to wait for."""
        closed = now >= drain.until or drain.finish_only
        if closed and (now >= drain.until + drain.grace or not self.registry.running):
            self._finish("interrupted", now)
        return closed

    def _judge_idle(self, now: float) -> bool:
        """Send controls to the doubted workers that got no work, and say whether any verdict needed none."""
        held = sum(len(doubt.suspects) for doubt in self._doubts.values())
        for worker, control in self.controls.after_work(now):
            self._calls.send(worker, [control], now)
        return sum(len(doubt.suspects) for doubt in self._doubts.values()) < held

    def _end_in_outage(self, cause: Failure | None, now: float) -> bool:
        if cause and not (self.registry.running or self.nodes.starting):
            self.stop_cause = cause
            self._finish("failed", now)
        return self.stop_cause is not None

    def _apply_stop_rules(self, now: float) -> bool:
        for rule in self._stop_rules:
            if reason := rule(self.state, now):
                self._finish(reason, now)
                return True
        return False

    def _finish(self, reason: messages.StopReason, now: float) -> None:
        self.stop_reason = reason
        self.attempts.excuse_failures(now)
        for worker in self.registry.workers.values():
            if worker.present:
                self._calls.remove(worker, now, "stopped", None)
        self._out.append(messages.Finish(self.stop_reason))
