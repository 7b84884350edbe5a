"""The body of a Ray worker. It holds nothing that a replacement would miss."""

import os
import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import psutil
from threadpoolctl import threadpool_limits

from frontrace.common.errors import ObjectiveError
from frontrace.common.records import Attachments, Curve, Failure, Keep, Outcome, Request
from frontrace.problems.programs.command import Command
from frontrace.problems.programs.logs import read_log
from frontrace.problems.programs.process_tree import ProcessTree
from frontrace.workers.attempts import Attempted, AttemptRunner, WorkingFolders
from frontrace.workers.capture import Capture, SpoolCapture
from frontrace.workers.node_files import MARKER, node_folder
from frontrace.workers.steps import StopCheck
from frontrace.workers.stop_signals import StopSignals

GROUPED_BELOW = 0.01
"""A result that took this many seconds goes to the database before anything else happens."""
_LONGEST_BATCH = 0.04
"""A batch is cut short after this many seconds, which is twice what the master plans for."""
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Packed(Protocol):
    """An objective as it is sent to a worker: a `PickledObject` on this machine, or a `CodeBundle` on a cluster."""

    def unpack(self) -> Any: ...
    def in_its_folder(self) -> AbstractContextManager[None]: ...


class WorkerConfig(NamedTuple):
    """What every worker of a job needs in order to start."""

    objective: Packed
    eval_time: float | None
    environment: Mapping[str, str]
    """Variables that the objective should see, whatever Ray's processes were started with."""
    cpus: float = 1.0
    run_folder: Path | None = None
    """Where the working folders are made, if the workers can reach it."""
    keep: Keep = "failed"


Task = tuple[int, Request, int | None]
"""An attempt, its request, and the step after which it is to stop, if that is known."""
Answer = tuple[int, Outcome, float, float, Attachments | None, Curve]
"""An attempt, its outcome, its start and end on the worker's clock, what it left, and its steps."""


class Worker:
    """One worker process. It loads the objective once, and then evaluates the tasks that it is sent."""

    def ping(self) -> None:
        """Its answer shows that Ray has found room for the process, however long the objective takes to load."""

    def prepare(
        self, config: WorkerConfig, slowdown: float, name: str = "", checks: Callable[[int], StopCheck] | None = None
    ) -> str | Attachments | None:
        """Load the objective. Returns the reason why it could not, or what the last process of this `name` left.

        `checks` makes, for an attempt, the function that says after each step whether to stop.
        """
        self._slowdown, self._eval_time, self._checks = slowdown, config.eval_time, checks
        self._signals, self._process = StopSignals(), psutil.Process()
        self._context = ExitStack()
        self._context.enter_context(ProcessTree())
        capture, folders, left = Capture(), WorkingFolders(config.run_folder, config.keep), None
        if name:
            with suppress(OSError):  # On a full disk it may still be able to evaluate.
                spool = node_folder() / name
                folders = WorkingFolders(config.run_folder, config.keep, spool.with_suffix(MARKER))
                log, place = read_log(spool), folders.abandoned()
                left = folders.close(place, "", log, failed=True) if place else Attachments(log=log) if log else None
                with suppress(FileNotFoundError, PermissionError):  # On Windows, a dying program may have it open.
                    spool.unlink()
                capture = SpoolCapture(spool)
        # Other workers have the other cores, so each gets a thread for each of its own unless the user says otherwise.
        threads = max(int(config.cpus), 1)
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)) | dict(config.environment))
        if not config.environment.keys() & _THREAD_VARIABLES:
            threadpool_limits(threads)
        try:
            self._context.enter_context(config.objective.in_its_folder())
            problem = config.objective.unpack()
        except ObjectiveError as error:
            return str(error)
        self._attempts, self._goals = AttemptRunner(problem, capture, folders), problem.goals()
        self._pauses_between_steps = not isinstance(problem.function, Command)  # A program would run on meanwhile.
        capture.take()  # What loading printed belongs to no evaluation.
        return left

    def evaluate(self, pickled: bytes) -> bytes:
        """From tasks to their answers, and the memory that this process then holds. Ray's own pickling is slower.

        A batch that proves slow is cut short, so that finished results do not wait behind the others.
        """
        tasks = [(attempt, Request(*request), last_step) for attempt, request, last_step in pickle.loads(pickled)]
        answers: list[Answer] = []
        first = end = time.monotonic()
        for call in [tasks] if self._attempts.vectorized else ([task] for task in tasks):
            start, self._paused = end, 0.0
            requests = [request for _, request, _ in call]
            check = self._checks and partial(self._after_step, call[0], self._checks(call[0][0]), start)
            results = self._attempts.run(requests, check)
            outcome, _, curve = results[0]
            cost = self._goals.cost_of(requests[0].level, outcome, curve)
            end = self._slow_down(start, cost * len(call))
            answers += timed_answers(call, results, start, end)
            if end - start >= GROUPED_BELOW or end - first >= _LONGEST_BATCH:
                break
        if any(isinstance(answer[1], Failure) for answer in answers):
            self._signals.wait_for_the_master()
        return pickle.dumps((answers, self._process.memory_info().rss))

    def _after_step(self, task: Task, ask_master: StopCheck, start: float, curve: Curve) -> bool:
        _, request, last_step = task
        if self._pauses_between_steps:
            self._slow_down(start, self._goals.cost(request.level, len(curve)))
        return len(curve) >= last_step if last_step else ask_master(curve)

    def _slow_down(self, start: float, cost: float) -> float:
        """Pause until the work since `start` has taken as long as this worker's slowdown says, and return the time."""
        now = time.monotonic()
        seconds = self._eval_time * cost if self._eval_time else now - start - self._paused
        if (pause := start + seconds * self._slowdown - now) <= 0:
            return now
        time.sleep(pause)
        end = time.monotonic()
        self._paused += end - now
        return end


def timed_answers(tasks: Sequence[Task], results: Sequence[Attempted], start: float, end: float) -> list[Answer]:
    """The time of one call is shared equally among its designs."""
    if len(tasks) == 1:
        ((outcome, attachments, curve),) = results
        return [(tasks[0][0], outcome, start, end, attachments, curve)]
    step = (end - start) / len(tasks)
    spans = pairwise([*(start + row * step for row in range(len(tasks))), end])
    return [
        (attempt, outcome, *span, attachments, curve)
        for (attempt, _, _), (outcome, attachments, curve), span in zip(tasks, results, spans, strict=True)
    ]


def users_environment() -> dict[str, str]:
    """What a worker on this machine must take from the user's process."""
    return {name: os.environ[name] for name in ("HOME", *_THREAD_VARIABLES) if name in os.environ}
