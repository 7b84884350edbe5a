"""A run's evaluations in single scenarios, joined into the samples of its designs."""

from dataclasses import replace

import numpy as np

from frontrace.algorithms.samples.recorded import marked_failure, marked_rows
from frontrace.common.log import Log
from frontrace.problems.definition import Definition


def joined(definition: Definition, history: Log) -> Log:
    """A row for each sweep of the last level that has run in all scenarios, or has failed in one.

    Its outputs are the worst or the mean of its own evaluations'. Estimates under noise go by `in_scenarios` instead.
    """
    goals, rows = definition.goals(), np.flatnonzero(history.is_complete)
    keys = np.column_stack([history.design, history.requests["sweep"]])[rows]
    sweeps, sweep_of = np.unique(keys, axis=0, return_inverse=True)
    parts = np.full((len(sweeps), goals.scenarios), -1)
    parts[sweep_of, history.scenario[rows]] = rows

    marked = np.flatnonzero(marked_rows(definition, history.outputs)).tolist()
    failures = history.failures | {row: marked_failure(history.outputs[row]) for row in marked}
    parts = parts[np.argsort(parts.max(axis=1))]
    parts = parts[(parts >= 0).all(axis=1) | np.isin(parts, list(failures)).any(axis=1)]
    failed = np.isin(parts, list(failures))

    outputs = goals.over_scenarios(history.outputs[parts] * goals.signs) * goals.signs
    outputs[failed.any(axis=1)] = np.nan
    causes = {row: failures[parts[row, failed[row].argmax()]] for row in np.flatnonzero(failed.any(axis=1)).tolist()}
    return replace(history.take(parts.max(axis=1)), outputs=outputs, failures=causes, parts=parts)
