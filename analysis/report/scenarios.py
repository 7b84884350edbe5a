"""The report's part on scenarios."""

from typing import Any

import numpy as np

from frontrace.analysis.designs import suggested_rows
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.result_scenarios import binding_heading
from frontrace.analysis.verification.intervals import Estimate
from frontrace.analysis.verification.verdicts import in_brackets
from frontrace.problems.definition import SUFFIXES


def scenario_parts(result: ResultData) -> dict[str, Any]:
    """Each scenario's values for the suggested design, and for how many of the reported designs it is the worst."""
    definition, designs = result.definition, result.designs
    if not definition.scenarios or designs.empty:
        return {"scenario_rows": []}
    design = designs.iloc[(suggested_rows(result) or [0])[0]]
    number, heading = design[result.column("design")], result.column("design")
    finding, table, label = result.findings.get(number), result.scenarios, number
    for check in (check for check in result.verifications if finding in check.findings):
        table, label = check.scenarios, check.labels[check.plan.numbers.index(number)]
    outputs = [name for name in definition.estimated if name not in definition.variables]
    binding = {name: column for name in outputs if (column := binding_heading(definition, name)) in designs}
    counts = np.bincount(result.log.history.scenario, minlength=len(definition.scenarios))
    rows = []
    for k, own in enumerate(table[table[heading] == label].to_dict("records")):
        name = definition.scenario_names[k]
        cells = [in_brackets(Estimate(*(own[each + suffix] for suffix in SUFFIXES))) for each in outputs]
        marks = ["▸ " if each in binding and design[binding[each]] == name else "" for each in outputs]
        worst = [f"{each} ({count})" for each, column in binding.items() if (count := (designs[column] == name).sum())]
        weight = [f"{definition.goals().weights[k]:.0%}"] if definition.scenario_weights else []
        rows.append([name, ", ".join(worst), *map(str.__add__, marks, cells), *weight, f"{counts[k]:,}"])
    weight = ["weight"] if definition.scenario_weights else []
    return {
        "scenario_rows": rows,
        "scenario_heading": [
            "scenario",
            "the worst for (designs)",
            *map(definition.heading, outputs),
            *weight,
            "evaluations",
        ],
        "scenario_design": number,
        "averaged": [name for name in outputs if name not in binding],
    }
