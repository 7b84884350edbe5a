"""Nodes from a batch system's queue: a head submits jobs that join it while work waits, and cancels them after."""

import math
import shlex
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from frontrace.common.errors import RunError
from frontrace.common.files import user_path
from frontrace.master.cluster.address import Address, UnreachableError
from frontrace.master.cluster.scaling import QueueSettings, Scaler
from frontrace.master.cluster.status import amounts
from frontrace.master.cluster.tokens import write_private
from frontrace.master.cluster.transport import KVTransport
from frontrace.master.drivers.batch.systems import SYSTEMS

JOB_LABEL = "frontrace/batch-job"
_SECONDS_BETWEEN_ROUNDS = 1.0
"""A round asks only the head. The batch system is asked for its list once in `poll_time`."""
_SECONDS_FOR_A_ROUND = 3
"""A head that is stopping has little time, so it waits no longer for a round to end."""
_SECONDS_WITHOUT_A_HEAD = 600
"""A head that was killed has this long to return before its nodes end their jobs."""
_LOGS_KEPT = 100


class BatchNodes:
    """A head's batch jobs. They are named after its address, by which it finds them again after a restart."""

    def __init__(self, settings: QueueSettings, head: Address, drain_time: float) -> None:
        self._settings, self._head = settings, head
        self._system, self._scaler = SYSTEMS[settings.system], Scaler(settings)
        self._name = f"frontrace-{head.host}-{head.port}"
        self._folder = user_path(settings.folder) / self._name
        self._token = self._folder / "token"
        self._next_poll = -math.inf
        self._stopping = threading.Event()
        join = f"cluster join {head} --workers {settings.cpus} --gpus {settings.gpus} --drain-time {drain_time:g}"
        lines = [
            "#!/bin/bash",
            *self._system.header(settings, self._name, self._folder),
            "set -e",
            *settings.setup,
            f"export RAY_AUTH_TOKEN_PATH={shlex.quote(str(self._token))}",
            f"exec {shlex.quote(sys.executable)} -P -m frontrace {join} --give-up-after {_SECONDS_WITHOUT_A_HEAD}",
        ]
        self.script = "\n".join(lines) + "\n"

    def check(self) -> None:
        """Raise now what every submission would."""
        self._system.check(self.script)

    @contextmanager
    def following_the_load(self, token: str) -> Iterator[None]:
        """Submit and cancel in the background. Afterwards every job is cancelled."""
        self._share(token)
        thread = threading.Thread(target=self._follow, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self.stop_submitting()
            thread.join(_SECONDS_FOR_A_ROUND)
            self._cancel_all()
            self._token.unlink(missing_ok=True)

    def stop_submitting(self) -> None:
        self._stopping.set()

    def _cancel_all(self) -> None:
        """Those that it knows of go first, in case the batch system is too slow to list any others in time."""
        try:
            if known := set(self._scaler.jobs):
                self._system.cancel(known)
            if others := self._system.jobs(self._name).keys() - known:
                self._system.cancel(others)
        except RunError as error:
            _warn(f"batch jobs named {self._name} may still be in the queue: {error}")

    def _share(self, token: str) -> None:
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._folder.chmod(0o700)
            write_private(self._token, token)
        except OSError as error:
            raise RunError(f"cannot use the queue's folder {self._folder}: {error.strerror}") from None

    def _follow(self) -> None:
        while not self._stopping.wait(_SECONDS_BETWEEN_ROUNDS):
            try:
                self._round(time.monotonic())
            except UnreachableError:
                pass  # The service is being restarted.
            except RunError as error:
                self._back_off(str(error))
                self._next_poll = -math.inf  # A submission that gave no answer may have been accepted.
                self._stopping.wait(self._settings.poll_time)

    def _round(self, now: float) -> None:
        with KVTransport.at(self._head) as transport:
            load, nodes = transport.load(), transport.nodes()
        if now >= self._next_poll and (self._scaler.jobs or self._next_poll == -math.inf):
            self._poll(now)
        by_job = {
            node.labels[JOB_LABEL]: node for node in nodes if JOB_LABEL in node.labels and node.id in load.workers
        }
        workers = {job: count for job, node in by_job.items() if (count := load.workers[node.id]) or not node.leaving}
        for job, node in by_job.items():
            self._scaler.note_node(job, load.evaluations[node.id], now + (node.ends or math.inf) - time.time())
        if in_vain := self._scaler.expired_in_vain(load.wanted, workers, now):
            self._back_off(
                f"batch job {in_vain[0]} reached its time limit without completing an evaluation. "
                f"The queue's time, {self._settings.time}, may be too short for one"
            )
        for demand in self._scaler.too_large(load.wanted, [node.resources for node in nodes]):
            offer = amounts(self._settings.resources)
            _warn(f"nothing is submitted for work that needs {amounts(demand)}: the queue's nodes have {offer}")
        plan = self._scaler.plan(load.wanted, workers, now)
        if plan.cancel:
            self._system.cancel(plan.cancel)
        for job in plan.cancel:
            self._scaler.jobs[job].cancelled = True
            print(f"Cancelled batch job {job}, which had no work.", flush=True)
        if plan.unused:
            self._back_off(
                f"work is waiting, but batch job {plan.unused[0]} was given none. Its node may be unable to load the "
                "objective, or an evaluation may take longer than the queue's time"
            )
        for _ in range(plan.submit):
            if not self._stopping.is_set():
                self._scaler.submitted(job := self._system.submit(self.script), now)
                print(f"Submitted batch job {job}.", flush=True)

    def _poll(self, now: float) -> None:
        failed = self._scaler.listed(self._system.jobs(self._name), now)
        self._next_poll = now + self._settings.poll_time
        if failed:
            self._back_off(f"batch job {failed[0]} ended before it joined: see {self._folder / failed[0]}.log")
        with suppress(OSError):
            ended = [log for log in self._folder.glob("*.log") if log.stem not in self._scaler.jobs]
            for log in sorted(ended, key=lambda log: log.stat().st_mtime)[:-_LOGS_KEPT]:
                log.unlink()

    def _back_off(self, cause: str) -> None:
        _warn(f"{cause}. Nothing is submitted for {self._scaler.back_off(time.monotonic()):g} s")


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr, flush=True)
