"""How many batch jobs a head should have, and which to let go. It has no input, output or clock."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from frontrace.common.errors import unknown
from frontrace.master.cluster.fair_share import fits, how_many_fit
from frontrace.master.cluster.status import Wanted
from frontrace.master.drivers.batch.interface import NodeRequest
from frontrace.master.drivers.batch.systems import SYSTEMS

_MOST_AT_ONCE = 5
_LONGEST_PAUSE = 3600
_SECONDS_TO_PROVE_USEFUL = 60
"""Workers also start on a node that cannot load the objective, or would expire first, but they soon leave it."""


class QueueSettings(NodeRequest):
    """The file that `frontrace cluster head --queue` reads."""

    system: str = "slurm"
    max_nodes: PositiveInt
    idle_time: PositiveFloat = 60
    poll_time: float = Field(default=30, ge=1)
    folder: Path = Path("~/.frontrace/queue")

    @property
    def resources(self) -> dict[str, float]:
        """What each of its nodes offers."""
        return {"CPU": self.cpus, "GPU": self.gpus}

    @field_validator("system")
    @classmethod
    def _check_system(cls, name: str) -> str:
        if name not in SYSTEMS:
            raise ValueError(unknown("batch system", name, SYSTEMS))
        return name


class Plan(NamedTuple):
    """What to do now."""

    submit: int
    cancel: list[str]
    unused: list[str]
    """Of those to cancel, the ones that work was waiting for and could not use."""


@dataclass
class BatchJob:
    """One job in the batch system's queue."""

    last_needed: float
    started: bool = False
    joined: float | None = None
    cancelled: bool = False
    evaluations: int = 0
    """The count that its node last had. It falls when a frontrace job ends."""
    must_complete_by: float = math.inf
    """When its node expires. It is infinite once the node has completed an evaluation, lacked work or been reported."""


class Scaler:
    """Keeps track of a head's batch jobs, each of which is one node."""

    def __init__(self, settings: QueueSettings) -> None:
        self.jobs: dict[str, BatchJob] = {}
        self._settings = settings
        self._pause = 0.0
        """After the last of the failures in a row."""
        self._paused_until = -math.inf
        self._jobs_too_short = False
        """Whether no evaluation has been completed since a node expired without completing one."""
        self._too_large: list[dict[str, float]] = []

    def submitted(self, job: str, now: float) -> None:
        self.jobs[job] = BatchJob(now)

    def listed(self, started: Mapping[str, bool], now: float) -> list[str]:
        """Take the queue's own list, which may have an earlier head's jobs. Returns those that ended before joining."""
        gone = {id: self.jobs.pop(id) for id in sorted(self.jobs.keys() - started)}
        for id, has_started in started.items():
            self.jobs.setdefault(id, BatchJob(now)).started = has_started
        return [id for id, job in gone.items() if job.joined is None and not job.cancelled]

    def back_off(self, now: float) -> float:
        """After a failure, wait twice as long as after the one before, and then try one job at a time."""
        self._pause = min(2 * self._pause or self._settings.poll_time, _LONGEST_PAUSE)
        self._paused_until = now + self._pause
        return self._pause

    def note_node(self, id: str, evaluations: int, ends: float) -> None:
        """Take a node's count of evaluations and the time at which it expires, before each plan."""
        if not (job := self.jobs.get(id)):
            return
        if job.joined is None:
            job.must_complete_by = ends
        if evaluations > job.evaluations:
            job.must_complete_by = math.inf
            self._trust_jobs_again()
        job.evaluations = evaluations

    def expired_in_vain(self, wanted: Sequence[Wanted], workers: Mapping[str, int], now: float) -> list[str]:
        """The jobs that have just expired, had work all their life, and completed none. Then one runs at a time."""
        if not self._nodes_for(wanted) and not any(workers.values()):  # The next work may be quicker, or come late.
            self._trust_jobs_again()
            for job in self.jobs.values():
                job.must_complete_by = math.inf
        expired = [id for id, job in self.jobs.items() if now >= job.must_complete_by and not job.cancelled]
        for id in expired:
            self.jobs[id].must_complete_by = math.inf
        self._jobs_too_short |= bool(expired)
        return expired

    def _trust_jobs_again(self) -> None:
        if self._jobs_too_short:
            self._jobs_too_short, self._pause, self._paused_until = False, 0.0, -math.inf

    def plan(self, wanted: Sequence[Wanted], workers: Mapping[str, int], now: float) -> Plan:
        """`workers` has a count for each batch job that is a node at present, and has not drained."""
        live = {id: job for id, job in self.jobs.items() if not job.cancelled}
        for id in live.keys() & workers:
            job = live[id]
            if job.joined is None:
                job.joined = job.last_needed = now
            if workers[id]:
                job.last_needed = now
                if now - job.joined >= _SECONDS_TO_PROVE_USEFUL and not self._jobs_too_short:
                    self._pause = 0.0
        needed = self._nodes_for(wanted)
        coming = sorted((job for job in live.values() if job.joined is None), key=lambda job: not job.started)
        for job in coming[:needed]:
            job.last_needed = now
        cancel = [id for id, job in live.items() if now - job.last_needed >= self._settings.idle_time]
        unused = [id for id in cancel if needed and id in workers and _hardly_worked(live[id])]
        lacking = (min(needed, 1) if self._pause else needed) - len(coming)
        most = 1 if self._jobs_too_short else self._settings.max_nodes
        submit = min(lacking, most - len(self.jobs), _MOST_AT_ONCE)
        return Plan(0 if unused or now < self._paused_until else max(submit, 0), cancel, unused)

    def too_large(self, wanted: Sequence[Wanted], present: Sequence[Mapping[str, float]]) -> list[dict[str, float]]:
        """The new demands that would fit neither a node from the queue nor any that is present. Each is given once."""
        offers = [self._settings.resources, *present]
        before = self._too_large
        self._too_large = [each.resources for each in wanted if not any(fits(each.resources, one) for one in offers)]
        return [demand for demand in self._too_large if demand not in before]

    def _nodes_for(self, wanted: Sequence[Wanted]) -> int:
        """Workers that such a node has no room for are no reason to ask for one."""
        node = self._settings.resources
        shares = [each.workers / room for each in wanted if (room := how_many_fit(each.resources, node))]
        return math.ceil(sum(shares) - 1e-9)


def _hardly_worked(job: BatchJob) -> bool:
    return job.joined is not None and job.last_needed - job.joined < _SECONDS_TO_PROVE_USEFUL
