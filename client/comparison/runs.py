"""The runs of a comparison. Each leaves a file when it ends, so a comparison can stop and go on."""

import hashlib
import json
import re
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from frontrace.analysis.comparison_data import Attained
from frontrace.common.arrays import Matrix
from frontrace.common.errors import FrontraceError, RunError
from frontrace.common.files import write_whole
from frontrace.common.records import UNNUMBERED, Failure, Request
from frontrace.master.core.options import Options
from frontrace.master.drivers.ray.runtime import local_ray
from frontrace.master.storage import database
from frontrace.problems.outputs.goals import whole_evaluations
from frontrace.problems.outputs.statistics import summarise
from frontrace.problems.problem import Problem
from frontrace.problems.suite.benchmark import NoisyFunction, benchmark_behind
from frontrace.running import optimize, resume
from frontrace.workers.actor import Worker, WorkerConfig, users_environment
from frontrace.workers.evaluator import Evaluator
from frontrace.workers.packaging.pickling import PickledObject

Procedure = Callable[[Problem, Options, Path], Attained]
"""How a run is made in a folder, and scored. Its repr is part of what tells one stored run from another."""


@dataclass(frozen=True)
class InlineRun:
    """An ordinary run on the inline backend, resumed if it has begun."""

    rescore: int = 0

    def __call__(self, problem: Problem, options: Options, run_dir: Path) -> Attained:
        if (run_dir / database.FILE_NAME).exists():
            result = resume(run_dir, problem=problem, progress=False)
        else:
            result = optimize(problem, run_dir=run_dir, progress=False, **dict(options))
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        goals, estimates = problem.goals(), result.estimates
        spent = whole_evaluations(result.log.history.cost.sum())
        coded, pace = estimates.coded[estimates.feasible], (spent, result.elapsed, result.utilization)
        if benchmark := benchmark_behind(problem):
            shutil.rmtree(run_dir)  # Its evaluations cost nothing to repeat.
            return Attained(feasible_objectives(problem, benchmark.evaluate(coded)), "true", *pace)
        if self.rescore and result.basis != "exact":
            return Attained(feasible_objectives(problem, self._fresh(problem, coded, options.seed)), "rescored", *pace)
        front = (estimates.value * goals.signs)[estimates.feasible, : goals.objectives]
        return Attained(front, "unconfirmed" if result.basis == "predicted" else result.basis, *pace)

    def _fresh(self, problem: Problem, coded: Matrix, seed: int | None) -> Matrix:
        """New estimates of the designs that give any value. All get the same seeds, so that luck cancels."""
        evaluate, goals = Evaluator(problem), problem.goals()
        seeds = np.random.default_rng([seed or 0, 1]).integers(1, 2**31, self.rescore).tolist()
        estimates = []
        for design in coded.astype("<f8"):
            outcomes = [evaluate(Request(UNNUMBERED, design.tobytes(), "confirm", each)) for each in seeds]
            if samples := [outcome for outcome in outcomes if not isinstance(outcome, Failure)]:
                estimates.append(summarise(np.array(samples) * goals.signs, goals.statistics))
        return np.array(estimates).reshape(-1, goals.outputs)


def feasible_objectives(problem: Problem, signed: Matrix) -> Matrix:
    goals = problem.goals()
    return np.asarray(signed[goals.violation(signed) == 0, : goals.objectives])


@dataclass(frozen=True, eq=False)
class ComparisonRun:
    """One contender on one seed."""

    procedure: Procedure
    options: Options
    run_dir: Path

    @classmethod
    def of(cls, problem: Problem, options: Options, procedure: Procedure, folder: Path) -> "ComparisonRun":
        """Its folder is named after all its settings, so that a changed comparison reuses only what still applies."""
        noise = problem.function.noise if isinstance(problem.function, NoisyFunction) else None
        # Defaults are left out, so that an option added by a later release does not make every run stale.
        others = options.model_dump(exclude={"algorithm", "resampling", "seed"}, exclude_defaults=True)
        definition = problem.model_dump_json(exclude_defaults=True)
        settings = [definition, noise, procedure, options.algorithm, options.resampling, others]
        digest = hashlib.blake2b(repr(settings).encode(), digest_size=5).hexdigest()
        name = re.sub(r"[^\w-]+", "-", options.algorithm.name)[:40]
        return cls(procedure, options, folder / f"{name}-{digest}" / f"seed-{options.seed}")

    @property
    def record(self) -> Path:
        return self.run_dir.with_suffix(".json")

    def execute(self, problem: Problem) -> None:
        attained = self.procedure(problem, self.options, self.run_dir)
        stored = {"attained": asdict(attained), "options": self.options.model_dump(mode="json")}
        with database.explained(self.run_dir.parent):
            self.run_dir.parent.mkdir(parents=True, exist_ok=True)
        write_whole(self.record, json.dumps(stored, default=np.ndarray.tolist).encode(), RunError)

    def read(self, objectives: int) -> Attained:
        try:
            fields = json.loads(self.record.read_text())["attained"]
            front, *earlier = (np.reshape(each, (-1, objectives)) for each in [fields["front"], *fields["earlier"]])
            return Attained(**fields | {"front": front, "earlier": tuple(earlier)})
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise RunError(f"{self.record} is damaged ({error!r}): delete it, and that run is made again") from None


def run_here(problem: Problem, planned: Sequence[ComparisonRun]) -> Iterator[None]:
    """Yields as each run ends."""
    for run in planned:
        run.execute(problem)
        yield


def run_on_ray(problem: Problem, planned: Sequence[ComparisonRun]) -> Iterator[None]:
    """A task for each run, on this machine, where the folder is. Yields as each ends."""
    config = WorkerConfig(PickledObject.pack(problem), None, users_environment())
    with local_ray() as ray:
        task = ray.remote(_task).options(label_selector={"ray.io/node-id": ray.get_runtime_context().get_node_id()})
        shared = ray.put(config)
        pending = [task.remote(shared, PickledObject.pack(run)) for run in planned]
        try:
            while pending:
                (ended,), pending = ray.wait(pending)
                if error := ray.get(ended):
                    raise error
                yield
        except ray.exceptions.WorkerCrashedError:
            raise RunError(
                "a run's process keeps dying. Try the problem with `frontrace run`, which survives that"
            ) from None
        finally:
            for unfinished in reversed(pending):
                ray.cancel(unfinished, force=True)


def _task(config: WorkerConfig, run: PickledObject) -> Any:
    """Returns an error that is meant for the user, which Ray would bury in its own traceback."""
    Worker().prepare(config, slowdown=1)  # Sets the user's folder and environment, and one thread.
    try:
        with config.objective.in_its_folder():
            run.unpack().execute(config.objective.unpack())
    except FrontraceError as error:
        return error
    return None
