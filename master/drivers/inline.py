"""The inline backend: every worker is simulated in this process, on a virtual clock."""

import heapq
import math
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from frontrace.common.records import Curve
from frontrace.master.core.dispatch import Costs
from frontrace.master.core.messages import Done, Evaluate, Event, Finished, Joined, Step, Stop, Task, Tick
from frontrace.master.core.progress import Watcher
from frontrace.master.drivers.interrupts import interrupt_main_thread, on_ctrl_c, on_stop_signals
from frontrace.master.drivers.session import Session
from frontrace.master.storage.job import Job
from frontrace.problems.problem import Problem
from frontrace.workers.actor import GROUPED_BELOW, timed_answers
from frontrace.workers.attempts import AttemptRunner, WorkingFolders
from frontrace.workers.capture import StreamCapture
from frontrace.workers.evaluator import global_generators_kept
from frontrace.workers.steps import StopCheck

_SECONDS_BETWEEN_REPORTS = 0.2
_LONGEST_SLEEP = 5.0
"""In an outage the virtual clock's steps are waited out, up to this, so that the cause has time to pass."""


def run_inline(
    folder: Path, job: Job, problem: Problem, watch: Watcher | None = None, callback: Watcher | None = None
) -> None:
    """`watch` is called by the real clock. `callback` is called by the count, so that it stops a run repeatably."""
    job = job.with_rules_of(problem)
    with (
        closing(Session(folder, job, Costs())) as session,
        global_generators_kept(),
        StreamCapture().installed() as logs,
    ):
        attempts = AttemptRunner(problem, logs, WorkingFolders(folder, job.options.keep), job.options.timeout)
        _Simulation(session, attempts, watch).run(callback)


class _Call(NamedTuple):
    """A simulated worker's call, and when the loop must next attend to it."""

    due: float
    worker: int
    start: float
    tasks: Sequence[Task]
    results: list[Done] | None = None


