"""What the scheduler knows of its workers: who has what, and how fast each has been."""

import heapq
from collections import deque
from dataclasses import dataclass, field

from frontrace.common.records import WorkerSession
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
    calls: deque[Call] = field(default_factory=deque)
    """The first is running, and any other is queued behind it."""
    since: float = 0.0
    """When the first call began."""
    present: bool = True
    heap_entry: tuple[float, int] | None = None
    """Its entry in the heap of idle workers. Entries that are nobody's are skipped."""
    pace: float | None = None
    """Seconds per evaluation."""
    evaluations: int = 0
    busy: float = 0.0
    earlier_presence: float = 0.0
    """Seconds in sessions before this one."""

    @property
    def name(self) -> str:
        return f"worker {self.id}{f' on {self.session.host}' if self.session.host else ''}"


class WorkerRegistry:
    """All of a run's workers, with the idle ones in order of speed."""

    def __init__(self) -> None:
        self.workers: dict[int, WorkerState] = {}
        self.present = 0
        self.running: dict[int, WorkerState] = {}
        """Those that have a call."""
        self.longest = 0.0
        """The longest evaluation so far."""
        self._unit_pace = 0.0
        self._capacity = 0.0
        """The sum of 1 / slowdown."""
        self._idle: list[tuple[float, int]] = []

    def join(self, session: WorkerSession) -> None:
        worker = self.workers.setdefault(session.worker, WorkerState(session.worker, session))
        worker.session, worker.present = session, True
        self.present += 1
        self._capacity += 1 / session.slowdown
        self._mark_idle(worker)

    def leave(self, worker: WorkerState, now: float) -> list[Call]:
        """Remove a worker, and return the calls that it will not answer."""
        calls = list(worker.calls)
        worker.calls.clear()
        worker.present = False
        worker.earlier_presence += now - worker.session.joined
        self.present -= 1
        self._capacity -= 1 / worker.session.slowdown
        if calls:
            del self.running[worker.id]
        else:
            worker.heap_entry = None
        return calls

    def fastest_idle(self) -> WorkerState | None:
        while self._idle:
            worker = self.workers[self._idle[0][1]]
            if worker.heap_entry is self._idle[0]:
                return worker
            heapq.heappop(self._idle)
        return None

    def withhold(self, worker: WorkerState) -> None:
        """Keep an idle worker from being given work."""
        worker.heap_entry = None

    def offer(self, worker: WorkerState) -> None:
        if worker.present and not worker.calls and worker.heap_entry is None:
            self._mark_idle(worker)

    def assign(self, worker: WorkerState, call: Call, now: float) -> None:
        """Give a call to an idle worker, or queue it on a busy one."""
        if not worker.calls:
            worker.heap_entry = None
            self.running[worker.id] = worker
            worker.since = now
        worker.calls.append(call)

    def release(self, worker: WorkerState, now: float, evaluations: int, seconds: float) -> None:
        """Note that a worker has answered its oldest call, having spent `seconds` on `evaluations`."""
        worker.calls.popleft()
        worker.since = now
        if evaluations:
            pace = seconds / evaluations
            worker.evaluations += evaluations
            worker.busy += seconds
            if pace != worker.pace:
                weight = min(evaluations / min(worker.evaluations, _PACE_WINDOW), 1.0)
                worker.pace = pace if worker.pace is None else worker.pace + weight * (pace - worker.pace)
                self._unit_pace = worker.pace / worker.session.slowdown
                self.longest = max(self.longest, pace)
        if not worker.calls:
            del self.running[worker.id]
            self._mark_idle(worker)

    @property
    def throughput(self) -> float:
        """Roughly, the evaluations a second that all the workers can finish."""
        return self._capacity / self._unit_pace if self._unit_pace else 0.0

    def expected_pace(self, worker: WorkerState) -> float:
        """Its measured pace, or until it has one, the last that was measured, scaled by slowdown ratios."""
        return self._unit_pace * worker.session.slowdown if worker.pace is None else worker.pace

    def _mark_idle(self, worker: WorkerState) -> None:
        worker.heap_entry = (worker.pace or self.expected_pace(worker) or worker.session.slowdown, worker.id)
        heapq.heappush(self._idle, worker.heap_entry)
