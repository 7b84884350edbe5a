"""Which nodes a run can count on for a second opinion, and which it asks a cluster for."""

import math
from collections.abc import Collection, Set

from frontrace.master.core.workers import WorkerRegistry

SECONDS_FOR_A_START = 60.0
"""How long a verdict waits for a worker, beyond the time that another may need to finish and make room."""
MOST_NODES = 3
"""A failure must recur on this many nodes, whatever that costs."""


class Nodes:
    """A node that is starting, set aside, lost or to be had for the asking is waited for, but only for a while."""

    def __init__(self, registry: WorkerRegistry) -> None:
        self._registry = registry
        self.usable: set[str] = set()
        """Those with a worker that takes work."""
        self.starting: set[str] = set()
        self.spare: set[str] = set()
        """Those on which the run has no worker, and may be given one."""
        self.available: set[str] = set()
        """The usable ones, and those that are waited for."""
        self.wanted: set[str] = set()
        """The run needs a worker on any one of these."""
        self.next_due = math.inf
        self._suitable: set[str] = set()
        self._down_since: dict[str, float] = {}
        self._wanted_since: dict[str, float] = {}

    @property
    def living(self) -> set[str]:
        return self._suitable | self.starting | {each.node for each in self._registry.workers.values() if each.present}

    def lost(self, node: str, now: float) -> None:
        self._down_since[node] = now

    def note(self, starting: Set[str], suitable: Set[str]) -> None:
        """What the driver says on each tick."""
        self.starting, self._suitable, self.wanted = set(starting), set(suitable), set()

    def update(self, now: float, set_aside: Collection[int]) -> None:
        workers = self._registry.workers.values()
        self.usable = {each.node for each in workers if each.present and each.id not in set_aside}
        self.spare = self._suitable - self.starting - {each.node for each in workers if each.present}
        down = ({each.node for each in workers} | self.starting) - self.usable - self.spare
        self._down_since = {node: self._down_since.get(node, now) for node in down}
        self._wanted_since = {node: since for node, since in self._wanted_since.items() if node not in self.usable}
        since = {node: self._wanted_since.get(node, now) for node in self.spare} | self._down_since
        patience = SECONDS_FOR_A_START + self._registry.longest
        awaited = {node: began + patience for node, began in since.items() if now < began + patience}
        self.available = self.usable | awaited.keys()
        self.next_due = min(awaited.values(), default=math.inf)

    def want_any(self, nodes: Set[str], now: float) -> None:
        if nodes.isdisjoint(self.usable):
            self.wanted |= nodes
            for node in nodes & self.spare:
                self._wanted_since.setdefault(node, now)
