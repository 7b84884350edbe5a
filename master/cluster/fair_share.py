"""How jobs share a cluster's nodes. It knows no Ray."""

import heapq
import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from frontrace.master.cluster.status import Node

Places = Counter[str]
"""How many workers on each node, by its id."""
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Claim:
    """What one job asks of the cluster: the resources for each worker, the most workers, and the places it has."""

    demand: Mapping[str, float]
    """For each worker."""
    most: float = math.inf
    held: Places = field(default_factory=Counter)
    excluded: Collection[str] = ()
    in_use: Places = field(default_factory=Counter)
    """Of the places that it holds, those whose worker has had work lately."""
    blocked: Places = field(default_factory=Counter)
    """Of the places that it holds, those whose worker cannot start, because another program has the resources."""
    wanted: Collection[str] = ()
    """Its first place is to be on one of these nodes, for what its others cannot run. That comes before any share."""

    def suits(self, node: Node) -> bool:
        return not node.leaving and node.id not in self.excluded and fits(self.demand, node.resources)


def fits(demand: Mapping[str, float], resources: Mapping[str, float]) -> bool:
    return all(resources.get(name, 0) >= amount - _ROUNDING for name, amount in demand.items())


def how_many_fit(demand: Mapping[str, float], resources: Mapping[str, float]) -> int:
    """Workers on a node that is empty."""
    room, count = _Room(resources), 0
    while room.holds(demand):
        room.take(demand)
        count += 1
    return count


class _Room:
    """What is left of a node. Ray takes a fraction of a GPU from a single device, the fullest that has room."""

    def __init__(self, resources: Mapping[str, float]) -> None:
        self._left = Counter(resources)
        self._gpus = [1.0] * int(resources.get("GPU", 0))

    def holds(self, demand: Mapping[str, float]) -> bool:
        gpus = demand.get("GPU", 0)
        return fits(demand, self._left) and len(self._devices(gpus)) == math.ceil(gpus)

    def take(self, demand: Mapping[str, float]) -> None:
        self._left.subtract(demand)
        for device in self._devices(gpus := demand.get("GPU", 0)):
            self._gpus[device] -= min(gpus, 1)

    def _devices(self, gpus: float) -> list[int]:
        roomy = [device for device, left in enumerate(self._gpus) if left >= min(gpus, 1) - _ROUNDING]
        return sorted(roomy, key=self._gpus.__getitem__)[: math.ceil(gpus)]


def share(
    nodes: Sequence[Node], claims: Sequence[Claim], available: Mapping[str, Mapping[str, float]] | None = None
) -> list[Places]:
    """Give each next worker to the job with the least share of its scarcest resource; ties go to the earlier claim.

    A job keeps the places that it holds where it can, since a moved worker has to start afresh. Its blocked places
    stay in Ray's queue, and are no part of its share. `available` is what Ray says that each node has free.

    This is Ghodsi and others (2011), "Dominant resource fairness: Fair allocation of multiple resource types".
    """
    available = {node.id: node.resources for node in nodes} | dict(available or {})
    total = sum((Counter(node.resources) for node in nodes), Counter[str]())
    held = sum((claim.held for claim in claims), Places())
    free = {node.id: _Room(node.resources) for node in nodes}
    unheld = {node.id: _Room(node.resources) for node in nodes}
    blocked: list[Places] = [Counter() for _ in claims]
    for claim, waiting in zip(claims, blocked, strict=True):
        for node in filter(claim.suits, nodes):
            waiting[node.id] = claim.blocked[node.id] if claim.most else 0
            for _ in range(waiting[node.id]):
                free[node.id].take(_lacking(claim.demand, available[node.id]))
            for _ in range(claim.held[node.id]):
                unheld[node.id].take(claim.demand)

    granted: list[Places] = [Counter() for _ in claims]
    queue = sorted((-_ROUNDING if claim.wanted else 0.0, position) for position, claim in enumerate(claims))
    while queue:
        dominant_share, position = heapq.heappop(queue)
        claim, places, waiting = claims[position], granted[position], blocked[position]
        choices = [
            (
                bool(places) or node.id not in claim.wanted,
                places[node.id] >= claim.in_use[node.id],
                places[node.id] + waiting[node.id] >= claim.held[node.id],
                not (unheld[node.id].holds(claim.demand) and fits(claim.demand, available[node.id])),
                node.slowdown,
                node.id,
            )
            for node in filter(claim.suits, nodes)
            # Where it is blocked, a further place is of use only if another job gives that place up.
            if free[node.id].holds(claim.demand)
            and (not waiting[node.id] or places[node.id] + waiting[node.id] < held[node.id])
        ]
        if not choices or places.total() >= claim.most:
            continue
        _, _, is_new, _, _, chosen = min(choices)
        places[chosen] += 1
        free[chosen].take(claim.demand)
        if is_new:
            unheld[chosen].take(claim.demand)
        dominant_share += max(amount / total[name] for name, amount in claim.demand.items())
        heapq.heappush(queue, (dominant_share, position))
    return [places + waiting for places, waiting in zip(granted, blocked, strict=True)]


def _lacking(demand: Mapping[str, float], available: Mapping[str, float]) -> Mapping[str, float]:
    """What a blocked worker shows that someone else holds. The node's other resources can still be shared."""
    return {name: amount for name, amount in demand.items() if not fits({name: amount}, available)} or demand
