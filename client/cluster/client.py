"""Submitting jobs to a cluster, and finding them again."""

import re
import secrets
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Never, Unpack

from frontrace.algorithms.noise.policy import PolicySettings
from frontrace.algorithms.protocol import AlgorithmSettings
from frontrace.cluster.connection import ServiceConnection
from frontrace.cluster.job import ClusterJob, cluster_options
from frontrace.common.errors import SettingsError
from frontrace.common.files import user_path
from frontrace.master.core.options import DEFAULT_DRAIN_TIME
from frontrace.master.storage import database
from frontrace.master.storage.job import Job
from frontrace.problems.problem import Problem
from frontrace.running import Folder, options_given
from frontrace.warm_start.initial import Initial, with_warm_start
from frontrace.workers.packaging.bundle import pack

if TYPE_CHECKING:
    from frontrace.master.drivers.table import TableJob
    from frontrace.offline import Objectives, TableJobOptions, Variables
    from frontrace.problems.tables import Source


class Client:
    """A cluster, by its head's HOST:PORT: by default $FRONTRACE_ADDRESS, or else 127.0.0.1:6379.

    The token comes from RAY_AUTH_TOKEN, the file RAY_AUTH_TOKEN_PATH, or ~/.ray/auth_token.
    """

    def __init__(self, address: str | None = None) -> None:
        self._connection = ServiceConnection(address)

    def __repr__(self) -> str:
        return f"Client({str(self._connection.address)!r})"

    def submit(
        self,
        problem: Problem,
        *,
        budget: int | None = None,
        seed: int | None = None,
        algorithm: str | AlgorithmSettings = "auto",
        resampling: str | PolicySettings | None = None,
        confirm: bool | float | Literal["auto"] = "auto",
        common_seeds: bool = False,
        focus: Mapping[str, str] | None = None,
        initial: "Initial | None" = None,
        initial_columns: Mapping[str, str] | None = None,
        time_limit: float | None = None,
        workers: int | Sequence[float] | str | None = None,
        eval_time: float | None = None,
        wait_for: int | Literal["auto"] = 1,
        timeout: float | None = None,
        retries: int = 1,
        outage_limit: float | None = None,
        drain_time: float = DEFAULT_DRAIN_TIME,
        keep: Literal["failed", "front", "all"] = "failed",
        duplicate_stragglers: bool = True,
        cpus: float = 1.0,
        gpus: float = 0.0,
        resources: Mapping[str, float] | None = None,
        backend: Literal["ray"] = "ray",
        folder: Folder | None = None,
        run_dir: Folder | None = None,
        progress: bool = True,
        **unknown_options: Never,
    ) -> ClusterJob:
        """Start a job on the cluster. It goes on without this process.

        This returns once a worker has loaded the objective, or the job has to wait for one.

        Args:
            problem: The function, with its variables, objectives and constraints.
            budget: How many evaluations to make, repeats included. It is 1,000 unless there is a time limit.
            seed: Decides every sample's seed and every proposal. By default one is drawn, and recorded.
            algorithm: A name from `frontrace list`, or a settings object such as `NSGA2(population=40)`.
            resampling: A noise policy, by name or as a settings object. By default the algorithm's own.
            confirm: Whether a noisy run ends with fresh samples of its front, or their share of the budget.
                By default it does, unless the budget is so small that the model's front is the better answer.
            common_seeds: Whether designs share seeds (common random numbers), which makes them easier to compare.
            focus: The part of the front to spend the run on, such as `{"wait": "<= 10"}`. It rules nothing out.
            initial: A warm start: designs with or without results, as a table, dicts or an earlier run.
            initial_columns: What `initial` calls some variables and outputs, such as `{"cost": "Cost (EUR)"}`.
            time_limit: Seconds for the whole run, on the backend's clock.
            workers: A count, or a slowdown ratio for each worker: `[1, 1, 3]` or `"2x1,1x3"`. By default, all that fit.
            eval_time: Seconds that an evaluation is made to take at ratio 1, to rehearse a slow simulator.
            wait_for: How many results the master waits for before it hands out work again, or "auto".
            timeout: Seconds after which an evaluation is killed and recorded as failed.
            retries: How often an evaluation that raised an exception is tried again, each time with a new seed.
            outage_limit: Seconds for which every worker may fail before the run stops. By default as long as 20
                evaluations take, from 30 s to an hour.
            drain_time: Is stored for a resume on one machine. On a cluster, each node has its own.
            keep: Whose working folders stay: the failed evaluations', also those of the front's designs, or all.
            duplicate_stragglers: Whether an idle worker may repeat an evaluation that it would finish sooner.
            cpus: The CPUs that each evaluation needs to itself.
            gpus: The GPUs that each evaluation needs to itself.
            resources: Other Ray resources that each evaluation needs, such as `{"licence": 1}`.
            backend: Always "ray". It is accepted so that one set of options serves `optimize` too.
            folder: The folder to send with the job. By default, the one that the objective comes from.
            run_dir: Where the job's `result` copies the run to. By default, `runs/ID`.
            progress: Whether the job's `wait` and `result` show its progress.

        Example:
            job = Client("10.0.0.5:6379").submit(problem, budget=2000, timeout=3600)
            print(job.result().front)
        """
        if "callback" in unknown_options:
            raise SettingsError("a job on a cluster outlives any callback: use its status() and cancel()")
        job = Job.of(problem, cluster_options(options_given(locals())))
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
        **options: "Unpack[TableJobOptions]",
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
        return submitted._start("submit", list(job.definition.objectives), [run, code])
