"""Keeping the jobs' places up to date as jobs and nodes come and go."""

import time
from collections import Counter
from collections.abc import Sequence

from frontrace.master.cluster.fair_share import Claim, share
from frontrace.master.cluster.managed_job import ManagedJob
from frontrace.master.cluster.status import Load, Node
from frontrace.master.drivers.ray import runtime

_SECONDS_IN_A_TURN = 15
"""With too few places for every job, jobs take turns. A turn is several times as long as a worker's start."""


class Sharing:
    """Grants places to the unfinished jobs."""

    def __init__(self) -> None:
        self._line: list[ManagedJob] = []
        """Those nearer the start are served first when there are too few places for all."""
        self._shared: tuple[Sequence[Node], list[Claim]] | None = None

    def share_out(self, nodes: Sequence[Node], active: Sequence[ManagedJob]) -> None:
        line = self._line = [job for job in dict.fromkeys([*self._line, *active]) if not job.status.done]
        vacating = {node_id for job in line for node_id in job.usage.occupancy.vacating}
        for job in line:
            job.usage.note_waiting(vacating, time.monotonic(), installs=job.has_packages)
        claims = [job.claim(alone=len(line) == 1) for job in line]
        if line and (nodes, claims) != self._shared:
            self._shared = nodes, claims
            for job, places in zip(line, share(nodes, claims, runtime.available_resources()), strict=True):
                job.places = places
        pairs = zip(line, claims, strict=True)
        left_out = [claim for job, claim in pairs if claim.most and not job.places - claim.blocked]
        if any(claim.suits(node) for claim in left_out for node in nodes):
            self._end_turns()

    def _end_turns(self) -> None:
        """A turn starts with the job's first worker, which finishes its evaluation, so no turn is wasted."""
        for job in list(self._line):
            if job.places and time.monotonic() - job.running_since >= _SECONDS_IN_A_TURN:
                self._line.remove(job)
                self._line.append(job)
                job.running_since = time.monotonic()
                self._shared = None


def load_of(nodes: Sequence[Node], active: Sequence[ManagedJob]) -> Load:
    occupied = [job.places | job.usage.occupancy.workers for job in active]
    workers = {node.id: sum(places[node.id] for places in occupied) for node in nodes}
    completed: Counter[str] = Counter()
    for job in active:
        counts = {each.worker: each.evaluations for each in job.status.workers}
        for worker, node_id in enumerate(job.usage.occupancy.nodes):
            completed[node_id] += counts.get(worker, 0)
    evaluations = {node.id: completed[node.id] for node in nodes}
    return Load([wanted for job in active if (wanted := job.wanted()).workers], workers, evaluations)
