"""The client's handle on a job that is on a cluster."""

import json
import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Any, Self, Unpack

from frontrace.analysis.result import Result
from frontrace.attachments import unpack_files
from frontrace.cluster.connection import ServiceConnection
from frontrace.cluster.watching import watching
from frontrace.common.errors import ObjectiveError, RunError, SettingsError
from frontrace.common.files import user_path, write_whole
from frontrace.keywords import ResumeOptions
from frontrace.loading import load, load_and_store_front
from frontrace.master.cluster.address import UnreachableError
from frontrace.master.cluster.status import Status
from frontrace.master.core.options import Options
from frontrace.master.storage import database
from frontrace.master.storage.reader import reading
from frontrace.problems.definition import Definition
from frontrace.problems.focus import Focus
from frontrace.running import Folder
from frontrace.signatures import UNCHANGED, options_given, spelt_out

_RECEIPT = "fetched.json"
"""Marks a folder as a fetched copy, which a later fetch may replace."""
_SECONDS_BETWEEN_POLLS = 0.4
_SECONDS_TO_START = 30
"""How long `submit` waits to hear that the objective has loaded. After that it returns, and the job goes on."""
_SECONDS_TO_CANCEL = 120
"""How long `cancel` waits for the job to stop, before it returns the status as it is."""
_SECONDS_FOR_THE_HEAD_TO_RETURN = 600
"""A client that is waiting outlasts a reboot of the head."""


class ClusterJob:
    """A job that `Client.submit` started. It holds only the id, so each method asks the cluster."""

    def __init__(
        self, connection: ServiceConnection, id: str, run_dir: Folder | None = None, progress: bool = True
    ) -> None:
        self.id = id
        self._connection = connection
        self._run_dir = run_dir and user_path(run_dir).absolute()
        self._progress = progress

    def __repr__(self) -> str:
        return f"<job {self.id} at {self._connection.address}>"

    def status(self) -> Status:
        """Its state, progress, front so far, workers and failures."""
        return Status.from_json(self._connection.request("status", self.id).body)

    def wait(self, timeout: float | None = None, *, progress: bool | None = None) -> Status:
        """Wait until the job stops, for whatever reason, and return its status.

        It raises TimeoutError after `timeout` seconds. Interrupting the wait leaves the job running.
        """
        shown = self._progress if progress is None else progress
        definition = Definition(**self._connection.request("definition", self.id).body)
        with watching(definition) if shown else nullcontext() as show:
            status = self._until(lambda status: status.done, math.inf if timeout is None else timeout, show)
        if not status.done:
            raise TimeoutError(f"job {self.id} is still {status.state}, with {status.evaluations} evaluations")
        return status

    def result(self, timeout: float | None = None, *, run_dir: Folder | None = None) -> Result:
        """Wait for the job, and fetch and load its run folder."""
        self._destination(run_dir)
        raise_if_failed(self.wait(timeout))
        return load(self.fetch(run_dir))

    def fetch(self, run_dir: Folder | None = None) -> Path:
        """Copy the run folder as it stands, by default to ./runs/ID. Only an earlier copy is ever replaced."""
        folder = self._destination(run_dir)
        (content,) = self._connection.request("fetch", self.id).files
        with database.explained(folder):
            folder.mkdir(parents=True, exist_ok=True)
            with database.locked(folder):
                for suffix in ("-journal", "-wal", "-shm"):
                    (folder / f"{database.FILE_NAME}{suffix}").unlink(missing_ok=True)
                write_whole(folder / database.FILE_NAME, content, RunError)
                load_and_store_front(folder)
                (folder / _RECEIPT).write_text(self._receipt(folder))
        return folder

    def files(self, design: int, out: Folder) -> Path:
        """Copy the working folders that are kept of a design into `out`, which must be new or empty."""
        (archive,) = self._connection.request("files", self.id, int(design)).files
        unpack_files(archive, folder := user_path(out))
        return folder

    def cancel(self) -> Status:
        """Stop the job and its evaluations. What is done is kept, and the job can be resumed."""
        self._connection.request("cancel", self.id)
        return self._until(lambda status: status.state != "cancelling", _SECONDS_TO_CANCEL)

    def delete(self) -> None:
        """Remove a job that has stopped from the head, with its run folder there. Copies that were fetched stay."""
        self._connection.request("delete", self.id)

    @spelt_out(ResumeOptions, resuming=True)
    def resume(self, budget: int | None = None, **options: Unpack[ResumeOptions]) -> Self:
        """Continue a job that has stopped. `budget` is the new total, and the options are those of `resume`."""
        changes = options_given(self.resume, budget=UNCHANGED if budget is None else budget, **options)
        if focus := cluster_options(changes).focus:  # It refuses an unknown name.
            Focus.of(Definition(**self._connection.request("definition", self.id).body), focus)
        return self._start("resume", cluster_options(changes).model_dump(mode="json", include=set(changes)))

    def _start(self, call: str, details: Any, files: Sequence[bytes] = ()) -> Self:
        """Send the request and wait for the job to start, so that an objective that cannot load is reported at once."""
        self._connection.request(call, self.id, details, files)
        status = self._until(lambda status: status.state != "starting", _SECONDS_TO_START)
        if not status.workers:
            raise_if_failed(status)
        for note in status.notes:
            warnings.warn(note, stacklevel=2)
        return self

    def _until(
        self, reached: Callable[[Status], bool], seconds: float, show: Callable[[Status], object] | None = None
    ) -> Status:
        heard = time.monotonic()
        deadline = heard + seconds
        while True:
            try:
                status = self.status()
            except UnreachableError:
                if time.monotonic() >= min(deadline, heard + _SECONDS_FOR_THE_HEAD_TO_RETURN):
                    raise
            else:
                heard = time.monotonic()
                if show:
                    show(status)
                if reached(status) or heard >= deadline:
                    return status
            time.sleep(_SECONDS_BETWEEN_POLLS)

    def _destination(self, run_dir: Folder | None = None) -> Path:
        folder = user_path(run_dir or self._run_dir or Path("runs", self.id)).absolute()
        if (folder / database.FILE_NAME).exists():
            with suppress(OSError):
                if (folder / _RECEIPT).read_text() == self._receipt(folder):
                    return folder
            raise RunError(f"{folder} already holds a run that is not a copy of job {self.id}: choose another run_dir")
        return folder

    def _receipt(self, folder: Path) -> str:
        """What identifies an untouched copy. Resuming the copy changes its writer's token, so it no longer matches."""
        with reading(folder) as reader:
            return json.dumps({"job": self.id, "writer": reader.metadata.writer})


def raise_if_failed(status: Status) -> None:
    if status.state == "failed":
        raise (ObjectiveError if status.stop_reason == "failed" else RunError)(
            f"job {status.id} failed: {status.error}"
        )


def cluster_options(given: Mapping[str, Any]) -> Options:
    if given.get("backend") == "inline":
        raise SettingsError("backend: a job on a cluster cannot be inline")
    return Options(**given)
