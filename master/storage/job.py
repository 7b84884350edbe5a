"""Making a run folder for a job, and reading the job back from one."""

import os
import secrets
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from frontrace.algorithms.protocol import AlgorithmSettings
from frontrace.algorithms.registry import ALGORITHMS
from frontrace.algorithms.samples.confirmation import budget_for_tails
from frontrace.algorithms.samples.rungs import rungs_of
from frontrace.algorithms.search.plan import SamplePlan
from frontrace.common.arrays import Matrix
from frontrace.common.errors import RunError, SettingsError
from frontrace.common.records import Given
from frontrace.master.core.options import Options
from frontrace.master.core.run_state import RunState
from frontrace.master.storage import database
from frontrace.master.storage.given import read_given, stored_given
from frontrace.master.storage.metadata import Kind, Metadata
from frontrace.master.storage.reader import Reader
from frontrace.master.storage.signing import is_signed, signature, users_key
from frontrace.problems.definition import Definition
from frontrace.problems.foreign import not_a_problem
from frontrace.problems.problem import Problem
from frontrace.workers.packaging.fingerprint import Fingerprint, fingerprint, source_of
from frontrace.workers.packaging.pickling import PickledObject
from frontrace.workers.packaging.reachable import shared_generators

LARGEST_PICKLE = 2**28
"""A larger one is not stored: every copy and read of the run would carry it, and SQLite refuses a gigabyte."""


@dataclass(frozen=True)
class Job:
    """All that a master needs to start or resume a run: the problem, the options and the warm start."""

    definition: Definition
    options: Options
    objective: PickledObject | None
    """The pickled Problem; None if it cannot be pickled, which only the inline backend allows."""
    initial: tuple[Given, ...] = field(default=(), compare=False)
    """The rows of a warm start."""
    kind: Kind = "run"
    key: bytes = field(default_factory=users_key, compare=False, repr=False)
    """Signs the pickles that are stored."""
    trusted: bool = False
    """Whether the user has asked to run the folder's code. If not, only pickles with this key's signature are read."""
    fingerprint: Fingerprint = field(default_factory=dict, compare=False)
    """Empty if the stored one is to stay."""
    notes: tuple[str, ...] = ()
    """What the user has been told on starting it, to be added to the run's notes."""
    comparable_after: int | None = None
    """If the user has accepted a change to the objective: how many rows came before it."""

    @classmethod
    def of(cls, problem: Problem, options: Options, initial: tuple[Given, ...] = ()) -> Self:
        """Check all that can be checked without evaluating, and fix the seed."""
        if not isinstance(problem, Problem):
            raise SettingsError(not_a_problem(problem))
        if options.seed is None:
            options = options.changed(seed=secrets.randbelow(2**31))
        RunState(problem, options)  # An algorithm refuses here a problem that does not suit it.
        try:
            objective = replace(PickledObject.pack(problem), source=str(source_of(problem.function) or ""))
        except SettingsError:
            if options.backend != "inline":
                raise
            objective = None
        if objective and len(objective.payload) > LARGEST_PICKLE:
            warnings.warn(
                f"the objective holds {len(objective.payload) >> 20} MiB, which is too much to store with the run. To "
                "resume it you will have to give the problem again. It is better to load large data from a file",
                stacklevel=3,
            )
        for name in shared_generators(problem.function)[:1] if options.backend != "inline" else ():
            warnings.warn(
                f"the objective keeps the random generator {name!r} between calls. Each worker has its own copy, so "
                "they can all draw the same numbers. Give the function a parameter `rng`, and draw from that",
                stacklevel=3,
            )
        notes = _unused_savings(problem, options.algorithm)
        for note in (*notes, *_small_budget(problem, options)):
            warnings.warn(note, stacklevel=3)
        digests = fingerprint(problem.function)
        return cls(problem.definition, options, objective, initial, fingerprint=digests, notes=notes)

    @classmethod
    def read(cls, reader: Reader, *, trusted: bool, algorithm: object = None) -> Self:
        """`algorithm` stands in for a stored one of the user's own making, which has to be its equal."""
        if reader.metadata.kind == "table":
            raise RunError(f"the run in {reader.folder} optimised a table, and cannot be resumed: run the table again")
        if not reader.metadata.options:
            raise RunError(f"the run in {reader.folder} has no options to resume with")
        reader.check()
        options, origin = dict(reader.metadata.options), reader.metadata.origin

        def stored_object(name: str) -> PickledObject | None:
            payload, paths = reader.pickled(name), tuple(origin.get("paths", ()))
            python = origin.get("python") or reader.metadata.versions["python"].rpartition(".")[0]
            folder, source = origin.get("folder", "."), origin.get("source", "")
            return PickledObject(payload, paths, folder, python, source) if payload else None

        if own_algorithm := stored_object("algorithm"):
            if isinstance(algorithm, AlgorithmSettings) and algorithm.model_dump(mode="json") == options["algorithm"]:
                options["algorithm"] = algorithm
            elif trusted or is_signed(users_key(), own_algorithm.payload, reader.pickled("algorithm signature")):
                options["algorithm"] = own_algorithm.unpack()
            else:
                raise RunError(
                    f"the run in {reader.folder} has an algorithm of its own, stored as code that is not known to be "
                    f"yours. Pass it again as algorithm=..., with the settings {options['algorithm']}"
                )
        definition, initial = reader.definition, read_given(reader)
        objective = stored_object("objective") if trusted else None
        return cls(definition, Options(**options), objective, initial, reader.metadata.kind, trusted=trusted)

    def create(self, folder: Path, *, exist_ok: bool = False) -> None:
        pickles = self.pickles() | stored_given(self.initial)
        database.create(folder, self.metadata(folder, Metadata()), pickles, exist_ok=exist_ok)

    def metadata(self, folder: Path, before: Metadata) -> Metadata:
        """What it changes of the metadata of the run in this folder."""
        definition, options = self.definition.model_dump(mode="json"), self.options.model_dump(mode="json")
        fields: dict[str, Any] = {"notes": list(dict.fromkeys([*before.notes, *self.notes]))}
        if self.objective:
            origin = {name: getattr(self.objective, name) for name in ("paths", "folder", "python", "source")}
            fields |= {"origin": origin, "location": str(folder)}
        if self.fingerprint:
            fields["fingerprint"] = self.fingerprint
        if self.comparable_after is not None:
            fields["comparable_after"] = self.comparable_after
        return Metadata(kind=self.kind, definition=definition, options=options, **fields)

    def pickles(self) -> dict[str, bytes]:
        """An empty one replaces an earlier objective with one that cannot be stored."""
        payload = self.objective.payload if self.objective else b""
        pickles = {"objective": payload if len(payload) <= LARGEST_PICKLE else b""}
        algorithm = self.options.algorithm
        if ALGORITHMS.get(algorithm.name) is not type(algorithm):
            pickles["algorithm"] = PickledObject.pack(algorithm).payload
            pickles["algorithm signature"] = signature(self.key, pickles["algorithm"])
        return pickles

    def with_rules_of(self, problem: Problem) -> Self:
        """A rule's function is code, so it comes with the objective and not with the definition."""
        return replace(self, definition=self.definition.with_rules(problem.rules))

    @property
    def untried(self) -> Matrix:
        """The coded designs of the warm start that have no result, and are evaluated first."""
        designs = b"".join(row.request.packed for row in self.initial if row.outcome is None)
        return np.frombuffer(designs, dtype="<f8").reshape(-1, self.definition.dimensions)

    @property
    def slowdowns(self) -> tuple[float, ...]:
        """The workers of a run on this machine."""
        return self.options.workers or (1.0,) * usable_cpus()