class _Simulation:
    """The inline driver's loop. It keeps the simulated workers' finishing times, and jumps from each to the next."""

    def __init__(self, session: Session, attempts: AttemptRunner, watch: Watcher | None) -> None:
        self._session = session
        self._scheduler = session.scheduler
        self._attempts = attempts
        self._watch = watch
        self._slowdowns = session.job.slowdowns
        self._is_real = session.job.options.eval_time == "real"
        self._eval_time = 0.0 if self._is_real else session.job.options.made_to_take or 1.0
        self._now = session.began
        self._doubts = self._scheduler.attempts.blame.doubts
        self._time_limit = None if session.job.options.eval_time else session.job.options.time_limit
        """Unless the run is a rehearsal, its clock never falls behind real time under a limit."""
        self._origin = time.monotonic() - session.began
        self._counted_until = time.monotonic()
        self._running: list[_Call] = []
        """A heap. The objective is called only at a task's end, so that its result is recorded at once.
        With real times it has to be called at the start, and the result waits here for the end."""
        self._goals = self._scheduler.state.goals
        self._free_since: dict[int, float] = {}
        """An evaluation that is stopped turns out to have ended before now, and its worker goes on from then."""
        self._evaluating = False
        self._interrupted = False

    def run(self, callback: Watcher | None) -> None:
        next_report, next_callback, state = 0.0, 1, self._scheduler.state
        with on_stop_signals(self._drain), on_ctrl_c(self._interrupt), ExitStack() as self._timers:
            for worker, slowdown in enumerate(self._slowdowns):
                self._handle(Joined(worker, slowdown))
            self._handle(Tick())
            while not self._scheduler.stop_reason:
                self._advance()
                if self._interrupted:
                    self._hand_in_results()
                self._handle(Stop("interrupted") if self._interrupted else Tick())
                if callback and state.finished >= next_callback and not self._scheduler.stop_reason:
                    self._report(callback)
                    next_callback = state.finished + 1 + state.finished // 100
                if self._watch and time.monotonic() >= next_report and not self._scheduler.stop_reason:
                    self._report(self._watch)
                    next_report = time.monotonic() + _SECONDS_BETWEEN_REPORTS
            for watch in filter(None, (callback, self._watch)):
                self._report(watch)

    def _advance(self) -> None:
        """Move the clock to the next moment at which anything happens, and finish all that ends then."""
        running = self._running
        self._free_since.clear()
        self._count_own_time()
        moment = max(self._now, min(running[0].due if running else math.inf, self._scheduler.next_deadline()))
        if self._doubts and self._scheduler.controls.outage():
            self._sleep(min(moment - self._now, _LONGEST_SLEEP))
        self._now = moment
        while running and running[0].due <= moment and not self._interrupted:
            end, worker, start, tasks, results = heapq.heappop(running)
            if not self._scheduler.wants(worker, tasks[0].attempt):
                continue
            if results:
                self._finish(worker, results, results[-1].end - start)
                continue
            began = time.monotonic()
            try:
                self._evaluating = True
                attempted = self._attempts.run([task.request for task in tasks], self._check(worker, tasks[0]))
                self._evaluating = False
            except KeyboardInterrupt:
                self._evaluating, self._interrupted = False, True
                return
            ended = time.monotonic()
            if self._is_real:
                self._counted_until += ended - began
                end = self._now + (ended - began) * self._slowdowns[worker]
                results = list(map(Done._make, timed_answers(tasks, attempted, self._now, end)))
                heapq.heappush(running, _Call(end, worker, self._now, tasks, results))
                continue
            if self._goals.steps:
                ((outcome, _, curve),) = attempted
                cost = self._goals.cost_of(tasks[0].request.level, outcome, curve)
                end = self._free_since[worker] = self._end(worker, start, cost)
            results = list(map(Done._make, timed_answers(tasks, attempted, start, end)))
            if end > self._now:  # It had no value at the step where it was to stop, and went on.
                heapq.heappush(running, _Call(end, worker, start, tasks, results))
                continue
            if self._time_limit and ended - self._origin > self._now:
                self._now = ended - self._origin
                results[-1] = results[-1]._replace(end=self._now)
                self._free_since.pop(worker, None)
                if self._now >= self._time_limit:
                    moment = -math.inf
            self._finish(worker, results, ended - began)

    def _finish(self, worker: int, results: list[Done], seconds: float) -> None:
        self._handle(Finished(worker, results))
        self._session.save(at_once=seconds >= GROUPED_BELOW)

    def _count_own_time(self) -> None:
        """With real times, idle workers wait while the master thinks, as they would on Ray."""
        if self._is_real:
            self._counted_until, before = time.monotonic(), self._counted_until
            self._now += max(self._counted_until - before, 0)

    def _hand_in_results(self) -> None:
        """What has really been evaluated is not lost when the run is stopped."""
        for call in sorted(self._running):
            if call.results:
                self._now = max(self._now, call.due)
                self._handle(Finished(call.worker, call.results))
        self._count_own_time()

    def _check(self, worker: int, task: Task) -> StopCheck | None:
        if not self._goals.steps:
            return None
        judged = 0

        def should_stop(curve: Curve) -> bool:
            nonlocal judged
            step, judged = Step(worker, task.attempt, curve, judged), len(curve)
            return self._scheduler.should_stop(step)

        return should_stop

    def _sleep(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while not self._interrupted and (left := until - time.monotonic()) > 0:
            time.sleep(min(left, 0.1))

    def _handle(self, event: Event) -> None:
        for command in self._session.handle(event, self._now):
            if isinstance(command, Evaluate):
                start = self._free_since.pop(command.worker, self._now)
                cost = sum(self._goals.cost(task.request.level, task.last_step) for task in command.tasks)
                end = self._end(command.worker, start, cost)
                heapq.heappush(self._running, _Call(end, command.worker, start, command.tasks))
            else:
                self._handle(Joined(command.worker, self._slowdowns[command.worker]))

    def _end(self, worker: int, start: float, cost: float) -> float:
        """Rounding lets evaluations of 3 x 0.1 s and 1 x 0.3 s end together."""
        return round(1e9 * (start + self._eval_time * self._slowdowns[worker] * cost)) / 1e9

    def _report(self, watch: Watcher) -> None:
        if watch(self._session.progress(self._now)):
            self._hand_in_results()
            self._handle(Stop("callback"))

    def _drain(self) -> None:
        """Stop after this evaluation, or without it if it takes too long. The others have not really begun."""
        if self._evaluating and not self._interrupted:
            timer = threading.Timer(self._session.job.options.drain_time, interrupt_main_thread)
            self._timers.callback(timer.cancel)
            timer.start()
        self._interrupted = True

    def _interrupt(self) -> None:
        # The objective may be abandoned anywhere, but the master's state only between steps.
        self._interrupted = True
        if self._evaluating:
            self._evaluating = False
            raise KeyboardInterrupt
