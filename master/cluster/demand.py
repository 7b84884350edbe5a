"""Showing Ray's autoscaler the workers that a job could use.

The autoscaler adds nodes for actors that cannot be placed. A job's workers are only ever asked for where there is
room, so other actors stand in for those that it lacks. Ray's `request_resources` would not do: a cluster has one such
request for all its programs, and one that cannot be met in full adds no node at all.
"""

from collections.abc import Sequence
from typing import Any

import ray

from frontrace.common.errors import SettingsError
from frontrace.master.cluster.status import Node, Wanted
from frontrace.master.drivers.ray.placement import actor_options

_MOST_PLACEHOLDERS = 100
"""Each is made anew whenever the nodes change. A job that wants more gets them in steps."""


class Placeholder:
    """An actor that does nothing, and waits for a node that the cluster does not have yet."""


_PlaceholderActor: Any = ray.remote(Placeholder)


class Demand:
    """One job's placeholders. They end with the process that made them."""

    def __init__(self) -> None:
        self._placeholders: list[Any] = []
        self._node_ids: list[str] = []

    def show(self, wanted: Wanted, nodes: Sequence[Node]) -> None:
        if (node_ids := [node.id for node in nodes]) != self._node_ids:
            self.withdraw()  # Some may have started on a new node, whose room is for real workers.
            self._node_ids = node_ids
        count = min(wanted.workers, _MOST_PLACEHOLDERS)
        self.withdraw(but=count)
        while len(self._placeholders) < count:
            self._placeholders.append(self._placeholder(wanted.resources))

    def withdraw(self, but: int = 0) -> None:
        while len(self._placeholders) > but:
            ray.kill(self._placeholders.pop())

    def _placeholder(self, resources: dict[str, float]) -> Any:
        elsewhere = {"ray.io/node-id": f"!in({','.join(self._node_ids)})"}
        try:
            return _PlaceholderActor.options(**actor_options(resources, elsewhere)).remote()
        except ValueError as error:
            raise SettingsError(f"Ray refuses the job's resources: {error}") from None
