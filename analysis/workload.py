"""What the workers did with their time, and why evaluations failed."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from frontrace.common.arrays import Vector
from frontrace.common.log import Log
from frontrace.common.records import Failure
from frontrace.common.symptoms import gist

State = Literal["present", "busy", "discarded", "failed"]
STATES: tuple[State, ...] = ("present", "busy", "discarded", "failed")


@dataclass(frozen=True, eq=False)
class Workload:
    """How one worker spent the run: its periods in each state."""

    worker: int
    host: str
    slowdown: float
    periods: dict[State, list[tuple[float, float]]]
    """Work is discarded when another copy finished first, or the run ended."""

    def seconds(self, state: State) -> float:
        return sum(end - start for start, end in self.periods[state])

    @property
    def pace(self) -> float | None:
        """Seconds per successful evaluation."""
        return self.seconds("busy") / len(self.periods["busy"]) if self.periods["busy"] else None

    @property
    def utilization(self) -> float:
        present = self.seconds("present")
        return min((self.seconds("busy") + self.seconds("failed")) / present, 1.0) if present else 0.0

    def shares(self, state: State, edges: Vector) -> Vector:
        """How much of each interval between the edges it spent in a state."""
        starts, ends = np.array(self.periods[state]).reshape(-1, 2).T
        return np.asarray(
            np.clip(np.diff(_time_since(starts, edges) - _time_since(ends, edges)) / np.diff(edges), 0, 1)
        )


def _time_since(moments: Vector, edges: Vector) -> Vector:
    """At each edge, the time that has passed since each earlier moment, summed."""
    moments = np.sort(moments)
    earlier = np.searchsorted(moments, edges)
    return np.asarray(earlier * edges - np.concatenate([[0], moments.cumsum()])[earlier])


def workloads(log: Log) -> list[Workload]:
    last = float(log.end.max(initial=0))
    workers: dict[int, Workload] = {}
    for session in log.worker_sessions:
        fresh = Workload(session.worker, session.host, session.slowdown, {state: [] for state in STATES})
        left = last if session.left is None else min(session.left, last)
        workers.setdefault(session.worker, fresh).periods["present"].append((session.joined, max(left, session.joined)))
    for row, (worker, *period) in enumerate(
        zip(log.worker.tolist(), log.start.tolist(), log.end.tolist(), strict=True)
    ):
        if worker in workers:
            workers[worker].periods["failed" if row in log.failures else "busy"].append(tuple(period))
    for attempt in log.discarded_attempts:
        state: State = "failed" if attempt.is_retried else "discarded"
        workers[attempt.worker].periods[state].append((attempt.start, attempt.end))
    return list(workers.values())


@dataclass(frozen=True)
class Cause:
    """A group of failures with the same message, apart from its numbers."""

    failure: Failure
    """The first of its kind."""
    rows: Sequence[int]


def causes(log: Log) -> list[Cause]:
    """The failures, grouped by what their messages say apart from numbers, the commonest first."""
    groups = defaultdict(list)
    for row, failure in log.failures.items():
        groups[failure.kind, gist(failure.message)].append(row)
    return [Cause(log.failures[rows[0]], rows) for rows in sorted(groups.values(), key=len, reverse=True)]


def retries(log: Log) -> list[tuple[str, int]]:
    """Why attempts were made again, and how often. Those that were excused are in the notes."""
    faults = [attempt.cause for attempt in log.discarded_attempts if attempt.is_retried and not attempt.excused]
    example = {gist(cause): cause for cause in reversed(faults)}
    return [(example[each], count) for each, count in Counter(map(gist, faults)).most_common()]
