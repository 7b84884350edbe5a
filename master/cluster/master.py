"""A job's master on a cluster, whose workers come and go with the places that the service grants it."""

import secrets
import sqlite3
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from frontrace.master.cluster.elastic_pool import ElasticWorkerPool
from frontrace.master.cluster.status import Node
from frontrace.master.cluster.survey import PackageSurvey
from frontrace.master.cluster.usage import Occupancy
from frontrace.master.core.progress import Progress
from frontrace.master.drivers.ray.actor import Master
from frontrace.master.storage import database
from frontrace.master.storage.job import Job
from frontrace.master.storage.reader import reading
from frontrace.workers.actor import WorkerConfig
from frontrace.workers.packaging.bundle import CodeBundle

CODE_FILE = "code.zip"
SECONDS_BETWEEN_REPORTS = 0.25
_SECONDS_BETWEEN_LOAD_RETRIES = 300
"""A node that cannot load the objective is tried again, but rarely, since each try starts a process."""


class Report(NamedTuple):
    """A master's answer when the service polls it."""

    progress: Progress | BaseException | None
    load_errors: dict[str, str]
    """Why the objective cannot be loaded, for each node on which it cannot."""
    occupancy: Occupancy = Occupancy()
    wanted: frozenset[str] = frozenset()
    """It needs a worker on any one of these nodes."""


def copy_of_run(folder: Path) -> bytes:
    """Its database as it stands at one moment, though its master may be writing."""
    with database.explained(folder), tempfile.NamedTemporaryFile() as copy:
        with database.connect_to_read(folder) as source, closing(sqlite3.connect(copy.name)) as target:
            source.backup(target)
        return copy.read()


class ClusterMaster(Master):
    """A job's master on a cluster. All its state is in the job's folder, so it can be replaced at any moment."""

    def __init__(self, folder: Path, changes: Mapping[str, Any]) -> None:
        super().__init__()
        self._name = f"{folder.name}-{secrets.token_hex(4)}"
        self._grant: tuple[Sequence[Node], Sequence[Node]] = (), ()
        self._survey = PackageSurvey({})
        self._wanted: frozenset[str] = frozenset()
        self._elastic: ElasticWorkerPool | None = None
        self._load_errors: dict[str, str] = {}
        self._next_load_retry = time.monotonic() + _SECONDS_BETWEEN_LOAD_RETRIES
        threading.Thread(target=self._open, args=(folder, changes), daemon=True).start()

    def report(self, places: Sequence[Node], draining: Sequence[Node], suitable: Sequence[Node]) -> Report:
        """Take a node for each worker that the job may have, those that are leaving and all that it could use."""
        self._grant, self._suitable = (places, draining), frozenset(node.id for node in suitable)
        if time.monotonic() >= self._next_load_retry:  # Someone may have installed what a node lacked.
            self._next_load_retry = time.monotonic() + _SECONDS_BETWEEN_LOAD_RETRIES
            self._load_errors.clear()
        progress = self.progress(SECONDS_BETWEEN_REPORTS)
        self._survey.ask(suitable)
        if isinstance(progress, Progress) and self._survey.is_awaited:
            time.sleep(SECONDS_BETWEEN_REPORTS)
            progress = None  # The job goes on, but is still starting for a client, who is thus told of every node.
        elif isinstance(progress, Progress):
            progress = replace(progress, notes=(*self._survey.notes, *progress.notes))
        occupancy = self._elastic.occupancy if self._elastic else Occupancy(self._name)
        return Report(progress, dict(self._load_errors), occupancy, self._wanted)

    def _open(self, folder: Path, changes: Mapping[str, Any]) -> None:
        try:
            with database.locked(folder):
                bundle = CodeBundle(self._name, (folder / CODE_FILE).read_bytes())
                with reading(folder) as reader:
                    if reader.pickled("algorithm"):
                        bundle.make_importable()
                    job = Job.read(reader, trusted=True)
                options = self._options = job.options.changed(**changes)
                self._survey = PackageSurvey({} if options.packages else bundle.packages)
                config = WorkerConfig(bundle, options.made_to_take, {}, options.cpus, None, options.keep)
                self._pool = self._elastic = ElasticWorkerPool(
                    config, self._inbox.put, self._name, options, self._load_errors, self._expected_seconds
                )
                self._run(folder, replace(job, options=options), config, [])
        except BaseException as error:
            self._outcome.set_exception(error)

    def _expected_seconds(self, worker: int) -> float:
        registry = self._session.scheduler.registry
        state = registry.workers[worker]
        return registry.expected_pace(state) or (self._options.made_to_take or 0) * state.session.slowdown

    def _step(self) -> None:
        if self._elastic:
            self._elastic.arrange(*self._grant)
        super()._step()
        self._wanted = frozenset(self._session.scheduler.nodes.wanted)
