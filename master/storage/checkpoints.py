"""Bringing back a run's state: from a snapshot, by replaying its rows, or by telling them to a new search."""

import hashlib
import heapq
import logging
import pickle
import sys
from functools import cache
from operator import attrgetter
from pathlib import Path

import cloudpickle

from frontrace.common.errors import RunError
from frontrace.common.files import write_whole
from frontrace.master.core.run_state import RunState
from frontrace.master.storage.job import Job
from frontrace.master.storage.reader import Reader
from frontrace.master.storage.signing import is_signed, signature

logger = logging.getLogger(__name__)

SNAPSHOT_FILE = "snapshot"
"""A search's models can be far larger than its data, so the database holds only this file's digest."""


def write_snapshot(folder: Path, state: RunState, job: Job) -> dict[str, bytes]:
    """Returns the pickles that vouch for it. Until they are committed it is not used."""
    try:
        snapshot = bytes(cloudpickle.dumps(state))
        write_whole(folder / SNAPSHOT_FILE, snapshot, RunError)
    except (TypeError, pickle.PicklingError, RunError):  # A user's algorithm need not be picklable: it is replayed.
        return {}
    digest = _digest(snapshot)
    return {"snapshot": digest, "snapshot signature": signature(job.key, digest)}


def restore(reader: Reader, job: Job) -> RunState:
    """The state after the last recorded evaluation: exactly as it was if possible, or else rebuilt."""
    untried, pending = job.untried, reader.pending()
    state = _from_snapshot(reader, job)
    if state is None:
        state = RunState(job.definition, job.options)
        state.search.given.are_unchecked = job.kind == "run"  # A study's trials may be dear experiments.
        state.search.given.suggest(untried)
    else:
        state.search.space.use(job.definition.rules)
    if not state.replay(reader.rows(after=state.rows), pending):
        logger.info("the algorithm does not repeat its recorded proposals, so a new one is told every result")
        # With its old numbers it would propose again each design that a study's user has changed.
        restarts = reader.corrections + reader.next_evaluation + len(pending) if job.kind == "study" else 0
        state = RunState(job.definition, job.options, restarts)
        state.rebuild(heapq.merge(reader.rows(as_asked=True), pending, key=attrgetter("evaluation")))
        state.search.given.suggest(untried)
    if job.options.asks_for_more(reader.metadata.options):
        state.convergence.reopen()
    state.restart(job.options)
    state.next_id = max(state.next_id, reader.next_evaluation)
    state.refunded = reader.metadata.refunded
    if state.finished:
        logger.info("resuming the run in %s after %d evaluations", reader.folder, state.finished)
    return state


def _from_snapshot(reader: Reader, job: Job) -> RunState | None:
    digest = reader.pickled("snapshot") or b""
    if not job.trusted and not is_signed(job.key, digest, reader.pickled("snapshot signature")):
        return None
    try:
        if _digest(snapshot := (reader.folder / SNAPSHOT_FILE).read_bytes()) != digest:
            return None
        state: RunState = pickle.loads(snapshot)
    except Exception:  # It is only a cache, which may be missing, and unpickling can raise anything.
        return None
    if job.options.tolerance and not state.convergence.tolerance:  # A replay shows it how the front has moved.
        return None
    return state if state.rows <= reader.count and state.focus == job.options.focus else None


def _digest(snapshot: bytes) -> bytes:
    return hashlib.blake2b(snapshot, key=_code_version()).digest()


@cache
def _code_version() -> bytes:
    """A digest of the code whose objects a snapshot holds: other code might misread them."""
    digest, package = hashlib.blake2b(sys.version.encode(), digest_size=16), Path(__file__).parents[2]
    for layer in ("algorithms", "common", "master", "problems"):
        for path in sorted((package / layer).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()
