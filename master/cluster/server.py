"""The service: one actor on the head that takes jobs, answers for them, and shares the nodes among them."""

import logging
import os
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import RayError

from frontrace.common.errors import FrontraceError, RunError
from frontrace.common.files import user_path
from frontrace.master.cluster.address import Address
from frontrace.master.cluster.job_store import JobStore
from frontrace.master.cluster.replies import Sweeper, answer_all
from frontrace.master.cluster.sharing import Sharing
from frontrace.master.cluster.status import Node
from frontrace.master.cluster.transport import LEAVING, VERSIONS, KVTransport, Message, versions
from frontrace.master.drivers.ray import runtime
from frontrace.master.drivers.ray.errors import lack_of_memory

logger = logging.getLogger(__name__)

_DEFAULT_RUNS = "~/.frontrace/runs"
_NAMESPACE = "frontrace"
_RUNS_KEY = "runs"
"""Where the head's store has the name of the jobs' folder, for the service to find when it restarts."""
_SECONDS_BETWEEN_ROUNDS = 0.1
"""Short enough that a command seems to be answered at once."""
_SECONDS_BETWEEN_NODE_CHECKS = 0.5
_SECONDS_BETWEEN_SWEEPS = 60


def serve_on(head: Address, runs: str | None) -> str:
    """Start the service, unless it is running, from one of the cluster's nodes. Returns where it keeps jobs.

    With no `runs`, a running service keeps the folder that it has.
    """
    with KVTransport.at(head) as transport:
        was_running = transport.check_versions("frontrace")
        here = [node for node in transport.nodes() if runtime.is_of_this_machine(node.ip)]
    if not here:
        raise RunError(f"this machine is not a node of the cluster at {head}: run this on its head")
    if runs and any(node.head for node in here):
        runs = str(user_path(runs).absolute())
    with runtime.nothing_inherited():
        runtime.attach(str(head), _NAMESPACE)
    on_the_head = {"num_cpus": 0, "resources": {"node:__internal_head__": 0.001}}
    lasting = {"lifetime": "detached", "max_restarts": -1, "get_if_exists": True}
    service = _ServiceActor.options(name="service", namespace=_NAMESPACE, **on_the_head, **lasting).remote()
    try:
        answer: tuple[Path, str] | RunError = ray.get(service.keep_jobs_in.remote(runs))
    except RayError as error:
        cause = lack_of_memory(error) or f"is frontrace installed where the head's Ray is? {error}"
        answer = RunError(f"the service cannot start: {cause}")
    if isinstance(answer, RunError) and not was_running:
        ray.kill(service)
    ray.shutdown()
    if isinstance(answer, RunError):
        raise answer
    folder, warning = answer
    if warning:
        logger.warning("%s", warning)
    return str(folder)


class Service:
    """The actor on the head that keeps the jobs and shares the nodes among them.

    Its whole state is in the jobs' folders. Ray restarts it if it dies, and it finds their masters by name.
    """

    def __init__(self) -> None:
        self._transport = KVTransport(runtime.own_store())
        self._store: JobStore | None = None
        self._lock = threading.Lock()
        self._sharing = Sharing()
        before = self._transport.read(_RUNS_KEY)
        if before and isinstance(fault := self.keep_jobs_in(before.body), RunError):
            logger.error("%s", fault)
        threading.Thread(target=self._serve, daemon=True).start()

    def keep_jobs_in(self, runs: str | None) -> tuple[Path, str] | RunError:
        """The folder that it now uses and any warning, or why it cannot use this one."""
        with self._lock:
            old = self._store
            folder = user_path(runs or _DEFAULT_RUNS).absolute()
            if old and (not runs or folder.resolve() == old.folder.resolve()):
                return old.folder, ""
            if old and old.active():
                return RunError(f"this cluster has unfinished jobs in {old.folder}: let them end, or cancel them")
            try:
                self._store = JobStore(folder)
            except RunError as error:
                return error
            self._transport.send(_RUNS_KEY, Message(str(folder)))
            self._transport.send(VERSIONS, Message(versions()))
            if old:
                old.close()
            return folder, f"the jobs in {old.folder} stay there, and are no longer listed" if old and old.jobs else ""

    def _serve(self) -> None:
        sweeper, next_node_check, next_sweep = Sweeper(self._transport), 0.0, 0.0
        try:
            while True:
                if (now := time.monotonic()) >= next_node_check:
                    next_node_check = now + _SECONDS_BETWEEN_NODE_CHECKS
                    nodes = sorted(self._transport.nodes(), key=lambda node: node.id)
                if now >= next_sweep:
                    next_sweep = now + _SECONDS_BETWEEN_SWEEPS
                    sweeper.sweep(now)
                    self._forget_nodes_that_left()
                with self._lock:
                    if self._store:
                        self._round(self._store, nodes)
                time.sleep(_SECONDS_BETWEEN_ROUNDS)
        except BaseException:
            traceback.print_exc()
            os._exit(1)  # For Ray to restart it.

    def _round(self, store: JobStore, nodes: list[Node]) -> None:
        self._sharing.share_out(nodes, store.active())
        for job in store.active():
            try:
                job.poll(nodes)
            except FrontraceError as error:
                with suppress(RunError):  # On a full disk not even the failure can be recorded.
                    job.fail(error)
        answer_all(self._transport, store, nodes)

    def _forget_nodes_that_left(self) -> None:
        for node_id in set(self._transport.keys(LEAVING)) - {node.id for node in self._transport.nodes()}:
            self._transport.discard(LEAVING + node_id)


_ServiceActor: Any = ray.remote(Service)
