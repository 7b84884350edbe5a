"""The scenarios, levels, steps and costs of a run's evaluations, as columns."""

from typing import Any

import numpy as np
import pandas as pd

from frontrace.common.log import Log
from frontrace.problems.definition import Definition


def cost_headings(definition: Definition) -> list[str]:
    """A problem gets only those that it has a use for, so that the names stay free for its further outputs."""
    wanted = {"fidelity": definition.fidelities, "steps": definition.steps, "cost": definition.has_costs}
    wanted |= {"scenario": bool(definition.scenarios)}
    return [name for name, is_wanted in wanted.items() if is_wanted]


def cost_columns(definition: Definition, log: Log) -> dict[str, Any]:
    if not cost_headings(definition):
        return {}
    levels, is_given, failed = definition.levels or [""], log.worker < 0, ~log.worked
    taken = np.array([len(log.curves.get(evaluation, ())) for evaluation in log.evaluation.tolist()], np.int64)
    columns = {
        "scenario": np.take(definition.scenario_names or [""], log.scenario).tolist(),
        "fidelity": [levels[level] for level in log.level.tolist()],
        "steps": np.where(log.stopped_after, log.stopped_after, np.where(failed, taken, definition.steps or 0)),
        "cost": np.where(is_given, 0.0, log.cost),
    }
    return {name: columns[name] for name in cost_headings(definition)}


def curve_table(definition: Definition, log: Log) -> pd.DataFrame:
    curves = [log.curves.get(evaluation, log.outputs[:0]) for evaluation in log.evaluation.tolist()]
    rows = np.repeat(np.arange(len(log)), [len(curve) for curve in curves])
    own: dict[str, Any] = {"evaluation": log.evaluation[rows], "design": log.design[rows]}
    if levels := definition.levels:
        own["fidelity"] = [levels[level] for level in log.level[rows].tolist()]
    if names := definition.scenario_names:
        own["scenario"] = [names[scenario] for scenario in log.scenario[rows].tolist()]
    own["step"] = np.arange(len(rows)) - np.searchsorted(rows, rows) + 1
    outputs = np.vstack([log.outputs[:0], *curves])
    return pd.DataFrame({definition.column(name): each for name, each in own.items()} | definition.reported(outputs))
