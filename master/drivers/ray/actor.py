"""The Ray master actor, which holds the archive and the algorithm's state."""

import logging
import math
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing, suppress
from functools import partial
from logging.handlers import QueueHandler
from pathlib import Path
from queue import Empty, SimpleQueue

from threadpoolctl import threadpool_limits

from frontrace.master.core.dispatch import Costs
from frontrace.master.core.messages import Drain, Event, Finished, Stop, StopReason, Tick
from frontrace.master.core.progress import Progress
from frontrace.master.drivers.ray.decisions import StepDecisions
from frontrace.master.drivers.ray.pool import WorkerPool, WorkerSlot
from frontrace.master.drivers.ray.updater import Updater
from frontrace.master.drivers.salvage import Salvaged
from frontrace.master.drivers.session import Session
from frontrace.master.storage.job import Job
from frontrace.workers.actor import GROUPED_BELOW, WorkerConfig

logger = logging.getLogger(__name__)

_COSTS = Costs(call=0.002, restart=2.0)
"""Roughly what Ray takes for a round trip to an actor, and to start a new one."""
_LONGEST_SLEEP = 0.25
"""The scheduler gets a Tick at least this often, so that it notices stragglers when no result comes."""
_STALL = 1.0
"""A step that is this late shows that the process was paused, or starved."""

_Message = int | Stop | Future[Progress] | None
"""A worker that has answered, a caller's request, or None for steps that await a decision."""


class Master:
    """The Ray actor that runs a job.

    One thread owns the session. Workers' answers and callers' requests reach it through one queue.
    """

    def __init__(self) -> None:
        self._inbox: SimpleQueue[_Message] = SimpleQueue()
        self._outcome: Future[Progress] = Future()
        self._last_tick = math.inf
        self._decisions: StepDecisions | None = None
        self._suitable: frozenset[str] = frozenset()
        """A cluster's nodes on which the job may be given a worker."""
        self._drain: Drain | None = None
        """On this process's clock, since the run's may be standing still."""

    def start(self, folder: Path, job: Job, config: WorkerConfig, slots: Sequence[WorkerSlot]) -> None:
        """Run the job in the background. The caller collects the log, since nobody sees this process's."""
        self._log: SimpleQueue[logging.LogRecord] = SimpleQueue()
        logging.getLogger("frontrace").addHandler(QueueHandler(self._log))
        logging.getLogger("frontrace").setLevel(logging.INFO)
        self._pool = WorkerPool(config, self._inbox.put)
        threading.Thread(target=self._run, args=(folder, job, config, slots), daemon=True).start()

    def progress_and_log(self, timeout: float) -> tuple[Progress | BaseException | None, list[logging.LogRecord]]:
        return self.progress(timeout), [self._log.get() for _ in range(self._log.qsize())]

    def progress(self, timeout: float) -> Progress | BaseException | None:
        """Wait up to `timeout` seconds for the run to end, and then say how it stands, or what broke it."""
        with suppress(TimeoutError):
            return self._outcome.exception(timeout) or self._outcome.result()
        request: Future[Progress] = Future()
        self._inbox.put(request)
        with suppress(TimeoutError):
            return request.result(timeout)
        return None

    def stop(self, reason: StopReason) -> None:
        self._inbox.put(Stop(reason))

    def drain(self, seconds: float, finish_only: bool, grace: float = 0.0) -> None:
        """Stop within this time. Start nothing that would not end by then, or with `finish_only` nothing at all."""
        before = self._drain or Drain(math.inf, finish_only=False)
        self._drain = Drain(min(before.until, time.monotonic() + seconds), before.finish_only or finish_only, grace)
        if finish_only and not before.finish_only:
            logger.info("draining: running evaluations have %.0f s to finish", seconds)

    def _run(self, folder: Path, job: Job, config: WorkerConfig, slots: Sequence[WorkerSlot]) -> None:
        try:
            with closing(self._pool), threadpool_limits(1), ExitStack() as stack:
                if job.definition.steps:
                    self._decisions = stack.enter_context(closing(StepDecisions(partial(self._inbox.put, None))))
                    self._pool.relay = self._decisions.relay
                for slot in slots:
                    self._pool.open(slot)
                if job.definition.has_predicates:  # Only then does the master load the user's code.
                    stack.enter_context(config.objective.in_its_folder())
                    job = job.with_rules_of(config.objective.unpack())
                with closing(Session(folder, job, _COSTS)) as self._session:
                    self._origin: float | None = None
                    rules = config.objective if job.definition.has_predicates else None
                    self._updater = stack.enter_context(closing(Updater(self._session.scheduler, rules)))
                    while not self._session.scheduler.stop_reason:
                        self._step()
                    last = self._session.progress(self._now())
        except BaseException as error:
            self._outcome.set_exception(error)
        else:
            self._outcome.set_result(last)

    def _step(self) -> None:
        requests, urgent = [], False
        messages = self._receive()
        self._updater.step()
        if drain := self._drain:
            self._handle(drain._replace(until=self._now() + drain.until - time.monotonic()))
        for message in messages:
            if isinstance(message, int):
                for event in self._pool.poll(message, self._now()):
                    if isinstance(event, Salvaged):
                        self._session.salvage(event)
                        continue
                    self._origin = self._origin or time.monotonic() - self._session.began
                    self._handle(event)
                    urgent |= isinstance(event, Finished) and _took_long(event)
            elif isinstance(message, Stop):
                self._handle(message)
            elif message:
                requests.append(message)
        # Proposing can take a while, and a result must not wait for that. Otherwise workers need not wait for the disk.
        is_quick = self._session.scheduler.state.in_background
        if not is_quick:
            self._session.save(at_once=urgent)
        if time.monotonic() - self._last_tick > _STALL and self._session.job.options.timeout:
            self._last_tick = math.inf
            time.sleep(_LONGEST_SLEEP)  # Answers that Ray has yet to deliver must not count as time-outs.
        else:
            self._tick()
        if is_quick:
            self._session.save(at_once=urgent)
        self._updater.step()
        if self._decisions:  # An idle worker loses more by waiting than a busy one does.
            self._decisions.answer(self._session.scheduler.should_stop)
        for request in requests if not self._session.scheduler.stop_reason else ():
            request.set_result(self._session.progress(self._now()))

    def _tick(self) -> None:
        began = time.thread_time()
        commands = self._session.handle(Tick(starting=self._pool.starting, suitable=self._suitable), self._now())
        self._updater.note(time.thread_time() - began)
        for command in commands:
            self._pool.execute(command)
        self._last_tick = time.monotonic()

    def _receive(self) -> list[_Message]:
        timeout = min(self._session.scheduler.next_deadline() - self._now(), _LONGEST_SLEEP)
        try:
            messages = [self._inbox.get(timeout=max(timeout, 0))]
        except Empty:
            return []
        return messages + [self._inbox.get() for _ in range(self._inbox.qsize())]

    def _handle(self, event: Event) -> None:
        for command in self._session.handle(event, self._now()):
            self._pool.execute(command)

    def _now(self) -> float:
        """The run's clock, which stands still until the first worker is ready."""
        return self._session.began if self._origin is None else time.monotonic() - self._origin


def _took_long(event: Finished) -> bool:
    return event.results[-1].end - event.results[-1].start >= GROUPED_BELOW
