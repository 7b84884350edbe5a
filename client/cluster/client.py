"""Submitting jobs to a cluster, and finding them again."""

import re
import secrets
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from frontrace.cluster.connection import ServiceConnection
from frontrace.cluster.job import ClusterJob, cluster_options
from frontrace.common.errors import SettingsError
from frontrace.common.files import user_path
from frontrace.keywords import RunOptions, TableJobOptions
from frontrace.master.storage import database
from frontrace.master.storage.job import Job
from frontrace.problems.problem import Problem
from frontrace.running import Folder
from frontrace.signatures import options_given, spelt_out
from frontrace.warm_start.initial import Initial, with_warm_start
from frontrace.workers.packaging.bundle import pack

if TYPE_CHECKING:
    from frontrace.master.drivers.table import TableJob
    from frontrace.offline import Objectives, Variables
    from frontrace.problems.tables import Source


class Client:
    """A cluster, by its head's HOST:PORT: by default $FRONTRACE_ADDRESS, or else 127.0.0.1:6379.

    The token comes from RAY_AUTH_TOKEN, the file RAY_AUTH_TOKEN_PATH, or ~/.ray/auth_token.
    """

    def __init__(self, address: str | None = None) -> None:
        self._connection = ServiceConnection(address)

    def __repr__(self) -> str:
        return f"Client({str(self._connection.address)!r})"

    @spelt_out(RunOptions)
    def submit(
        self,
        problem: Problem,
        *,
        budget: int | None = None,
        initial: Initial | None = None,
        initial_columns: Mapping[str, str] | None = None,
        folder: Folder | None = None,
        run_dir: Folder | None = None,
        progress: bool = True,
        **options: Unpack[RunOptions],
    ) -> ClusterJob:
        """Start a job on the cluster. It goes on without this process.

        This returns once a worker has loaded the objective, or the job has to wait for one.

        Args:
            problem: The function, with its variables, objectives and constraints.
            budget: How many evaluations to make, repeats included. It is 1,000 unless there is a time limit.
            **options: Those of `RunOptions`, which `help` lists.
            initial: A warm start: designs with or without results, as a table, dicts or an earlier run.
            initial_columns: What `initial` calls some variables and outputs, such as `{"cost": "Cost (EUR)"}`.
            workers: A count, or a slowdown ratio for each worker: `[1, 1, 3]` or `"2x1,1x3"`. By default, all that fit.
            drain_time: Is stored for a resume on one machine. On a cluster, each node has its own.
            backend: Always "ray". It is accepted so that one set of options serves `optimize` too.
            folder: The folder to send with the job. By default, the one that the objective comes from.
            run_dir: Where the job's `result` copies the run to. By default, `runs/ID`.
            progress: Whether the job's `wait` and `result` show its progress.

        Example:
            job = Client("10.0.0.5:6379").submit(problem, budget=2000, timeout=3600)
            print(job.result().front)
        """
        if "callback" in options:
            raise SettingsError("a job on a cluster outlives any callback: use its status() and cancel()")
        job = Job.of(problem, cluster_options(options_given(self.submit, budget=budget, **options)))
        return self._send_problem(with_warm_start(job, initial, initial_columns), problem, folder, run_dir, progress)

    def _send_problem(
        self, job: Job, problem: Problem, folder: Folder | None, run_dir: Folder | None, progress: bool
    ) -> ClusterJob:
        self._connection.check("frontrace", "Python")  # Pickled code is for one version of Python.
        return self._send(job, pack(problem, user_path(folder) if folder else None), run_dir, progress)

    def submit_table(
        self,
        table: "Source",
        objectives: "Objectives",
        variables: "Variables" = None,
        *,
        run_dir: Folder | None = None,
        progress: bool = True,
        **options: Unpack[TableJobOptions],
    ) -> ClusterJob:
        """Start `optimize_table` as a job on one of the cluster's CPUs. The table is read here."""
        from frontrace.offline import table_job

        job = table_job(table, objectives, variables, **options)
        if job.definition.has_predicates:
            raise SettingsError("rules: a table job sends no code to a cluster. Use text, or run optimize_table here")
        return self._send(job, b"", run_dir, progress)

    def job(self, id: str) -> ClusterJob:
        """A job that was submitted earlier, from any machine."""
        self._connection.request("status", id)
        return ClusterJob(self._connection, id)

    def jobs(self) -> list[ClusterJob]:
        """Every job that the head keeps, the oldest first."""
        return [ClusterJob(self._connection, fields["id"]) for fields in self._connection.request("jobs").body]

    def _send(self, job: "Job | TableJob", code: bytes, run_dir: Folder | None, progress: bool) -> ClusterJob:
        stem = re.sub(r"[^A-Za-z0-9_]+", "-", job.definition.name).strip("-")[:40] or "job"
        submitted = ClusterJob(self._connection, f"{stem}-{secrets.token_hex(3)}", run_dir, progress)
        with tempfile.TemporaryDirectory() as draft:
            job.create(Path(draft))
            run = Path(draft, database.FILE_NAME).read_bytes()
        submitted._destination()  # Better refused now than when the job is over.
        return submitted._start("submit", list(job.definition.objectives), [run, code])
