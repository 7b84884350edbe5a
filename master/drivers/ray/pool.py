"""The master's Ray workers: it carries commands to them, and turns what they do into events."""

import logging
import math
import pickle
import secrets
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import ray
from ray.exceptions import RayActorError, RayError, RuntimeEnvSetupError

from frontrace.common.errors import ObjectiveError
from frontrace.master.core.messages import Done, Evaluate, Event, Finished, Joined, Kill, Lost
from frontrace.master.drivers.ray.errors import cause_of, lack_of_memory, not_installed
from frontrace.master.drivers.salvage import Salvaged
from frontrace.workers.actor import Worker, WorkerConfig
from frontrace.workers.relay import RelayedCheck

logger = logging.getLogger(__name__)

_START_RETRIES = 3
"""A process can die by chance while it starts. More deaths in a row are blamed on loading the objective."""
_WorkerActor: Any = ray.remote(Worker)


@dataclass(frozen=True)
class WorkerSlot:
    """A place for one worker, which keeps its number when its process is replaced."""

    worker: int
    slowdown: float
    host: str
    placement: Mapping[str, Any]
    """Options for the Ray actor."""
    node: str = ""
    """Its node's id on a cluster. Elsewhere the host's name serves."""


@dataclass(eq=False)
class WorkerProcess:
    """The Ray actor that now fills a slot."""

    slot: WorkerSlot
    actor: Any
    failed_starts: int
    answers: deque[Future[Any]] = field(default_factory=deque)
    """Awaited, in the order in which the calls were made."""
    seeds: deque[int] = field(default_factory=deque)
    """Of the first task in each call that it has not answered."""
    ready: bool = False
    offset: float = math.inf
    """From its clock to the run's: the least delay ever seen between an evaluation's end and its arrival."""
    last_end: float = 0.0


class WorkerPool:
    """A Ray actor in each slot, replaced when it dies or is killed."""

    def __init__(self, config: WorkerConfig, wake: Callable[[int], None]) -> None:
        """`wake` is called from Ray's threads, with the number of a worker that has answered."""
        self._config = config
        self._wake = wake
        self._processes: dict[int, WorkerProcess] = {}
        self._name = secrets.token_hex(8)
        self._cut_short: dict[int, int] = {}
        """By worker, the seed that its last process was evaluating."""
        self.relay: Any = None
        """The actor to which workers send their steps, if the problem has any."""

    @property
    def starting(self) -> frozenset[str]:
        """The nodes on which a worker is on its way."""
        return frozenset(each.slot.node or each.slot.host for each in self._processes.values() if not each.ready)

    def open(self, slot: WorkerSlot, failed_starts: int = 0) -> None:
        process = WorkerProcess(
            slot, _WorkerActor.options(enable_task_events=False, **slot.placement).remote(), failed_starts
        )
        self._processes[slot.worker] = process
        self._prepare(process)

    def execute(self, command: Evaluate | Kill) -> None:
        process = self._processes[command.worker]
        if isinstance(command, Evaluate):
            process.seeds.append(command.tasks[0].request.seed)
            # Named tuples are slow to pickle.
            tasks = [(attempt, (*request,), last_step) for attempt, request, last_step in command.tasks]
            self._await(process, process.actor.evaluate.remote(pickle.dumps(tasks)))
        else:
            self._replace(process)

    def poll(self, worker: int, now: float) -> Iterator[Event | Salvaged]:
        """What has become of a worker's calls. Nothing is heard from a process that has been replaced."""
        while (process := self._processes.get(worker)) and process.answers and process.answers[0].done():
            try:
                answer = process.answers.popleft().result()
            except RayError as error:
                yield from self._handle_death(process, error)
                continue
            if process.ready:
                process.seeds.popleft()
                results, memory = pickle.loads(answer)
                yield Finished(worker, self._on_our_clock(process, results, now), memory)
            elif isinstance(answer, str):
                self._load_failed(process, answer)
            else:
                process.ready, process.failed_starts, process.last_end = True, 0, now
                if answer:
                    yield Salvaged(worker, self._cut_short.pop(worker, 0), answer)
                yield Joined(worker, process.slot.slowdown, process.slot.host, process.slot.node)

    def close(self) -> None:
        for process in self._processes.values():
            ray.kill(process.actor)
        self._processes.clear()

    def _prepare(self, process: WorkerProcess) -> None:
        slot = process.slot
        name, checks = f"{self._name}-{slot.worker}", self.relay and partial(RelayedCheck, self.relay, slot.worker)
        self._await(process, process.actor.prepare.remote(self._config, slot.slowdown, name, checks))

    def _await(self, process: WorkerProcess, reference: Any) -> None:
        future = reference.future()
        process.answers.append(future)
        future.add_done_callback(lambda _: self._wake(process.slot.worker))

    def _handle_death(self, process: WorkerProcess, error: RayError) -> Iterator[Event]:
        if isinstance(error, RuntimeEnvSetupError):
            raise not_installed(error, process.slot.host)
        process.failed_starts += not process.ready
        if process.failed_starts > _START_RETRIES:
            self._load_failed(process, f"a worker keeps dying while it loads the objective: {cause_of(error)}")
            return
        self._replace(process)
        if process.ready:
            loss = self._loss(process.slot.worker, error)
            logger.warning("worker %d on %s is lost: %s", loss.worker, process.slot.host, loss.cause)
            yield loss

    def _loss(self, worker: int, error: RayError) -> Lost:
        if shortage := lack_of_memory(error):
            return Lost(worker, f"the worker was ended by Ray: {shortage}", crashed=True, shortage=True)
        died = isinstance(error, RayActorError)
        cause = "the worker's process died" if died else f"the worker was ended ({type(error).__name__})"
        return Lost(worker, cause, crashed=True)

    def _load_failed(self, process: WorkerProcess, cause: str) -> None:
        raise ObjectiveError(cause)

    def _replace(self, process: WorkerProcess) -> None:
        ray.kill(process.actor)
        if process.ready:
            self._cut_short[process.slot.worker] = process.seeds[0] if process.seeds else 0
        self.open(process.slot, process.failed_starts)

    @staticmethod
    def _on_our_clock(process: WorkerProcess, answer: list[Any], now: float) -> list[Done]:
        offset = process.offset = min(process.offset, now - answer[-1][3])
        results = []
        for attempt, outcome, start, end, *left in answer:
            start = max(start + offset, process.last_end)
            process.last_end = max(end + offset, start)
            results.append(Done(attempt, outcome, start, process.last_end, *left))
        return results
