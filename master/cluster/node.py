"""The supervisor's child process. It starts Ray's processes for a node, and ends when any of them does."""

import json
import math
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from frontrace.common.errors import FrontraceError, RunError
from frontrace.master.cluster.address import Address, UnreachableError
from frontrace.master.cluster.batch_nodes import JOB_LABEL, BatchNodes
from frontrace.master.cluster.draining import drain
from frontrace.master.cluster.listening import check_free
from frontrace.master.cluster.status import ENDS_LABEL, RELEASE_LABEL, SLOWDOWN_LABEL, Node, release
from frontrace.master.cluster.supervisor import ORDERS, TRY_AGAIN, NodeSettings
from frontrace.master.cluster.tokens import heads_token
from frontrace.master.cluster.transport import KVTransport
from frontrace.master.drivers.batch.systems import SECONDS_OF_GRACE, current_allocation
from frontrace.master.drivers.interrupts import interrupt_main_thread
from frontrace.master.drivers.ray import runtime
from frontrace.master.drivers.ray.errors import StartError
from frontrace.master.storage.job import usable_cpus

_SECONDS_FOR_A_LATE_HEAD = 5
"""A node may be started just before its head. A wrong address should still be reported soon."""
_SECONDS_BETWEEN_CHECKS = 2


def live(settings: NodeSettings, folder: str, again: bool, end: float) -> int:
    """`end` is the Unix time by which its batch job's work must end. Returns an exit status."""
    started, signalled = threading.Event(), threading.Event()
    threading.Thread(target=_obey_supervisor, args=(started, signalled), daemon=True).start()
    is_head = bool(settings.runs)
    try:
        with ExitStack() as stack:
            runtime.import_ray()
            queue = settings.queue and BatchNodes(settings.queue, settings.head, settings.drain_time)
            if is_head:
                check_free(head := settings.head)
                ip, token = head.host, heads_token()
                if queue and not again:
                    queue.check()
            else:
                ip, head = _find_head(settings, again)
            offer = _offer(settings, end)
            node = stack.enter_context(runtime.node(ip, head, is_head=is_head, temp_dir=folder, **offer))
            greeting = _serve(head, settings.runs) if settings.runs else f"Joined {settings.head} as {ip}."
            if queue:
                stack.enter_context(queue.following_the_load(token))
            started.set()
            print(greeting, flush=True)
            if _watch(node, head, settings, signalled, end):
                if queue:
                    queue.stop_submitting()
                seconds = settings.drain_time if signalled.is_set() else SECONDS_OF_GRACE
                drain(head, None if is_head else {node.node_id}, seconds)
                return 0
    except KeyboardInterrupt:
        return TRY_AGAIN
    except (RuntimeError, OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        lasting = isinstance(error, FrontraceError) and not isinstance(error, (UnreachableError, StartError))
        return TRY_AGAIN if again and not lasting else 1
    print("This node is no longer part of the cluster; starting it again.", flush=True)
    return TRY_AGAIN


def _obey_supervisor(started: threading.Event, signalled: threading.Event) -> None:
    """A node that is still starting has nothing to drain, so it stops at once."""
    while os.read(0, 1) and started.is_set():
        signalled.set()
    interrupt_main_thread()


def _offer(settings: NodeSettings, end: float) -> dict[str, Any]:
    """Left to itself, Ray would offer the whole machine, whatever this process has been allotted."""
    labels = {SLOWDOWN_LABEL: f"{settings.slowdown:g}", RELEASE_LABEL: release()}
    cpus, gpus = min(usable_cpus(), runtime.detected_cpus()), None
    if allocation := current_allocation():
        labels[JOB_LABEL], cpus, gpus = allocation.job, allocation.cpus, allocation.gpus
    if end < math.inf:
        labels[ENDS_LABEL] = str(int(end))
    return {
        "num_cpus": cpus if settings.workers is None else settings.workers,
        "num_gpus": gpus if settings.gpus is None else settings.gpus,
        "resources": settings.resources,
        "labels": labels,
    }


def _find_head(settings: NodeSettings, again: bool) -> tuple[str, Address]:
    began = time.monotonic()
    while True:
        try:
            ip, head = settings.head.probe()
            with KVTransport.at(settings.head) as transport:
                transport.check_versions("frontrace")
                _check_release(transport.nodes())
            return socket.gethostbyname(settings.host or ip), Address(head, settings.head.port)
        except UnreachableError as error:
            _give_up_if_late(error, began, settings.give_up_after if again else _SECONDS_FOR_A_LATE_HEAD)
            time.sleep(0.5)


def _check_release(nodes: Sequence[Node]) -> None:
    """A head that is starting has not published its versions yet, but its node has a label."""
    if refusal := next((node.refusal for node in nodes if node.head), None):
        raise RunError(f"version mismatch: the head {refusal}. Install the same one on every machine")


def _serve(address: Address, runs: str) -> str:
    from frontrace.master.cluster.server import serve_on  # Only the head needs the algorithms.

    return f"Head ready at {address}, keeping jobs in {serve_on(address, runs)}."


def _watch(node: Any, head: Address, settings: NodeSettings, signalled: threading.Event, end: float) -> bool:
    """True once it is time to leave. False if a process has died, or a restarted head has forgotten this node."""
    heard, refused = time.monotonic(), set[str]()
    while not signalled.wait(min(_SECONDS_BETWEEN_CHECKS, end - time.time())) and time.time() < end:
        if node.dead_processes():
            return False
        try:
            with KVTransport.at(head) as transport:
                nodes, heard = transport.nodes(), time.monotonic()
        except UnreachableError as error:
            _give_up_if_late(error, heard, settings.give_up_after)
            continue
        if node.node_id not in [each.id for each in nodes]:
            return False
        _check_release(nodes)
        for each in nodes if settings.runs else ():
            if each.refusal and each.id not in refused:
                refused.add(each.id)
                print(f"warning: the node {each.host} gets no work: it {each.refusal}", file=sys.stderr)
    return True


def _give_up_if_late(error: UnreachableError, since: float, seconds: float | None) -> None:
    if seconds is not None and time.monotonic() - since >= seconds:
        raise RunError(str(error)) from None


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)
    orders = json.loads(os.environ.pop(ORDERS))
    status = live(NodeSettings(**orders.pop("settings")), **orders)
    sys.stdout.flush()
    os._exit(status)  # Ray's exit handlers would wait for a head that is gone.
