"""The service's replies to the requests that clients and nodes leave for it."""

import traceback
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Literal, TypeVar

from pydantic import TypeAdapter, ValidationError

from frontrace.common.errors import FrontraceError, SettingsError
from frontrace.common.settings import Settings
from frontrace.master.cluster.job_store import JobStore
from frontrace.master.cluster.master import copy_of_run
from frontrace.master.cluster.sharing import load_of
from frontrace.master.cluster.status import Node, Status
from frontrace.master.cluster.transport import PIECES, REPLIES, REQUESTS, KVTransport, Message
from frontrace.master.storage.attachments import archive_of
from frontrace.master.storage.reader import reading

SECONDS_TO_COLLECT = 3600
"""A reply that nobody has read, or an upload that has not grown, is deleted after this long."""

_Details = TypeVar("_Details")


class _Request(Settings):
    call: Literal[
        "nodes", "load", "jobs", "submit", "status", "definition", "fetch", "files", "cancel", "resume", "delete"
    ]
    job: str = ""
    details: Any = None

    def details_as(self, kind: type[_Details]) -> _Details:
        try:
            return TypeAdapter(kind).validate_python(self.details, strict=True)
        except ValidationError as error:
            raise SettingsError(f"malformed request: the details of {self.call}: {error.errors()[0]['msg']}") from None


def answer_all(transport: KVTransport, store: JobStore, nodes: Sequence[Node]) -> None:
    """A request stays until it is answered, in case this process dies. Each is harmless to repeat."""
    for request_id in transport.keys(REQUESTS):
        try:
            value, files = _answer(*_read(transport, REQUESTS + request_id), store, nodes)
            answer = Message({"value": value}, files)
        except Exception as error:  # Or the same request would end every successor of this process.
            cause = str(error) if isinstance(error, FrontraceError) else traceback.format_exc()
            answer = Message({"error": cause, "kind": type(error).__name__})
        transport.send(REPLIES + request_id, answer)
        transport.discard(REQUESTS + request_id)


def _read(transport: KVTransport, key: str) -> tuple[_Request, Sequence[bytes]]:
    try:
        if not (message := transport.read(key)):
            raise ValueError("a part of it is missing")
        if not isinstance(message.body, dict):
            raise ValueError("its body should be a JSON object")
        return _Request(**message.body), message.files
    except ValueError as error:
        raise SettingsError(f"malformed request: {error}") from None


def _answer(request: _Request, files: Sequence[bytes], store: JobStore, nodes: Sequence[Node]) -> Message:
    call = request.call
    if call == "nodes":
        return Message([asdict(node) for node in nodes])
    if call == "load":
        return Message(asdict(load_of(nodes, store.active())))
    if call == "jobs":
        statuses = sorted((job.status for job in store.jobs.values()), key=lambda status: status.submitted)
        return Message([status.to_json() for status in statuses])
    if call == "delete":
        store.delete(request.job)
        return Message(None)
    if call == "submit" and request.job not in store.jobs:
        if len(files) != 2:
            raise SettingsError(f"malformed request: a job is two files, its run and its code; got {len(files)}")
        store.admit(Status.new(request.job, request.details_as(list[str])), *files)
    job = store.find(request.job)
    if call == "definition":
        with reading(job.folder) as reader:
            return Message(reader.metadata.definition)
    if call == "files":
        return Message(None, [archive_of(job.folder, request.details_as(int))])
    if call == "fetch":
        return Message(job.status.to_json(), [copy_of_run(job.folder)])
    if call == "cancel":
        job.cancel()
    elif call == "resume":
        job.resume(request.details_as(dict[str, Any]))
    return Message(job.status.to_json())


class Sweeper:
    """Frees the head's memory of what clients that have gone away left in its store."""

    def __init__(self, transport: KVTransport) -> None:
        self._transport = transport
        self._first_seen: dict[tuple[str, int], float] = {}
        """By a message's key and the number of its parts."""

    def sweep(self, now: float) -> None:
        parts = Counter(piece.rpartition("/")[0] for piece in self._transport.keys(PIECES))
        parts.update(REPLIES + request_id for request_id in self._transport.keys(REPLIES))
        self._first_seen = {message: self._first_seen.get(message, now) for message in parts.items()}
        for (key, _), seen in self._first_seen.items():
            if now - seen >= SECONDS_TO_COLLECT:
                self._transport.discard(key)
