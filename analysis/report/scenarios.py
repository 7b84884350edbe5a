"""The report's part on scenarios."""

from typing import Any

import numpy as np

from frontrace.analysis.designs import suggested_rows
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.result_scenarios import binding_heading, headings_in_a_scenario, is_band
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
    shown = {name: own for name, own in headings_in_a_scenario(definition).items() if name not in definition.variables}
    outputs = list(dict.fromkeys(shown.values()))
    binding = {name: column for name in shown if (column := binding_heading(definition, name)) in designs}
    counts = np.bincount(result.log.history.scenario, minlength=len(definition.scenarios))
    rows = []
    for k, row in enumerate(table[table[heading] == label].to_dict("records")):
        name = definition.scenario_names[k]
        marks = {shown[each]: "▸ " for each, column in binding.items() if design[column] == name}
        cells = [marks.get(own, "") + in_brackets(Estimate(*(row[own + end] for end in SUFFIXES))) for own in outputs]
        binds = {each: (designs[column] == name).sum() for each, column in binding.items()}
        worst = [f"{each} ({count})" for each, count in binds.items() if count and not is_band(definition, each)]
        weight = [f"{definition.goals().weights[k]:.0%}"] if definition.scenario_weights else []
        rows.append([name, ", ".join(worst), *cells, *weight, f"{counts[k]:,}"])
    titles = [*map(definition.heading, outputs), *(["weight"] if definition.scenario_weights else [])]
    return {
        "scenario_rows": rows,
        "scenario_heading": ["scenario", "the worst for (designs)", *titles, "evaluations"],
        "scenario_design": number,
        "averaged": [name for name in shown if name not in binding],
    }
