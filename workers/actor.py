"""The body of a Ray worker. It imports no Ray, and holds nothing that a replacement would miss."""

import os
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from frontrace.problems.errors import ObjectiveError
from frontrace.problems.records import Outcome
from frontrace.workers.evaluator import Evaluator
from frontrace.workers.parcel import Parcel

GROUPED_BELOW = 0.01
"""A result that took this many seconds goes to the database before anything else happens."""
_LONGEST_BATCH = 0.04
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Assignment(NamedTuple):
    objective: Parcel
    eval_time: float | None
    environment: Mapping[str, str]
    """Variables that the objective should see, whatever Ray's processes were started with."""


class Worker:
    def prepare(self, assignment: Assignment, slowdown: float) -> str | None:
        """Load the objective; the return is why it could not be loaded."""
        self._slowdown, self._eval_time = slowdown, assignment.eval_time
        self._surroundings = ExitStack()
        self._surroundings.enter_context(assignment.objective.in_its_folder())
        # There is a worker for each core, so each gets one thread unless the user says otherwise.
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1") | dict(assignment.environment))
        if not assignment.environment.keys() & _THREAD_VARIABLES:
            threadpool_limits(1)
        try:
            self._evaluate = Evaluator(assignment.objective.unpack())
        except ObjectiveError as error:
            return str(error)
        return None

    def evaluate(self, tasks: Sequence[tuple[int, bytes, int]]) -> list[tuple[int, Outcome, float, float]]:
        """Each (attempt, design, seed) gives (attempt, outcome, start, end), on this process's clock.

        A batch that proves slow is cut short, so that finished results do not wait behind the others.
        """
        results = []
        first = end = time.monotonic()
        for attempt, packed, seed in tasks:
            start = end
            outcome = self._evaluate(packed, seed)
            end = time.monotonic()
            if (pause := (self._eval_time or end - start) * self._slowdown - (end - start)) > 0:
                time.sleep(pause)
                end = time.monotonic()
            results.append((attempt, outcome, start, end))
            if end - start >= GROUPED_BELOW or end - first >= _LONGEST_BATCH:
                break
        return results


def users_environment() -> dict[str, str]:
    """What a worker on this machine must take from the user's process."""
    return {name: os.environ[name] for name in ("HOME", *_THREAD_VARIABLES) if name in os.environ}
