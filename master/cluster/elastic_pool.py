"""A cluster job's workers, which come and go with the places that the service grants."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future

import ray
from ray.exceptions import ActorUnavailableError, ActorUnschedulableError, RayError

from frontrace.common.records import Failure
from frontrace.master.cluster.status import Node
from frontrace.master.cluster.usage import Occupancy
from frontrace.master.core.messages import Evaluate, Event, Finished, Joined, Kill, Lost
from frontrace.master.core.options import Options
from frontrace.master.drivers.ray.placement import actor_options, environment_with
from frontrace.master.drivers.ray.pool import WorkerPool, WorkerProcess, WorkerSlot
from frontrace.master.drivers.salvage import Salvaged
from frontrace.workers.actor import WorkerConfig

_MARGIN, _SECONDS_TO_SPARE = 1.2, 1.0
"""On a node that expires, an evaluation needs this multiple of its expected time, and this long besides."""


class ElasticWorkerPool(WorkerPool):
    """A pool that opens and closes slots to match the places that the service grants."""

    def __init__(
        self,
        config: WorkerConfig,
        wake: Callable[[int], None],
        name: str,
        options: Options,
        load_errors: dict[str, str],
        expected_seconds: Callable[[int], float],
    ) -> None:
        """`expected_seconds` gives the time that an evaluation should take on a worker."""
        # By reference, the code crosses to each node once.
        super().__init__(ray.put(config), wake)  # type: ignore[arg-type]
        self._name = name
        self._options = options
        self._load_errors = load_errors
        self._expected_seconds = expected_seconds
        self.occupancy = Occupancy(name)
        """As of the last arrangement. Other threads may read it."""
        self._arranged: Sequence[Node] = ()
        self._nodes: list[Node] = []
        """By worker. A number stays with one node, so that its record means something."""
        self._ratios: dict[int, float] = {}
        """Of the job's own slowdown ratios, those in use."""
        self._pings: dict[int, Future[None]] = {}
        """By worker. Each is answered as soon as Ray has started the process."""
        self._leaving: set[int] = set()
        self._draining: set[str] = set()
        self._out_of_time: set[str] = set()
        self._expiring: set[str] = set()

    def arrange(self, places: Sequence[Node], draining: Sequence[Node]) -> None:
        """Open and close slots. A worker that must leave first finishes what it has, if its node lasts that long."""
        if places is self._arranged:
            return
        self._arranged = places
        self._draining |= {node.id for node in draining}
        self._out_of_time |= {node.id for node in draining if node.ends and node.ends <= time.time()}
        wanted = Counter(node.id for node in places)
        for worker in sorted(self._processes, key=self._dispensability):
            node_id = self._nodes[worker].id
            if worker not in self._leaving:
                wanted[node_id] -= 1
            if wanted[node_id] < 0 or node_id in self._out_of_time:
                self._dismiss(worker)
        for node in places:
            if wanted[node.id] > 0 and node.id not in self._load_errors and node.id not in self._expiring:
                wanted[node.id] -= 1
                self.open(self._slot_on(node))
        self.occupancy = self._survey()

    def execute(self, command: Evaluate | Kill) -> None:
        if isinstance(command, Evaluate) and self._would_expire(command):
            self._expiring.add(self._nodes[command.worker].id)
            self._dismiss(command.worker)
        # What a leaving worker is given meanwhile is taken back when it has left.
        if isinstance(command, Kill) or command.worker not in self._leaving:
            super().execute(command)

    def poll(self, worker: int, now: float) -> Iterator[Event | Salvaged]:
        node_id = self._nodes[worker].id
        for event in super().poll(worker, now):
            if isinstance(event, Finished) and node_id in self._draining:
                # The signal that warned the node may have ended the program too.
                if successes := [done for done in event.results if not isinstance(done.outcome, Failure)]:
                    yield event._replace(results=successes)
            elif isinstance(event, Joined) and self._has_too_many():
                self._close_slot(self._processes[worker])
            else:
                yield event
        if worker in self._leaving:
            process = self._processes[worker]
            if not (process.ready and process.answers) or node_id in self._out_of_time:
                self._close_slot(process)
                if process.ready:
                    yield Lost(worker, "the worker's place was withdrawn", crashed=False)

    def _dispensability(self, worker: int) -> tuple[bool, bool, bool]:
        process = self._processes[worker]
        return not process.ready, not self._pings[worker].done(), not process.answers

    def _would_expire(self, command: Evaluate) -> bool:
        if not (ends := self._nodes[command.worker].ends):
            return False
        calls = len(self._processes[command.worker].answers) + 1
        seconds = calls * len(command.tasks) * self._expected_seconds(command.worker)
        return time.time() + _MARGIN * seconds + _SECONDS_TO_SPARE > ends

    def _has_too_many(self) -> bool:
        """A worker that was blocked may start after another has taken its part."""
        ready = sum(process.ready and worker not in self._leaving for worker, process in self._processes.items())
        return bool(self._options.workers and ready > len(self._options.workers))

    def _survey(self) -> Occupancy:
        nodes = [node.id for node in self._nodes]
        workers = Counter(nodes[worker] for worker in self._processes)
        staying = self._processes.keys() - self._leaving
        unstarted = Counter(nodes[worker] for worker in staying if not self._pings[worker].done())
        vacating = {nodes[worker] for worker in self._leaving}
        return Occupancy(self._name, nodes, workers, unstarted, vacating, set(self._expiring))

    def _slot_on(self, node: Node) -> WorkerSlot:
        used_before = (worker for worker, each in enumerate(self._nodes) if each.id == node.id)
        worker = next((each for each in used_before if each not in self._processes), len(self._nodes))
        if worker == len(self._nodes):
            self._nodes.append(node)
        options = self._options
        self._ratios[worker] = min(Counter(options.workers or ()) - Counter(self._ratios.values()), default=1.0)
        placement = actor_options(options.demand, {"ray.io/node-id": node.id}) | environment_with(options.packages)
        return WorkerSlot(worker, self._ratios[worker] * node.slowdown, node.host, placement, node.id)

    def _prepare(self, process: WorkerProcess) -> None:
        self._pings[process.slot.worker] = process.actor.ping.remote().future()
        super()._prepare(process)

    def _dismiss(self, worker: int) -> None:
        self._leaving.add(worker)
        self._ratios.pop(worker, None)
        self._wake(worker)

    def _close_slot(self, process: WorkerProcess) -> None:
        ray.kill(process.actor)
        worker = process.slot.worker
        del self._processes[worker]
        self._ratios.pop(worker, None)
        self._leaving.discard(worker)

    def _replace(self, process: WorkerProcess) -> None:
        if process.slot.worker in self._leaving:
            self._close_slot(process)
        else:
            super()._replace(process)

    def _handle_death(self, process: WorkerProcess, error: RayError) -> Iterator[Event]:
        if isinstance(error, ActorUnschedulableError):  # Its node has gone, and the service will soon notice.
            self._close_slot(process)
        else:
            yield from super()._handle_death(process, error)

    def _load_failed(self, process: WorkerProcess, cause: str) -> None:
        self._load_errors[self._nodes[process.slot.worker].id] = f"on {process.slot.host}, {cause}"
        self._close_slot(process)

    def _loss(self, worker: int, error: RayError) -> Lost:
        node_died = isinstance(error, ActorUnavailableError) or "its node has died" in str(error)
        if node_died or self._nodes[worker].id in self._draining:
            return Lost(worker, "the worker's node was lost", crashed=False)
        return super()._loss(worker, error)
