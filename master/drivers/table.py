"""A table's job: plain data that is run into a run folder, on this machine or a cluster's."""

import secrets
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, SerializeAsAny, field_validator
from threadpoolctl import threadpool_limits

from frontrace.algorithms.offline.registry import DEFAULT_METHOD, METHODS
from frontrace.algorithms.offline.surrogate_problem import TableMethod
from frontrace.algorithms.registry import ALGORITHMS
from frontrace.algorithms.samples.recorded import RecordedSamples
from frontrace.common.arrays import Matrix
from frontrace.common.errors import SettingsError, unknown
from frontrace.common.records import Request
from frontrace.common.settings import Settings
from frontrace.master.core.messages import Row
from frontrace.master.storage import database
from frontrace.master.storage.front import stored_proposals
from frontrace.master.storage.metadata import Metadata
from frontrace.master.storage.reader import reading
from frontrace.master.storage.writer import Writer
from frontrace.problems.problem import Definition
from frontrace.problems.tables.experiments import FEWEST_DESIGNS


class TableOptions(Settings):
    """The options of `optimize_table` that are stored with its run. Its docstring explains each."""

    algorithm: SerializeAsAny[TableMethod] = DEFAULT_METHOD
    budget: PositiveInt = 20_000
    """How many designs the search may ask the models about."""
    kriging: Literal["scaled", "paper"] = "scaled"
    keep_relations: bool = True
    seed: NonNegativeInt = Field(default_factory=lambda: secrets.randbelow(2**31))

    @field_validator("algorithm", mode="before")
    @classmethod
    def _read_algorithm(cls, given: Any) -> TableMethod:
        """Accept a name, or a table of a name and options."""
        if isinstance(given, TableMethod):
            return given
        options = dict(given) if isinstance(given, Mapping) else {"name": getattr(given, "name", given)}
        name = str(options.get("name"))
        if name == "auto":
            name = options["name"] = DEFAULT_METHOD.name
            options.setdefault("cautious", True)
        if name in ALGORITHMS:
            raise ValueError(f"{name} needs a function to evaluate: for a table, choose from {', '.join(METHODS)}")
        if name not in METHODS:
            raise ValueError(unknown("algorithm", name, METHODS))
        return METHODS[name](**options)


@dataclass(frozen=True, eq=False)
class TableJob:
    """A table that has been read and checked. It holds no code and names no file."""

    definition: Definition
    options: TableOptions
    coded: Matrix
    outputs: Matrix
    notes: tuple[str, ...]

    def create(self, folder: Path) -> None:
        """Make the run folder, with the table's rows as evaluations that the user gave."""
        definition, options = self.definition.model_dump(mode="json"), self.options.model_dump(mode="json")
        metadata = Metadata(kind="table", definition=definition, options=options, table={"notes": self.notes})
        database.create(folder, metadata, {})
        numbers: dict[tuple[float, ...], int] = {}
        designs = [numbers.setdefault(tuple(row), len(numbers)) for row in self.coded.tolist()]
        rows = zip(designs, self.coded.astype("<f8"), self.outputs.tolist(), strict=True)
        with closing(Writer(folder)) as writer:
            for number, (design, coded, outputs) in enumerate(rows):
                writer.add(Row(number, Request(design, coded.tobytes(), "initial"), tuple(outputs)))
            writer.commit()


def run_table(
    folder: Path, announce: Callable[[str], None] = lambda stage: None, definition: Definition | None = None
) -> None:
    """Work out the proposals of the table job in a folder, and store them. A run that was cut short starts again.

    `definition` is the job's own, which is needed if a rule is a function: the folder holds no code.
    """
    from frontrace.algorithms.offline.proposals import Surrogates  # Only running needs scikit-learn.

    with reading(folder) as reader:
        definition = definition or reader.definition
        options, log = TableOptions(**reader.metadata.options), reader.log()
    rows = np.arange(len(log))
    samples = RecordedSamples(definition, rows, log.outputs, given=rows >= 0)
    coded, outputs = log.coded[samples.worked], log.outputs[samples.worked]
    if len(np.unique(coded, axis=0)) < FEWEST_DESIGNS:
        raise SettingsError(" ".join([f"a model needs at least {FEWEST_DESIGNS} designs.", *samples.marker_notes]))
    # These matrices are too small to gain from threads, and one thread gives one result for one seed.
    with threadpool_limits(1):
        announce(f"fitting models to {len(coded):,} rows, and checking them")
        rng, as_published = np.random.default_rng(options.seed), options.kriging == "paper"
        surrogates = Surrogates(
            definition, coded, outputs, rng, as_published=as_published, keep_relations=options.keep_relations
        )
        announce(f"searching the models with {options.algorithm.name}")
        estimates = surrogates.propose(options.algorithm, options.budget, rng)
    estimates = replace(estimates, notes=(*estimates.notes, *samples.marker_notes))
    with closing(Writer(folder)) as writer:
        writer.commit(Metadata(proposals=stored_proposals(estimates), stop_reason="budget"))
