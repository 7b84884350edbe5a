"""A private Ray over all the nodes of a batch job. Run as a module, this is one of the other nodes.

Its ports, its temporary folders and its token are its own, so it shares a machine with any other. The token
reaches the nodes in their environment.
"""

import os
import secrets
import select
import socket
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from frontrace.common.errors import RunError
from frontrace.master.core.options import Options
from frontrace.master.drivers.batch.interface import Launcher
from frontrace.master.drivers.batch.systems import current_allocation, current_system
from frontrace.master.drivers.interrupts import on_stop_signals, stop_signals_blocked
from frontrace.master.drivers.ray import runtime
from frontrace.master.drivers.ray.errors import SECONDS_TO_START
from frontrace.master.drivers.ray.placement import Host
from frontrace.master.storage.job import usable_cpus
from frontrace.problems.programs.process_tree import ProcessTree, scratch_folder

_NAME_LABEL, _PLACE_LABEL = "frontrace/allotted-node", "frontrace/place"
"""Workers are placed by the second. By Ray's own id, the loss of one node would be an error of the run's."""
_AUTHENTICATION = ("RAY_AUTH_MODE", "RAY_AUTH_TOKEN")
_SIGNALLED = "frontrace: this node has been told to stop"
_SECONDS_TO_LEAVE = 5
_ONE_NODE_ONLY = "To use this machine alone, set RAY_ADDRESS=local"


@contextmanager
def ray_and_hosts(on_signal: Callable[[], None], stopping: Callable[[], bool]) -> Iterator[tuple[Any, list[Host]]]:
    """The `ray` module, connected, and the machines that a run may use. This one comes first.

    `on_signal` is called if a stop signal reaches another node. Once `stopping`, no node is waited for.
    """
    ray = runtime.import_ray()
    system, allocation = current_system(), current_allocation()
    if not system or not allocation or ray.is_initialized() or os.environ.get("RAY_ADDRESS"):
        with runtime.local_ray():
            # The run folder and the user's files are on this machine, whatever other nodes this Ray has.
            yield ray, [_this_host(ray, socket.gethostname(), (allocation and allocation.cpus) or usable_cpus())]
        return
    try:
        launchers = system.launchers() if allocation.whole_job else []
        ip = _address_towards(system.address_of(launchers[0].nodes[0])) if launchers else "127.0.0.1"
    except (OSError, RunError) as error:
        raise RunError(f"cannot reach the other nodes of job {allocation.job}: {error}. {_ONE_NODE_ONLY}") from None
    head = {"_node_ip_address": ip, "num_cpus": allocation.cpus, "num_gpus": allocation.gpus}
    # What `ray start` has left on a shared node may be another job's.
    with runtime.local_ray(**head), ExitStack() as started:
        address = ray.get_runtime_context().gcs_address
        ends = [started.enter_context(_other_nodes(launcher, address, on_signal)) for launcher in launchers]
        expected = sum(len(launcher.nodes) for launcher in launchers)
        yield ray, [_this_host(ray, allocation.node, allocation.cpus), *_joined(ray, expected, ends, stopping)]


def warn_of_unused(options: Options, hosts: Sequence[Host], workers: int) -> None:
    """A batch job is paid for in full."""
    if not (allocation := current_allocation()):
        return
    present = {"CPU": allocation.cpus_of_job, "GPU": sum(host.resources.get("GPU", 0) for host in hosts)}
    used = {name: round(workers * options.demand.get(name, 0), 2) for name in present}
    shares = [f"{used[name]:g} of the {amount:g} {name}s" for name, amount in present.items() if used[name] < amount]
    if not allocation.whole_job:
        why = "Started by srun, it keeps to that step"
    elif os.environ.get("RAY_ADDRESS"):
        why = "With RAY_ADDRESS set, it keeps to this node"
    else:
        why = "To use more, change workers, cpus or gpus"
    if shares:
        warnings.warn(f"the run uses only {' and '.join(shares)} of job {allocation.job}. {why}", stacklevel=2)


