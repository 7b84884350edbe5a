"""A table's job: plain data that is run into a run folder, on this machine or a cluster's."""

import secrets
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt, SerializeAsAny, field_validator
from threadpoolctl import threadpool_limits

from frontrace.algorithms.offline.registry import DEFAULT_METHOD, METHODS
from frontrace.algorithms.offline.surrogate_problem import TableMethod
from frontrace.algorithms.registry import ALGORITHMS
from frontrace.algorithms.samples.recorded import RecordedSamples
from frontrace.common.errors import SettingsError, unknown
from frontrace.common.records import Given
from frontrace.common.settings import Settings
from frontrace.master.core.messages import Row
from frontrace.master.storage import database
from frontrace.master.storage.front import stored_proposals
from frontrace.master.storage.metadata import Metadata
from frontrace.master.storage.reader import reading
from frontrace.master.storage.writer import Writer
from frontrace.problems.definition import Definition

_FEWEST_DESIGNS = 5
_LARGEST = 1e100
"""The models square their values, and much larger ones would overflow."""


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
    rows: tuple[Given, ...]
    notes: tuple[str, ...]

    def check(self) -> None:
        """Refuse rows that no model can be fitted to."""
        coded = np.frombuffer(b"".join(row.request.as_used for row in self.rows), dtype="<f8")
        outputs = np.array([row.outcome for row in self.rows]).reshape(-1, len(self.definition.criteria))
        designs = np.array(self._designs, dtype=np.int64)
        samples = RecordedSamples(self.definition, designs, outputs, given=designs >= 0)
        if (count := len(set(designs[samples.worked]))) < _FEWEST_DESIGNS:
            cause = f"the table has {count} different designs, and a model needs at least {_FEWEST_DESIGNS} designs."
            raise SettingsError(" ".join([cause, *samples.marker_notes, *self.notes]))
        names = [*self.definition.variables, *(name for name, _ in self.definition.criteria)]
        for name, values in zip(
            names, np.hstack([coded.reshape(len(designs), -1), outputs])[samples.worked].T, strict=True
        ):
            for value in values[np.abs(values) > _LARGEST]:
                raise SettingsError(
                    f"{value:g} in column {name!r} is too large to model. If it marks a failed experiment, "
                    "name it in failure_values"
                )

    def create(self, folder: Path) -> None:
        """Make the run folder, with the table's rows as evaluations that the user gave."""
        definition, options = self.definition.model_dump(mode="json"), self.options.model_dump(mode="json")
        metadata = Metadata(kind="table", definition=definition, options=options, table={"notes": self.notes})
        database.create(folder, metadata, {})
        with closing(Writer(folder)) as writer:
            for number, (design, row) in enumerate(zip(self._designs, self.rows, strict=True)):
                assert row.outcome
                writer.add(Row(number, row.request._replace(design=design), row.outcome))
            coded = np.array([np.frombuffer(row.request.packed, dtype="<f8") for row in self.rows])
            ruled_out = set(compress(self._designs, ~self.definition.space().contains(coded)))
            writer.commit(Metadata(ruled_out=sorted(ruled_out)))

    @cached_property
    def _designs(self) -> list[int]:
        numbers: dict[bytes, int] = {}
        return [numbers.setdefault(row.request.packed, len(numbers)) for row in self.rows]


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
    samples = RecordedSamples(definition, log.design, log.outputs, given=log.design >= 0)
    _, first, design = np.unique(log.design[samples.worked], return_index=True, return_inverse=True)
    coded, outputs = log.coded[samples.worked][first[design]], log.outputs[samples.worked]  # A design's first values
    # These matrices are too small to gain from threads, and one thread gives one result for one seed.
    with threadpool_limits(1):
        announce(f"fitting models to {len(coded):,} rows, and checking them")
        rng, as_published = np.random.default_rng(options.seed), options.kriging == "paper"
        surrogates = Surrogates(
            definition, coded, outputs, rng, as_published=as_published, keep_relations=options.keep_relations
        )
        announce(f"searching the models with {options.algorithm.name}")
        estimates = surrogates.propose(options.algorithm, options.budget, rng)
    estimates = replace(estimates, notes=(*estimates.notes, *samples.notes_on(log)))
    with closing(Writer(folder)) as writer:
        writer.commit(Metadata(proposals=stored_proposals(estimates), stop_reason="budget"))
