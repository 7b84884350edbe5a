"""Messages between clients and the service, left in the key-value store of Ray's head.

So a client needs only the port that nodes join, under Ray's own token and TLS, and is no part of the cluster.
A message is JSON and files: nothing that a client receives is unpickled.
"""

import json
import platform
import secrets
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from itertools import accumulate, pairwise, takewhile
from typing import Any, NamedTuple, Self

from pydantic import NonNegativeInt, TypeAdapter

from frontrace.common.errors import RunError, SettingsError
from frontrace.master.cluster.address import Address, UnreachableError
from frontrace.master.cluster.status import Load, Node
from frontrace.master.drivers.ray import runtime

REQUESTS, REPLIES, VERSIONS = "asked/", "answered/", "greeting"
PIECES, LEAVING = "piece/", "leaving/"
SECONDS_FOR_AN_ANSWER = 90
"""Long enough for a head to start its service, or to copy a large run."""
_SECONDS_BETWEEN_POLLS = 0.04
"""Shorter than the service's own round, so that polling adds little to a reply's delay."""
_HEADER = TypeAdapter(tuple[Any, list[NonNegativeInt]])
"""A message's body, and the sizes of its files."""
_NAMESPACE = b"frontrace"
_PIECE_BYTES = 2**20
"""Files go in pieces, so that no one call to the store is large or slow."""
_SECONDS_FOR_A_CALL = 20
_TOKEN_ADVICE = "Copy the head's token (by default ~/.ray/auth_token) to that file here, or set RAY_AUTH_TOKEN to it"


class Message(NamedTuple):
    """A request or a reply: JSON data, and any files."""

    body: Any
    files: Sequence[bytes] = ()


class KVTransport:
    """Writes, reads and deletes messages in the head's key-value store."""

    def __init__(self, store: Any) -> None:
        self._store = store

    @classmethod
    @contextmanager
    def at(cls, address: Address) -> Iterator[Self]:
        """A connection for a few calls. Ray's errors in the block come out in the user's terms."""
        _, head = address.probe()
        errors = runtime.import_ray().exceptions
        try:
            yield cls(runtime.connect_to_store(f"{head}:{address.port}"))
        except errors.AuthenticationError:
            fault = "refused this token" if runtime.has_token() else "needs a token, and there is none here"
            raise RunError(f"the cluster at {address} {fault}. {_TOKEN_ADVICE}") from None
        except errors.RayError as error:
            raise UnreachableError(f"no Ray head answers at {address}: {str(error).splitlines()[0][:200]}") from None

    def request(
        self,
        call: str,
        job: str = "",
        details: Any = None,
        files: Sequence[bytes] = (),
        seconds: float = SECONDS_FOR_AN_ANSWER,
    ) -> Message:
        """Ask the service and wait for its reply. A request that is given up is withdrawn."""
        request_id = secrets.token_hex(8)
        try:
            self.send(REQUESTS + request_id, Message({"call": call, "job": job, "details": details}, files))
            deadline = time.monotonic() + seconds
            while not (answer := self.read(REPLIES + request_id)):
                if time.monotonic() >= deadline:
                    raise UnreachableError("the cluster's service does not answer")
                time.sleep(_SECONDS_BETWEEN_POLLS)
        except (KeyboardInterrupt, UnreachableError):
            self.discard(REQUESTS + request_id)
            raise
        self.discard(REPLIES + request_id)
        if "error" in answer.body:
            raise (SettingsError if answer.body["kind"] == "SettingsError" else RunError)(answer.body["error"])
        return Message(answer.body["value"], answer.files)

    def load(self, seconds: float = 10) -> Load:
        return TypeAdapter(Load).validate_python(self.request("load", seconds=seconds).body)

    def drain_node(self, node_id: str, seconds: float) -> None:
        """Have a node get no more work. What it is running has this long to finish, and is otherwise run elsewhere."""
        self._put(LEAVING + node_id, str(time.time() + seconds).encode())

    def nodes(self) -> list[Node]:
        nodes = {node.id: node for node in map(Node.of, runtime.living_nodes(self._store, _SECONDS_FOR_A_CALL))}
        for node_id in nodes.keys() & self.keys(LEAVING):
            with suppress(ValueError):  # The node has gone meanwhile, and its key with it.
                nodes[node_id] = replace(nodes[node_id], leaving=True, ends=float(self._get(LEAVING + node_id)))
        return list(nodes.values())

    def send(self, key: str, message: Message) -> None:
        data = b"".join(message.files)
        for start in range(0, len(data), _PIECE_BYTES):
            self._put(f"{PIECES}{key}/{start}", data[start : start + _PIECE_BYTES])
        self._put(key, json.dumps([message.body, [len(file) for file in message.files]]).encode())

    def read(self, key: str) -> Message | None:
        """None unless all of it is there. It raises ValueError if what is there is not a message."""
        if not (header := self._get(key)):
            return None
        body, sizes = _HEADER.validate_python(json.loads(header))
        pieces = (self._get(f"{PIECES}{key}/{start}") for start in range(0, sum(sizes), _PIECE_BYTES))
        data = b"".join(takewhile(bool, pieces))
        if len(data) < sum(sizes):
            return None
        return Message(body, [data[start:end] for start, end in pairwise(accumulate(sizes, initial=0))])

    def discard(self, key: str) -> None:
        self._store.internal_kv_del(_raw(key), False, _NAMESPACE, _SECONDS_FOR_A_CALL)
        self._store.internal_kv_del(_raw(f"{PIECES}{key}/"), True, _NAMESPACE, _SECONDS_FOR_A_CALL)

    def keys(self, prefix: str) -> list[str]:
        """What follows the prefix, for each key that has it."""
        keys = self._store.internal_kv_keys(_raw(prefix), _NAMESPACE, _SECONDS_FOR_A_CALL)
        return [key.decode(errors="surrogateescape").removeprefix(prefix) for key in keys]

    def check_versions(self, *names: str) -> bool:
        """Refuse a service that differs from this process in any of these. False if there is no service yet."""
        if not (published := self.read(VERSIONS)):
            return False
        ours = versions()
        for name in names:
            if (theirs := published.body.get(name)) != ours[name]:
                raise RunError(f"version mismatch: the cluster has {name} {theirs} and this machine has {ours[name]}")
        return True

    def _put(self, key: str, value: bytes) -> None:
        self._store.internal_kv_put(_raw(key), value, True, _NAMESPACE, _SECONDS_FOR_A_CALL)

    def _get(self, key: str) -> bytes:
        return self._store.internal_kv_get(_raw(key), _NAMESPACE, _SECONDS_FOR_A_CALL) or b""


def _raw(key: str) -> bytes:
    return key.encode(errors="surrogateescape")


def versions() -> dict[str, str]:
    return {"frontrace": version("frontrace"), "Python": ".".join(platform.python_version_tuple()[:2])}
