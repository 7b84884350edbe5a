"""What a study keeps of its settings when it is opened again, and what may change."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from frontrace.algorithms.protocol import AlgorithmSettings
from frontrace.common.errors import SettingsError
from frontrace.master.storage import corrections
from frontrace.master.storage.job import Job
from frontrace.master.storage.metadata import Metadata
from frontrace.master.storage.reader import reading
from frontrace.master.storage.writer import Writer
from frontrace.problems.definition import Definition
from frontrace.problems.problem import Problem
from frontrace.problems.space.rules.given import Rule
from frontrace.running import same_problem

MAY_CHANGE = ("rounding", "failure_values")
"""Of the problem. They say how results are read, and a user learns what they should be from the results."""
OPTIONAL_PARTS = (*MAY_CHANGE, "noisy", "fidelities", "steps", "scenarios", "scenario_weights")
"""Of the problem. One that is left out stays as it was."""


def reopened(
    folder: Path,
    problem: Problem | None,
    rules: Iterable[Rule] | None,
    said: dict[str, Any],
    options: dict[str, Any],
    algorithm: str | AlgorithmSettings,
) -> tuple[Job, Problem]:
    """The study in a locked folder, with the optional parts that were `said` and the options that were given."""
    with reading(folder) as reader:
        job = _continued(Job.read(reader, trusted=False, algorithm=algorithm), options, reader.spent)
    stored, problem = job.definition, problem or stored_problem(job.definition, rules, said)
    changed = {name: getattr(problem, name) for name in said if name in MAY_CHANGE}
    job = replace(job, definition=stored.model_copy(update=changed))
    unsaid = {name: getattr(stored, name) for name in OPTIONAL_PARTS if name not in said}
    problem = same_problem(problem.model_copy(update=unsaid), job, folder)
    if job.definition.failure_values != stored.failure_values:  # What is a result has changed.
        outdated = Metadata(front={}, best_designs=[], forecasts={})
        Writer(folder, outdated, corrections.disown_snapshot).close(holding_folder=False)
    return job, problem


def _continued(job: Job, given: dict[str, Any], spent: int) -> Job:
    for name, value in given.items():
        if name not in ("budget", "tolerance", "focus") and value is not None and value != getattr(job.options, name):
            raise SettingsError(
                f"{name} cannot change in a study that exists, where it is {getattr(job.options, name)!r}"
            )
    budget = given.get("budget") or job.options.budget
    if budget is not None and budget < spent:
        raise SettingsError(f"budget is the study's total, and {spent} evaluations are spent already; got {budget}")
    changes = {name: given[name] for name in ("tolerance", "focus") if name in given}
    return replace(job, options=job.options.changed(budget=budget, **changes))


def stored_problem(definition: Definition, rules: Iterable[Rule] | None, changes: dict[str, Any]) -> Problem:
    if rules is None and definition.has_predicates:
        raise SettingsError("a study does not store a rule that is a Python function: pass its rules= again")
    parts: dict[str, Any] = dict(definition) | changes
    if rules is not None:
        parts["rules"] = rules
    return Problem(run_by_the_user, **parts)


def run_by_the_user(x: dict[str, Any], fidelity: object = None, scenario: object = None) -> None:
    """Stands where a Problem has its function, and is never called."""
