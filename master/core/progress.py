"""A run at a glance, as plain data that can cross a network."""

from collections.abc import Callable
from dataclasses import dataclass

from frontrace.master.core.blame import Doubt
from frontrace.master.core.scheduler import Scheduler
from frontrace.master.core.workers import WorkerState
from frontrace.problems.outputs.goals import whole_evaluations


@dataclass(frozen=True)
class WorkerProgress:
    """One worker's speed and use, since this master started."""

    worker: int
    host: str
    slowdown: float
    present: bool
    running: bool
    evaluations: int
    seconds_per_evaluation: float | None
    utilization: float
    set_aside: str | None = None
    """Why it gets no work, if it fails on designs that have worked."""


@dataclass(frozen=True)
class Progress:
    """How a run stands. A `callback` is given one as the run goes."""

    evaluations: int
    """What the finished ones have taken of the budget: a cheaper or stopped one counts by its cost."""
    budget: int | None
    elapsed: float
    """On the run's clock, which is virtual for the inline backend."""
    time_limit: float | None
    failures: dict[str, int]
    """How many of each kind."""
    front: list[list[float]]
    """The objectives of the feasible designs now believed best, in the user's directions; unconfirmed."""
    workers: list[WorkerProgress]
    """Since this master started."""
    stop_reason: str | None
    notes: tuple[str, ...] = ()
    """Such as what a node cannot run."""
    seconds_left: float | None = None
    """An estimate, on the run's clock. There is none at first, in an outage, or before a `tolerance` is met."""


Watcher = Callable[[Progress], bool | None]
"""Is shown a run a few times a second, and once at its end. A true return stops the run."""


def progress_of(scheduler: Scheduler, now: float, time_limit: float | None) -> Progress:
    state, doubts = scheduler.state, scheduler.attempts.blame.doubts
    goals, best = state.search.store.goals, state.search.front()
    front = (best.f[best.violation == 0] * goals.signs[: goals.objectives]).tolist()
    workers = [_worker_progress(each, doubts.get(each.id), now) for each in scheduler.registry.workers.values()]
    spent, failures = whole_evaluations(state.cost), dict(state.failures)
    notes = tuple(fault.note for fault in scheduler.attempts.faults.known)
    left = _seconds_left(scheduler, workers, now, time_limit)
    return Progress(spent, state.budget, now, time_limit, failures, front, workers, scheduler.stop_reason, notes, left)


def _seconds_left(scheduler: Scheduler, workers: list[WorkerProgress], now: float, limit: float | None) -> float | None:
    usable = [scheduler.registry.workers[each.worker] for each in workers if each.present and not each.set_aside]
    left = scheduler.timing.seconds_left(usable, now)
    if scheduler.stop_reason or not usable or scheduler.state.convergence.is_awaited:
        return None
    if limit and not scheduler.state.budget:
        return max(limit - now, 0.0)
    return min(left, max(limit - now, 0.0)) if left and limit else left


def _worker_progress(worker: WorkerState, doubt: Doubt | None, now: float) -> WorkerProgress:
    session, running = worker.session, bool(worker.calls)
    presence = worker.earlier_presence + (now - session.joined if worker.present else 0)
    busy = worker.busy + (now - worker.since if running else 0)
    work = worker.evaluations, worker.pace, min(busy / presence, 1.0) if presence > 0 else 0.0
    cause = doubt.first.message if doubt and doubt.is_set_aside else None
    return WorkerProgress(worker.id, session.host, session.slowdown, worker.present, running, *work, cause)