def _unused_savings(definition: Definition, algorithm: AlgorithmSettings) -> tuple[str, ...]:
    goals = definition.goals()
    if goals.weights and goals.steps > 1 and not isinstance(algorithm, SamplePlan):
        return ("With scenarios, every evaluation runs all its steps.",)
    if isinstance(algorithm, SamplePlan) or not (goals.costs or goals.steps > 1):
        return ()
    if not algorithm.has_model:
        return (f'{algorithm.name} runs only full evaluations. To use cheaper levels and stop early, choose "auto".',)
    used = {rung.level for rung in rungs_of(goals)}
    return tuple(
        f"The level {name!r} is not used, since it costs over half as much as the next dearer one that is."
        for level, name in enumerate(definition.levels[:-1])
        if level not in used
    )


def _small_budget(definition: Definition, options: Options) -> tuple[str, ...]:
    """Not a note of the run, since a resume may raise the budget."""
    goals, algorithm = definition.goals(), options.algorithm
    needed = budget_for_tails(goals, options.confirm, has_model=algorithm.has_model) * goals.scenarios
    if isinstance(algorithm, SamplePlan) or goals.noisy is False or (options.budget or needed) >= needed:
        return ()
    name, criterion = definition.criteria[min(range(goals.outputs), key=lambda k: goals.statistics[k].tail)]
    return (
        f"a budget of {options.budget:,} is too small for the {criterion.statistic} of {name}: expect few designs, "
        f"or wide intervals. About {needed:,} would do",
    )


def usable_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
