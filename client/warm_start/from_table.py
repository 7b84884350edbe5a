"""Carrying on from a table job in a study: its rows become results, and its next experiments the first trials."""

import warnings
from typing import Any

import numpy as np

from frontrace.analysis.result import Result
from frontrace.problems.definition import Definition


def rows_and_next_experiments(table: Result) -> list[dict[str, Any]]:
    rows = table.evaluations[table.definition.names]
    return [
        {str(name): row[name] for name in row}
        for each in (rows, table.next_experiments)
        for row in each.to_dict("records")
    ]


def relations_not_kept(table: Result, definition: Definition) -> list[str]:
    """A note, given as a warning too, on each relation that the table's proposals kept and a study's trials may not."""
    from frontrace.algorithms.offline.domain import DataDomain

    space = definition.space()
    domain = DataDomain(space, table.log.coded, keep_relations=table.settings["options"]["keep_relations"])
    trials = space.decode(next(space.draws(np.random.default_rng(0))))
    broken = [each.columns for each in domain.linked_groups if (each.nearest(trials) != trials[:, each.columns]).any()]
    if domain.relation and domain.excess(trials).any():
        broken.append(domain.relation.members)
    names = list(space.variables)
    notes = [
        f"The table's rows keep a relation between {', '.join(repr(names[k]) for k in columns)}. After the next "
        "experiments, the study's trials will not: if it must hold, give it to optimize_table as a rule."
        for columns in broken
    ]
    for note in notes:
        warnings.warn(f"initial: {note}", stacklevel=3)
    return notes
