"""Designs' values in each scenario, and the scenarios that bind, as columns and in words."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from frontrace.analysis.wording import listed
from frontrace.common.arrays import Indices, Matrix
from frontrace.problems.definition import Definition

_MOST_NAMED = 3


def binding_columns(definition: Definition, values: Matrix) -> dict[str, list[str]]:
    """NAME_scenario for each output that is judged by its worst, from values by design, scenario and output."""
    return {binding_heading(definition, name): each for name, each in _binding(definition, values).items()}


def binding_heading(definition: Definition, name: str) -> str:
    return definition.column(f"{name}_scenario")


def binding_note(definition: Definition, values: Matrix) -> list[str]:
    """A sentence, unless there is nothing to say."""
    parts = []
    for name, scenarios in _binding(definition, values).items() if len(values) else ():
        counts = Counter(scenarios).most_common()
        named = [f"{each!r} ({count} of {len(values)})" if counts[1:] else repr(each) for each, count in counts]
        if np.ptp(values[..., _criteria(definition, values)[name]], axis=1).any():
            parts.append(f"{name} in {listed(named, _MOST_NAMED)}")
    return [f"The worst scenarios: {'; '.join(parts)}."] if parts else []


def scenario_table(definition: Definition, designs: Sequence[Any], table: Matrix) -> pd.DataFrame:
    """A row for each design in each scenario, from values, low ends and high ends by design, scenario and output."""
    names, table = definition.scenario_names, table.reshape(3, -1, len(definition.criteria))
    columns: dict[str, Any] = {
        definition.column("design"): [design for design in designs for _ in names],
        definition.column("scenario"): names * len(designs),
    }
    return pd.DataFrame(columns | definition.interval_columns(table))


def _criteria(definition: Definition, values: Matrix) -> dict[str, Indices]:
    """For each heading that shows a worst scenario, the criterion that it shows of each design."""
    goals = definition.goals()
    shown = definition.estimated_columns(goals.over_scenarios(values * goals.signs) * goals.signs)
    first = {name: k for k, (name, _) in reversed(list(enumerate(definition.criteria)))} | definition.limited_statistics
    return {
        name: k for name, k in shown.items() if name not in definition.variables and not goals.averaged[first[name]]
    }


def _binding(definition: Definition, values: Matrix) -> dict[str, list[str]]:
    worst, names = (values * definition.goals().signs).argmax(axis=1), definition.scenario_names
    return {
        name: [names[scenario] for scenario in worst[np.arange(len(values)), k]]
        for name, k in _criteria(definition, values).items()
    }
