"""Making a run folder for a job, and reading the job back from one."""

import os
import platform
import secrets
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from frontrace.algorithms.registry import ALGORITHMS
from frontrace.master import database
from frontrace.master.campaign import Campaign
from frontrace.master.options import Options
from frontrace.master.reader import Reader
from frontrace.problems.errors import RunError, SettingsError
from frontrace.problems.problem import Definition, Problem
from frontrace.workers.parcel import Parcel

_PACKAGES = ("frontrace", "numpy", "scipy", "scikit-learn", "moocore", "ray")


@dataclass(frozen=True)
class Job:
    definition: Definition
    options: Options
    objective: Parcel | None
    """The pickled Problem; None if it cannot be pickled, which only the inline backend allows."""

    @classmethod
    def of(cls, problem: Problem, options: Options) -> Self:
        """Check all that can be checked without evaluating, and fix the seed."""
        if not isinstance(problem, Problem):
            raise SettingsError(f"expected a frontrace.Problem, got {type(problem).__name__}")
        if options.seed is None:
            options = options.changed(seed=secrets.randbelow(2**31))
        Campaign(problem, options)  # An algorithm refuses here a problem that does not suit it.
        try:
            objective = Parcel.pack(problem)
        except SettingsError:
            if options.backend != "inline":
                raise
            objective = None
        return cls(problem.definition, options, objective)

    @classmethod
    def read(cls, reader: Reader) -> Self:
        if "table" in reader.facts:
            raise RunError(f"the run in {reader.folder} optimised a table, and cannot be resumed: run the table again")
        if "options" not in reader.facts:
            raise RunError(f"the run in {reader.folder} has no options to resume with")
        reader.check()
        options, origin = dict(reader.facts["options"]), reader.facts.get("origin", {})

        def parcel(name: str) -> Parcel | None:
            payload = reader.pickled(name)
            return Parcel(payload, tuple(origin["paths"]), origin["folder"]) if payload else None

        if own_algorithm := parcel("algorithm"):
            options["algorithm"] = own_algorithm.unpack()
        return cls(reader.definition, Options(**options), parcel("objective"))

    def create(self, folder: Path) -> None:
        database.create(folder, provenance() | self.facts(), self.pickles())

    def facts(self) -> dict[str, Any]:
        facts = {"definition": self.definition.model_dump(mode="json"), "options": self.options.model_dump(mode="json")}
        if self.objective:
            facts["origin"] = {"paths": self.objective.paths, "folder": self.objective.folder}
        return facts

    def pickles(self) -> dict[str, bytes]:
        pickles = {"objective": self.objective.payload} if self.objective else {}
        algorithm = self.options.algorithm
        if ALGORITHMS.get(algorithm.name) is not type(algorithm):
            pickles["algorithm"] = Parcel.pack(algorithm).payload
        return pickles

    @property
    def slowdowns(self) -> tuple[float, ...]:
        """The workers of a run on this machine."""
        return self.options.workers or (1.0,) * _usable_cpus()


def provenance() -> dict[str, Any]:
    """The facts that say when a run was made, and with what."""
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}},
    }


def _usable_cpus() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
