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


def binding_note(definition: Definition, values: Matrix, whose: str = "") -> list[str]:
    """A sentence, unless there is nothing to say."""
    parts, criteria = [], _criteria(definition, values)
    for name, scenarios in _binding(definition, values).items():
        counts = Counter(scenarios).most_common()
        named = [f"{each!r} ({count} of {len(values)})" if counts[1:] else repr(each) for each, count in counts]
        if not is_band(definition, name) and np.ptp(values[..., criteria[name]], axis=1).any():
            parts.append(f"{name} in {listed(named, _MOST_NAMED)}")
    return [f"The worst scenarios{whose and f' of {whose}'}: {'; '.join(parts)}."] if parts else []


def scenario_table(definition: Definition, designs: Sequence[Any], table: Matrix) -> pd.DataFrame:
    """A row for each design in each scenario, from values, low ends and high ends by design, scenario and output."""
    names, table = definition.scenario_names, table.reshape(3, -1, len(definition.criteria))
    columns: dict[str, Any] = {
        definition.column("design"): [design for design in designs for _ in names],
        definition.column("scenario"): names * len(designs),
    }
    shown = definition.reported_columns(table[0]) | definition.limited_statistics
    for name in dict.fromkeys(headings_in_a_scenario(definition).values()):
        ends = table[:, np.arange(table.shape[1]), shown[name]]
        columns |= zip((name, f"{name}_low", f"{name}_high"), ends, strict=True)
    return pd.DataFrame(columns)


def headings_in_a_scenario(definition: Definition) -> dict[str, str]:
    """For each heading of the front, the first that has the same statistic. In one scenario they are the same."""
    criteria, first = definition.criteria, dict[tuple[str, str], str]()
    return {
        heading: first.setdefault((criteria[k][0], criteria[k][1].statistic), heading)
        for heading, k in _headings(definition).items()
    }


def is_band(definition: Definition, heading: str) -> bool:
    """Whether its column only repeats the worse of two sides."""
    constraint = definition.constraints.get(heading)
    return bool(constraint and constraint.sides[1:]) and heading not in definition.objectives


def _headings(definition: Definition) -> dict[str, int]:
    """Each with its criterion, or a band's first."""
    names = [name for name, _ in definition.criteria]
    return {name: names.index(name) for name in definition.outputs} | definition.limited_statistics


def _criteria(definition: Definition, values: Matrix) -> dict[str, Indices]:
    """For each heading that shows a worst scenario, the criterion that it shows of each design."""
    goals = definition.goals()
    shown = definition.reported_columns(goals.over_scenarios(values * goals.signs) * goals.signs)
    return {
        name: shown.get(name, np.full(len(values), k))
        for name, k in _headings(definition).items()
        if name not in definition.variables and not goals.averaged[k]
    }


def _binding(definition: Definition, values: Matrix) -> dict[str, list[str]]:
    worst, names = (values * definition.goals().signs).argmax(axis=1), definition.scenario_names
    return {
        name: [names[scenario] for scenario in worst[np.arange(len(values)), k]]
        for name, k in _criteria(definition, values).items()
    }
