"""How a job uses the places that it was granted: which are at work, which are idle and which cannot be had."""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from frontrace.master.cluster.fair_share import Places
from frontrace.master.core.progress import WorkerProgress

SECONDS_UNTIL_IDLE = 60
"""A worker that has had no work for this long is given up. Starting another takes a small part of that."""
SECONDS_UNTIL_BLOCKED = 15
"""Workers that Ray has not started after this long are taken to be waiting for another program's resources."""
_SECONDS_TO_INSTALL = 600
"""They get this much longer if the job has packages, since Ray does not say whether it is installing those."""


@dataclass(frozen=True)
class Occupancy:
    """Where a master's workers are. Nodes are given by their ids."""

    name: str = ""
    """The master's, which starts the names of its files on the nodes."""
    nodes: Sequence[str] = ()
    """By worker, for all that it has ever had."""
    workers: Places = field(default_factory=Counter)
    unstarted: Places = field(default_factory=Counter)
    """The workers that have no process yet."""
    vacating: Collection[str] = ()
    """Where a worker is finishing its last evaluation."""
    expiring: Collection[str] = ()
    """Where too little time is left for an evaluation."""


class Usage:
    """Follows a master's reports over time."""

    def __init__(self) -> None:
        self.occupancy = Occupancy()
        self.in_use: Places = Counter()
        self.blocked: Places = Counter()
        self.wanted: frozenset[str] = frozenset()
        """The job needs a worker on any one of these nodes."""
        self.most = math.inf
        """The most workers that the job has work for, as far as is known."""
        self._last_work: dict[int, tuple[int, float]] = {}
        """By worker: its count of evaluations, and when it was last seen to have work."""
        self._unstarted_since: dict[tuple[str, int], float] = {}
        """By a node and the number of workers that have not started there."""

    def note_work(self, workers: Sequence[WorkerProgress], now: float) -> None:
        """Of the idle workers one is kept, to take a straggler's work and to show when there is more to do."""
        present = [each for each in workers if each.present]
        before, self._last_work = self._last_work, {}
        for each in present:
            count, seen = before.get(each.worker, (each.evaluations, now))
            at_work = each.running or each.set_aside or each.evaluations != count
            self._last_work[each.worker] = each.evaluations, now if at_work else seen
        used = [worker for worker, (_, seen) in self._last_work.items() if now - seen < SECONDS_UNTIL_IDLE]
        self.in_use = Counter(node for worker, node in enumerate(self.occupancy.nodes) if worker in used)
        if len(used) < len(present):
            self.most = len(used) + 1
        elif all(each.running or each.set_aside for each in present):
            self.most = math.inf

    def note_waiting(self, vacating: Collection[str], now: float, *, installs: bool = False) -> None:
        """A wait does not count while other workers start on the node, or while any job's worker is `vacating` it."""
        unstarted, before = self.occupancy.unstarted, self._unstarted_since
        self._unstarted_since = {key: before.get(key, now) for key in unstarted.items() if key[0] not in vacating}
        self.blocked = self.blocked & unstarted
        for (node, count), since in self._unstarted_since.items():
            if now - since >= SECONDS_UNTIL_BLOCKED + (_SECONDS_TO_INSTALL if installs else 0):
                self.blocked[node] = count
