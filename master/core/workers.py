"""What the scheduler knows of its workers: who has what, and how fast each has been."""

from collections import deque
from dataclasses import dataclass, field

from frontrace.common.records import WorkerSession
from frontrace.master.core.renewal import Process
from frontrace.master.core.run_state import Evaluation

_PACE_WINDOW = 20
"""A worker's pace follows about this many of its latest evaluations."""

Call = dict[int, Evaluation]
"""The evaluations in one Evaluate command, by attempt."""


@dataclass(eq=False, slots=True)
class WorkerState:
    """One worker's calls under way and its measured speed."""

    id: int
    session: WorkerSession
    node: str = ""
    """Its host's name, or on a cluster its node's id. A simulated worker has none."""
    process: Process = field(default_factory=Process)
    calls: deque[Call] = field(default_factory=deque)
    """The first is running, and any other is queued behind it."""
    since: float = 0.0
    """When the first call began."""
    present: bool = True
    pace: float | None = None
    """Seconds per full evaluation."""
    evaluations: int = 0
    busy: float = 0.0
    earlier_presence: float = 0.0
    """Seconds in sessions before this one."""

    @property
    def name(self) -> str:
        return f"worker {self.id}{f' on {self.session.host}' if self.session.host else ''}"

    @property
    def is_fresh(self) -> bool:
        """Whether its next attempt would be its process's first. A simulated worker has no process to wear."""
        return not (self.node and self.process.begun)


class WorkerRegistry:
    """All of a run's workers, and which of them are running or idle."""

    def __init__(self) -> None:
        self.workers: dict[int, WorkerState] = {}
        self.present = 0
        self.running: dict[int, WorkerState] = {}
        """Those that have a call."""
        self.longest = 0.0
        """The longest evaluation so far."""
        self._unit_pace = 0.0
        self._idle: dict[int, tuple[float, int]] = {}
        """Those that may be given work, each with its rank: its pace, and then its id."""

    def join(self, session: WorkerSession, node: str) -> WorkerState:
        worker = self.workers.setdefault(session.worker, WorkerState(session.worker, session))
        worker.session, worker.node, worker.process, worker.present = session, node, Process(), True
        self.present += 1
        self.offer(worker)
        return worker

    def leave(self, worker: WorkerState, now: float) -> list[Call]:
        """Remove a worker, and return the calls that it will not answer."""
        calls = list(worker.calls)
        worker.calls.clear()
        worker.present = False
        worker.earlier_presence += now - worker.session.joined
        self.present -= 1
        self.running.pop(worker.id, None)
        self.withhold(worker)
        return calls

    def fastest_idle(self) -> WorkerState | None:
        return self.workers[min(self._idle.values())[1]] if self._idle else None

    def idle(self) -> list[WorkerState]:
        """The fastest first."""
        return [self.workers[worker] for _, worker in sorted(self._idle.values())]

    def longest_running(self) -> WorkerState:
        return min(self.running.values(), key=lambda worker: (worker.since, worker.id))

    def withhold(self, worker: WorkerState) -> None:
        """Keep an idle worker from being given work."""
        self._idle.pop(worker.id, None)

    def offer(self, worker: WorkerState) -> None:
        if worker.present and not worker.calls and worker.id not in self._idle:
            self._idle[worker.id] = self.expected_pace(worker) or worker.session.slowdown, worker.id

    def assign(self, worker: WorkerState, call: Call, now: float) -> None:
        """Give a call to an idle worker, or queue it on a busy one."""
        if not worker.calls:
            self.withhold(worker)
            self.running[worker.id] = worker
            worker.since = now
        worker.calls.append(call)
        worker.process.first_attempt = worker.process.first_attempt or min(call)
        worker.process.begun += len(call)

    def release(self, worker: WorkerState, now: float, evaluations: int, seconds: float, cost: float) -> None:
        """Note that a worker has answered its oldest call, having spent `seconds` on `evaluations` of this cost."""
        worker.calls.popleft()
        worker.since = now
        if evaluations:
            pace = seconds / cost
            worker.evaluations += evaluations
            worker.busy += seconds
            if pace != worker.pace:
                weight = min(evaluations / min(worker.evaluations, _PACE_WINDOW), 1.0)
                worker.pace = pace if worker.pace is None else worker.pace + weight * (pace - worker.pace)
                self._unit_pace = worker.pace / worker.session.slowdown
                self.longest = max(self.longest, pace)
        if not worker.calls:
            del self.running[worker.id]
            self.offer(worker)

    @property
    def throughput(self) -> float:
        """Roughly, the evaluations a second that all the workers can finish."""
        capacity = sum(1 / worker.session.slowdown for worker in self.workers.values() if worker.present)
        return capacity / self._unit_pace if self._unit_pace else 0.0

    def expected_pace(self, worker: WorkerState) -> float:
        """Its measured pace, or until it has one, the last that was measured, scaled by slowdown ratios."""
        return self._unit_pace * worker.session.slowdown if worker.pace is None else worker.pace
