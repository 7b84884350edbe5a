"""Letting nodes finish their evaluations before they stop."""

import time
from collections.abc import Set
from contextlib import suppress

from frontrace.common.errors import RunError
from frontrace.master.cluster.address import Address, UnreachableError
from frontrace.master.cluster.transport import KVTransport
from frontrace.master.drivers.ray.runtime import is_of_this_machine


def drain(head: Address, node_ids: Set[str] | None, seconds: float) -> None:
    """Wait for these nodes' evaluations to be recorded, or with no ids for every node's."""
    print(f"Stopping: running evaluations have {seconds:g} s to finish.", flush=True)
    deadline = time.monotonic() + seconds
    with suppress(UnreachableError), KVTransport.at(head) as transport:
        told: set[str] = set()
        while True:
            ids = node_ids or {each.id for each in transport.nodes()}
            for each in ids - told:
                transport.drain_node(each, max(deadline - time.monotonic(), 0))
            told |= ids
            workers = transport.load().workers
            if time.monotonic() >= deadline or not any(workers.get(each) for each in ids):
                return
            time.sleep(0.2)


def drain_this_machine(head: Address, seconds: float) -> None:
    """For nodes that `ray start` made, which stop at once on a signal. A head takes all the others with it."""
    with KVTransport.at(head) as transport:
        here = [node for node in transport.nodes() if is_of_this_machine(node.ip)]
    if not here:
        raise RunError(f"this machine is not a node of the cluster at {head}")
    drain(head, None if any(node.head for node in here) else {node.id for node in here}, seconds)
