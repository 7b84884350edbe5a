"""Submitting jobs to a cluster, and finding them again."""

import os
import re
import secrets
import tempfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Unpack

from frontrace.cluster.job import ClusterJob, refuse_inline
from frontrace.cluster.line import Line
from frontrace.initial import Initial, read_initial
from frontrace.master import database
from frontrace.master.job import Job
from frontrace.master.options import Options
from frontrace.master.service.status import Status
from frontrace.problems.errors import SettingsError
from frontrace.problems.problem import Problem
from frontrace.running import JobOptions, refuse_unknown
from frontrace.workers.shipment import Shipment


class Client:
    """A cluster, by its head's HOST:PORT: by default $FRONTRACE_ADDRESS, or else 127.0.0.1:6379.

    The token comes from RAY_AUTH_TOKEN, the file RAY_AUTH_TOKEN_PATH, or ~/.ray/auth_token.
    """

    def __init__(self, address: str | None = None) -> None:
        self._line = Line(address)

    def __repr__(self) -> str:
        return f"Client({str(self._line.address)!r})"

    def submit(
        self,
        problem: Problem,
        *,
        run_dir: str | os.PathLike[str] | None = None,
        initial: "Initial | None" = None,
        progress: bool = True,
        folder: str | os.PathLike[str] | None = None,
        **options: Unpack[JobOptions],
    ) -> ClusterJob:
        """Start a job that goes on without this process. The options are those of `optimize`.

        `folder` is sent with it: by default the one that the objective comes from. `run_dir` and `progress` are
        for the job's `result`. This returns once a worker has loaded the objective, or the job has to wait.
        """
        if "callback" in options:
            raise SettingsError("a job on a cluster outlives any callback: use its status() and cancel()")
        refuse_unknown(options, [*Options.model_fields, "run_dir", "initial", "progress", "folder"])
        refuse_inline(options)
        job = Job.of(problem, Options(**options))
        job = replace(job, initial=read_initial(initial, job.definition))
        return self._send(job, problem, Path(folder).expanduser() if folder else None, run_dir, progress)

    def job(self, id: str) -> ClusterJob:
        self._line.ask("status", id)
        return ClusterJob(self._line, id)

    def jobs(self) -> list[ClusterJob]:
        """Every job that the head keeps, the oldest first."""
        return [ClusterJob(self._line, fields["id"]) for fields in self._line.ask("jobs").body]

    def _send(self, job: Job, problem: Problem, folder: Path | None, run_dir: Any, progress: bool) -> ClusterJob:
        self._line.check("frontrace", "Python")  # Pickled code is for one version of Python.
        stem = re.sub(r"[^A-Za-z0-9_]+", "-", job.definition.name).strip("-")[:40] or "job"
        status = Status(
            id=f"{stem}-{secrets.token_hex(3)}",
            submitted=datetime.now(UTC).isoformat(timespec="milliseconds"),
            objectives=list(job.definition.objectives),
            evaluations=0,
            budget=job.options.evaluation_limit,
            elapsed=0.0,
            time_limit=job.options.time_limit,
            failures={},
            front=[],
            workers=[],
            stop_reason=None,
        )
        submitted = ClusterJob(self._line, status.id, run_dir, progress)
        submitted._destination()  # Better refused now than when the job is over.
        shipment = Shipment.pack(status.id, problem, folder)
        with tempfile.TemporaryDirectory() as draft:
            job.create(Path(draft))
            run = Path(draft, database.FILE_NAME).read_bytes()
        self._line.ask("submit", status.id, status.to_json(), [run, shipment.archive])
        return submitted._started()
