"""The report's part on cheaper levels and early stops."""

from typing import Any

import numpy as np

from frontrace.analysis.plots import costs
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.spending import agreements, level_name, spending

_MOST_OUTPUTS = 6


def cost_parts(result: ResultData) -> dict[str, Any]:
    definition, history = result.definition, result.log.history
    if not definition.has_costs:
        return {"spending": []}
    outputs = definition.returned[:_MOST_OUTPUTS]
    agreed = list(agreements(definition, result.log))
    by_output = [[each for each in agreed if each.output == name] for name in outputs]
    parts = {
        "spending": list(spending(definition, history)),
        "agreements": agreed,
        "level_plots": [costs.against_the_truth(definition, levels) for levels in by_output if levels],
        "step_plots": [],
    }
    levels, stops = np.unique(history.level[history.stopped_after > 0], return_counts=True)
    if len(levels):
        level = int(levels[stops.argmax()])
        parts["step_plots"] = [costs.curves(result, level, name) for name in outputs]
        return parts | {"step_level": level_name(definition, level)}
    return parts