def _this_host(ray: Any, name: str, cpus: int) -> Host:
    node = ray.get_runtime_context().get_node_id()
    resources = next(each["Resources"] for each in ray.nodes() if each["NodeID"] == node)
    return Host(name, resources | {"CPU": cpus}, {"ray.io/node-id": node})


def _address_towards(host: str) -> str:
    """This machine's own address on the way there. Its name may stand for loopback, or for another network."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect((host, 1))  # This sends nothing.
        return str(probe.getsockname()[0])


@contextmanager
def _other_nodes(launcher: Launcher, head: str, on_signal: Callable[[], None]) -> Iterator[threading.Event]:
    """They last until their standard input is closed, as this process's death also does. Yields whether they ended."""
    command = [*launcher.prefix, sys.executable, "-P", "-m", __name__, head]
    variables = runtime.for_a_node(launcher.variables) | {name: os.environ[name] for name in _AUTHENTICATION}
    # On SIGTERM srun kills its tasks at once. As nobody's child, in a session of its own, it is seldom sent one.
    detached = ["/bin/sh", "-c", 'exec 3<&0; "$@" <&3 3<&- &', "-", *command]
    with ProcessTree() as tree, stop_signals_blocked():
        pipe = subprocess.PIPE
        shell = subprocess.Popen(detached, env=variables, stdin=pipe, stdout=pipe, start_new_session=True)
    ended = threading.Event()

    def listen() -> None:
        for line in shell.stdout or ():
            if _SIGNALLED.encode() in line:
                on_signal()
        ended.set()

    threading.Thread(target=listen, daemon=True).start()
    with shell:
        try:
            shell.wait()
            yield ended
        finally:
            if shell.stdin:
                shell.stdin.close()
            ended.wait(_SECONDS_TO_LEAVE)
            tree.kill()


def _joined(ray: Any, expected: int, ends: Sequence[threading.Event], stopping: Callable[[], bool]) -> list[Host]:
    deadline = time.monotonic() + SECONDS_TO_START
    while True:
        hosts = [
            Host(labels[_NAME_LABEL], node["Resources"], {_PLACE_LABEL: labels[_PLACE_LABEL]})
            for node in ray.nodes()
            if node["Alive"] and _NAME_LABEL in (labels := node["Labels"])
        ]
        hosts.sort(key=lambda host: host.name)
        if len(hosts) >= expected or stopping():
            return hosts
        time.sleep(0.1)
        if any(ended.is_set() for ended in ends):
            raise RunError(f"the job's other nodes could not be started, for the reason above. {_ONE_NODE_ONLY}")
        if time.monotonic() >= deadline:
            late = expected - len(hosts)
            warnings.warn(
                f"{late} of the nodes did not join in {SECONDS_TO_START} s: going on without them", stacklevel=2
            )
            return hosts


def _be_a_node(head: str) -> None:
    """A stop signal is only passed on: the run's master drains every node's workers."""
    allocation = current_allocation()
    if not allocation:
        raise RunError("this is not a node of a batch job")
    host, _, port = head.rpartition(":")
    ip = _address_towards(host)
    labels = {_NAME_LABEL: allocation.node, _PLACE_LABEL: secrets.token_hex(8)}  # Two parts of a job may share a node.
    offer = {"num_cpus": allocation.cpus, "num_gpus": allocation.gpus, "labels": labels}
    with (
        on_stop_signals(lambda: print(_SIGNALLED, flush=True)),
        scratch_folder() as folder,
        ProcessTree(),
        runtime.node(ip, (host, int(port)), is_head=False, temp_dir=folder, resources={}, **offer) as node,
    ):
        while not select.select([sys.stdin], [], [], 2)[0]:
            if node.dead_processes():
                print(f"warning: Ray has died on {allocation.node}, which does no more work", file=sys.stderr)
                return


if __name__ == "__main__":
    try:
        _be_a_node(sys.argv[1])
    except RunError as error:
        sys.exit(f"error: on {socket.gethostname()}, {error}")
    except KeyboardInterrupt:
        pass
    os._exit(0)  # Ray's exit handlers would wait for a head that is gone.
