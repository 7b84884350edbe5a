"""The master's decisions: events go in and commands come out. It knows no Ray, clock or file."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from frontrace.common.errors import RunError
from frontrace.common.records import DiscardedAttempt, Failure, NodeFault, WorkerSession
from frontrace.master.core import messages
from frontrace.master.core.advice import FIRST_RESULTS, budget_advice
from frontrace.master.core.attempts import Attempts
from frontrace.master.core.controls import Controls
from frontrace.master.core.deadline import Deadline
from frontrace.master.core.dispatch import Costs, DispatchPolicy
from frontrace.master.core.options import Options
from frontrace.master.core.routing import Routing
from frontrace.master.core.run_state import Evaluation, RunState
from frontrace.master.core.stopping import stop_rules
from frontrace.master.core.timing import Timing
from frontrace.master.core.transitions import Finding
from frontrace.master.core.workers import Call, WorkerRegistry, WorkerState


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
        self.attempts = Attempts(
            state, self.registry, options, self._out.append, self._kill, judged=judged, faults=faults
        )
        self.controls = Controls(state, self.registry, self.attempts)
        self.routing = Routing(state, self.registry, self.attempts, self._renew)
        self.nodes = self.attempts.nodes
        self._doubts, self._reissues = self.attempts.blame.doubts, self.attempts.reissues
        self._stop_rules = stop_rules(state, options)
        self._options = options
        self._costs = costs
        self._sent = 0
        self._has_advised = False
        self._resumed = True
        self._drain: messages.Drain | None = None
        self._recently_served: list[WorkerState] = []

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
                self._drain = self.deadline.drain = event
                if event.finish_only:
                    self.attempts.excuse_failures(now)
        out = self._out.copy()
        self._out.clear()
        return out

    def next_deadline(self) -> float:
        """When a Tick is due even if nothing happens."""
        limit = self._options.time_limit or math.inf
        if self._drain:
            limit = min(limit, self._drain.until + self._drain.grace)
        if self._doubts:
            limit = min(limit, self.controls.next_due)
        if self._has_failures:
            limit = min(limit, self.nodes.next_due, self.routing.gives_up_at)
        return min(limit, self._next_timeout())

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

    def _next_timeout(self) -> float:
        if not (self._options.timeout and self.registry.running):
            return math.inf
        return self.registry.longest_running().since + (self._options.timeout + 10 * self._costs.call)

    # What comes in

    def _joined(self, event: messages.Joined, now: float) -> None:
        known = self.registry.workers.get(event.worker)
        if known is None or not known.present:
            session = WorkerSession(event.worker, event.slowdown, event.host, now)
            self.attempts.faults.recognise(self.registry.join(session, event.node or event.host), self.nodes.living)
            self._out.append(session)
            self._resumed = self._resumed or known is None

    def _finished(self, event: messages.Finished, now: float) -> None:
        worker = self.registry.workers[event.worker]
        if not worker.calls or not event.results or event.results[0].attempt not in worker.calls[0]:
            return  # Late or repeated: its evaluations have been counted or reissued.
        call = worker.calls[0]
        count, seconds, cost, goals = 0, 0.0, 0.0, self.state.goals
        for done in event.results:
            if not (isinstance(done.outcome, Failure) and self.state.has_succeeded):  # Failing at once is not speed.
                count, seconds = count + 1, seconds + done.end - done.start
                cost += goals.cost_of(call[done.attempt].request.level, done.outcome, done.curve)
        self.registry.release(worker, now, count, seconds, cost)
        if self._costs.call:
            self._recently_served.append(worker)
        for done in event.results:
            self.attempts.ended(call.pop(done.attempt), done, worker.id, now)
        self._requeue(worker, call, begun=False)
        if not self._has_advised and self.state.finished >= FIRST_RESULTS:
            self._has_advised = True
            self._out.extend(budget_advice(self.state))
        worker.process.note_memory(event.memory)
        if worker.present and not worker.calls and self._room(worker) <= 0:
            self._renew(worker, now)

    def _lost(self, event: messages.Lost, now: float) -> None:
        worker = self.registry.workers.get(event.worker)
        if worker and worker.present:
            crash = Failure("crash", event.cause, shortage=event.shortage)
            self._remove(worker, now, event.cause, crash if event.crashed else None)
        if worker and not event.crashed:
            self.nodes.lost(worker.node, now)
        if not event.crashed and event.worker in self._doubts:
            self.attempts.apply(self.attempts.blame.release(event.worker, Finding.EXCUSED), now)

    def _remove(self, worker: WorkerState, now: float, cause: str, failure: Failure | None) -> None:
        """Remove a worker. Only an evaluation that it was running alone can be blamed."""
        calls = self.registry.leave(worker, now)
        self._out.append(replace(worker.session, left=now))
        running = calls.pop(0) if calls else {}
        for call in calls:
            self._requeue(worker, call, begun=False)
        if failure and len(running) == 1:
            attempt, evaluation = running.popitem()
            conclude = self.attempts.died if failure.kind == "crash" else self.attempts.ended
            conclude(evaluation, messages.Done(attempt, failure, worker.since, now), worker.id, now)
        elif running:
            self._out.append(DiscardedAttempt(next(iter(running.values())).id, worker.id, worker.since, now, cause))
            self._requeue(worker, running, begun=True)

    def _kill(self, worker: int, now: float, cause: str, failure: Failure | None = None) -> None:
        self._out.append(messages.Kill(worker))
        self._remove(self.registry.workers[worker], now, cause, failure)

    def _renew(self, worker: WorkerState, now: float) -> None:
        self._kill(worker.id, now, "the worker was replaced")

    def _room(self, worker: WorkerState) -> float:
        """How many more attempts its process may be sent. A simulated worker has none to renew."""
        return worker.process.room(self._options.renew_after) if worker.node else math.inf

    def _requeue(self, worker: WorkerState, call: Call, *, begun: bool) -> None:
        for evaluation in call.values():
            evaluation.holders.remove(worker.id)
            evaluation.attempts -= not begun
            worker.process.begun -= not begun
            self.attempts.reissue(evaluation)

    # What goes out

    def _tick(self, now: float, tick: messages.Tick) -> None:
        state, registry, options = self.state, self.registry, self._options
        while registry.running and self._next_timeout() <= now:
            failure = Failure("timeout", f"no result after {options.timeout:g} s")
            self._kill(registry.longest_running().id, now, failure.message, failure)
        self._weigh_failures(now, tick)
        if self._apply_stop_rules(now) or (self._doubts and self._end_in_outage(self.controls.lasting_outage(), now)):
            return
        if self._drain and self._wind_down(self._drain, now):
            return

        wait_for = self.dispatch.wait_for
        # Waiting ends early when no more completions can come.
        if self.attempts.completions >= wait_for or not (registry.running or self._reissues):
            self._resumed = True
        for worker, control in self.controls.before_work(now) if self._doubts else ():
            self._send(worker, [control], now)
        self._route(now)
        starved = self._hand_out(now)
        self._route(now)
        if self._resumed:
            self.attempts.completions, self._resumed = 0, wait_for == 1
        if self._doubts and self._judge_idle(now):
            self._tick(now, tick)
            return
        if now >= self.routing.gives_up_at and self._end_in_outage(self.routing.why_stranded(), now):
            return
        if not self.nodes.starting and (reason := self.deadline.stop_reason(now)):
            self._finish(reason, now)
            return

        self.dispatch.has_barriers |= starved and not self._has_failures
        if starved and not state.open and not self._apply_stop_rules(now):
            raise RunError("the algorithm proposes nothing, though it has every result that it asked for")
        if options.duplicate_stragglers and (starved or wait_for > 1) and registry.fastest_idle():
            awaited = None if starved else wait_for - self.attempts.completions
            for idle, straggler in self.dispatch.stragglers(now, awaited):
                if self.routing.may_copy(idle, straggler):
                    self._send(idle, [straggler], now)

    def _weigh_failures(self, now: float, tick: messages.Tick) -> None:
        self.routing.offer_again()
        self.nodes.note(tick.starting, tick.suitable)
        if self._has_failures or self.attempts.faults.known:
            self.nodes.update(now, {worker for worker, doubt in self._doubts.items() if doubt.is_set_aside})
            self.attempts.apply(self.attempts.opinions.reconsider(), now)
        if self._doubts:
            self.controls.stop_waiting(now)

    def _route(self, now: float) -> None:
        for worker, evaluation in self.routing.matches(now, self.deadline.has_time) if self.attempts.routed else ():
            self._send(worker, [evaluation], now)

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
            self._send(worker, [control], now)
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

    def _hand_out(self, now: float) -> bool:
        """Give work to idle workers, the fastest first, and say whether the search ran out of samples."""
        served, self._recently_served = self._recently_served, []
        while worker := self.registry.fastest_idle():
            if not self.deadline.has_time(worker, now):
                return False
            evaluations = self.deadline.choose(worker, now, partial(self._next_call, worker))
            if evaluations:
                self._send(worker, evaluations, now)
            elif self.routing.is_backed_up(worker):
                self.routing.hold_back(worker)
            else:
                return self._resumed
        for worker in served if not self.attempts.routed else ():  # Those go only to a worker that is idle.
            may_queue = worker.id not in self._doubts and self.dispatch.may_queue(worker)
            if not (may_queue and self.deadline.has_time(worker, now)):
                continue
            if evaluations := self.deadline.choose(worker, now, partial(self._next_call, worker)):
                self._send(worker, evaluations, now)
        return False

    def _next_call(self, worker: WorkerState) -> list[Evaluation]:
        size = self.dispatch.batch_size(worker) if self._costs.call or self.state.vectorized else 1
        evaluations: list[Evaluation] = []
        while len(evaluations) < min(size, self._room(worker)):
            if self._reissues:
                # One that has failed before goes alone, so that a crash can be traced to it.
                if self._reissues[0].attempts:
                    return evaluations or [self._reissues.popleft()]
                evaluations.append(self._reissues.popleft())
            elif self._may_ask(worker, ahead=bool(evaluations or worker.calls)) and (fresh := self.state.ask()):
                if not self.routing.diverts(worker, fresh):
                    evaluations.append(fresh)
            else:
                break
        return evaluations

    def _may_ask(self, worker: WorkerState, *, ahead: bool) -> bool:
        # A lone worker is never given what its own results could change, so that its run is repeatable.
        lone = ahead and self.registry.present == 1 and not self.state.vectorized
        return self._resumed and not (lone and self.state.source.ready <= 0) and not self.routing.is_backed_up(worker)

    def _send(self, worker: WorkerState, evaluations: list[Evaluation], now: float) -> None:
        call: Call = {}
        tasks = []
        for evaluation in evaluations:
            self._sent += 1
            evaluation.attempts += 1
            evaluation.holders.append(worker.id)
            call[self._sent] = evaluation
            tasks.append(messages.Task(self._sent, evaluation.request, evaluation.sample.last_step))
        self.registry.assign(worker, call, now)
        self._out.append(messages.Evaluate(worker.id, tasks))

    def _finish(self, reason: messages.StopReason, now: float) -> None:
        self.stop_reason = reason
        self.attempts.excuse_failures(now)
        for worker in self.registry.workers.values():
            if worker.present:
                self._remove(worker, now, "stopped", None)
        self._out.append(messages.Finish(self.stop_reason))
