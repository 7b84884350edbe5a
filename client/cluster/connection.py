"""A client's connection to a cluster's service: one request and its reply at a time."""

import subprocess
import sys
import time
from collections.abc import Sequence
from typing import Any

from frontrace.common.errors import RunError
from frontrace.master.cluster.address import Address, UnreachableError
from frontrace.master.cluster.transport import SECONDS_FOR_AN_ANSWER, KVTransport, Message
from frontrace.master.drivers.ray.runtime import import_ray, is_of_this_machine, running_ray

_SECONDS_BETWEEN_LOOKS = 0.2


class ServiceConnection:
    """Sends requests to a cluster's service. It connects anew for each, so it survives a restart of the head."""

    def __init__(self, address: str | None) -> None:
        self.address = Address.parse(_local_ray() if address == "auto" else address)
        self.check("frontrace")

    def check(self, *versions: str) -> None:
        """Make sure of the address, the token and these versions, and that the cluster takes jobs."""
        with KVTransport.at(self.address) as transport:
            self._handshake(transport, versions)

    def request(self, call: str, job: str = "", details: Any = None, files: Sequence[bytes] = ()) -> Message:
        with KVTransport.at(self.address) as transport:
            self._handshake(transport, ["frontrace"])
            return transport.request(call, job, details, files)

    def _handshake(self, transport: KVTransport, versions: Sequence[str]) -> None:
        deadline = time.monotonic() + SECONDS_FOR_AN_ANSWER
        while not transport.check_versions(*versions):
            nodes = transport.nodes()
            if any(node.head and not node.ours for node in nodes):  # Our own head is about to start the service.
                self._start_service([node.ip for node in nodes])
            if time.monotonic() >= deadline:
                raise UnreachableError(f"the head at {self.address} has not finished starting")
            time.sleep(_SECONDS_BETWEEN_LOOKS)

    def _start_service(self, nodes: list[str]) -> None:
        if not any(map(is_of_this_machine, nodes)):
            raise RunError(
                f"the Ray at {self.address} does not take jobs yet: run `frontrace cluster serve` once on its head"
            )
        # In a process of its own, since this one may be using Ray for something else.
        command = [sys.executable, "-P", "-m", "frontrace", "cluster", "serve", str(self.address)]
        started = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        if started.returncode:
            raise RunError(started.stderr.strip().rpartition("error: ")[2])


def _local_ray() -> str:
    ray = import_ray()
    address = ray.get_runtime_context().gcs_address if ray.is_initialized() else running_ray()
    if not address:
        raise RunError("no Ray is running on this machine: give the head's address")
    return str(address)
