"""The folder in which a head keeps its jobs, each as a run folder."""

import re
import shutil
from contextlib import ExitStack
from pathlib import Path

from frontrace.common.errors import FrontraceError, RunError, SettingsError, unknown
from frontrace.master.cluster.managed_job import RECORD_FILE, ManagedJob
from frontrace.master.cluster.master import CODE_FILE
from frontrace.master.cluster.status import Status
from frontrace.master.storage import database

_UNLISTED = ".frontrace-unlisted-"
"""Starts the name of a job's folder while it is written or deleted, so that no job is ever there in part."""
_MOST_NAMED = 10
"""With more jobs than this, the error for an unknown id does not list them."""


class JobStore:
    """The jobs in a folder, which it holds against other heads."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._held = ExitStack()
        try:
            with database.explained(folder):
                folder.mkdir(parents=True, exist_ok=True)
                self._held.enter_context(database.locked(folder))
        except RunError as error:
            raise RunError(f"cannot keep jobs in {folder}, so choose other --runs: {error}") from None
        for unlisted in folder.glob(f"{_UNLISTED}*"):
            shutil.rmtree(unlisted, ignore_errors=True)
        self.jobs: dict[str, ManagedJob] = {}
        self._unreadable: dict[str, str] = {}
        for record in sorted(folder.glob(f"[!.]*/{RECORD_FILE}")):
            try:
                self.jobs[record.parent.name] = ManagedJob(record.parent)
            except (OSError, ValueError, LookupError, TypeError, FrontraceError) as error:
                self._unreadable[record.parent.name] = f"the job in {record.parent} cannot be read: {error}"

    def close(self) -> None:
        self._held.close()

    def active(self) -> list[ManagedJob]:
        return [job for job in self.jobs.values() if not job.status.done]

    def find(self, id: str) -> ManagedJob:
        if id not in self.jobs:
            hint = unknown("job", id, self.jobs) if len(self.jobs) <= _MOST_NAMED else f"unknown job {id!r}"
            raise SettingsError(self._unreadable.get(id) or hint)
        return self.jobs[id]

    def admit(self, status: Status, run: bytes, code: bytes) -> None:
        if not re.fullmatch(r"[\w-]+", status.id):
            raise SettingsError(f"{status.id!r} cannot be a job's id")
        folder, draft = self.folder / status.id, self.folder / f"{_UNLISTED}{status.id}"
        with database.explained(folder):
            try:
                draft.mkdir(exist_ok=True)
                (draft / database.FILE_NAME).write_bytes(run)
                (draft / CODE_FILE).write_bytes(code)
                ManagedJob.register(draft, status, {})
                ManagedJob(draft)  # It refuses what is not a run.
                draft.rename(folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
        self.jobs[status.id] = ManagedJob(folder)

    def delete(self, id: str) -> None:
        if id not in self._unreadable and not self.find(id).status.done:
            raise RunError(f"job {id} has not stopped: cancel it, and then delete it")
        folder, unlisted = self.folder / id, self.folder / f"{_UNLISTED}{id}"
        with database.explained(folder):
            if folder.exists():
                with database.locked(folder):  # Someone may be running it on the head itself.
                    pass
                folder.rename(unlisted)
            self.jobs.pop(id, None)
            self._unreadable.pop(id, None)
            if unlisted.is_symlink():
                unlisted.unlink()
            elif unlisted.exists():
                shutil.rmtree(unlisted)
