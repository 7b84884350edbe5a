"""A warm start: from a table or an earlier run to the rows that a Job carries."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from frontrace.analysis.given_columns import check_mapping
from frontrace.analysis.result import Result
from frontrace.analysis.wording import counted
from frontrace.common.errors import FrontraceError, SettingsError, prefixed
from frontrace.common.files import user_path
from frontrace.common.records import Given
from frontrace.given_results import GivenResults
from frontrace.loading import load
from frontrace.master.storage.job import Job
from frontrace.problems.definition import Definition
from frontrace.warm_start.carry_over import carry_over, differences

Initial = str | os.PathLike[str] | pd.DataFrame | Sequence[Mapping[str, Any]] | Result
"""A table's file, a run folder, a DataFrame, a list of dicts, or a Result."""


def with_warm_start(job: Job, initial: Initial | None, columns: Mapping[str, str] | None) -> Job:
    """The job with its rows. All that was made of them goes in its notes, and what is doubtful is a warning too."""
    if initial is None:
        if columns:
            raise SettingsError("initial_columns names the columns of a warm start, and there is no initial")
        return job
    definition = job.definition
    with prefixed("initial_columns:"):
        columns = check_mapping(columns or {}, definition)
    with prefixed("initial:"):
        if earlier := earlier_result(initial):
            matched = differences(earlier, definition, columns)
            given, notes = carry_over(earlier, definition, columns)
        else:
            given, matched, notes = _from_table(initial, definition, columns)
    for note in notes:
        warnings.warn(f"initial: {note}", stacklevel=3)
    known = sum(each.outcome is not None for each in given)
    summary = f"Warm start: {counted(known, 'result')}, and {counted(len(given) - known, 'design')} to evaluate."
    told = (f"{summary} {matched}", *(f"Warm start: {note}" for note in notes))
    return replace(job, initial=tuple(given), notes=(*job.notes, *told))


def is_warm_start_of(job: Job, initial: Initial, columns: Mapping[str, str] | None) -> bool:
    """Whether a job that exists began with these designs and results."""
    try:
        with warnings.catch_warnings(action="ignore"):  # They were given when it began.
            again = with_warm_start(job, initial, columns)
    except FrontraceError:
        return False
    now, then = ({(row.request.as_used, row.outcome) for row in each.initial} for each in (again, job))
    return now == then


def earlier_result(initial: Any) -> Result | None:
    """The result that was given, or that of the folder that was given."""
    if isinstance(initial, Result):
        return initial
    return load(initial) if isinstance(initial, str | os.PathLike) and user_path(initial).is_dir() else None


def _from_table(source: Any, definition: Definition, columns: Mapping[str, str]) -> tuple[list[Given], str, list[str]]:
    rows = GivenResults(source, definition, columns)
    table, matches, states = rows.table, rows.matches, rows.states
    if not len(rows):
        raise SettingsError("has no rows")
    if matches.has_outputs:
        rows.check_columns()
    elif matches.unused:
        rows.notes.append(f"No output has a column, so every row will be evaluated. {matches} {matches.advice()}")
    if matches.has_outputs and (varied := [name for name in matches.unused if len(set(table.columns[name])) > 1]):
        rows.notes.append(
            f"{', '.join(map(repr, varied))}: not a variable or an output here. If the results depend on such a "
            "column, they do not apply to this problem: give only the variables, or only the rows that fit."
        )
    done, untried = states == "done", np.isin(states, ["pending", "blank", "partial"])
    if (done | untried).any() and rows.unfit[done | untried].all():
        raise table.refusal(rows.fault(done | untried))
    rows.leave_out(~done & ~untried, "they failed or were given up")
    if (partial := states == "partial").any():
        first = table.rows[partial.argmax()]
        rows.notes.append(f"{partial.sum()} rows lack some outputs and will be evaluated; the first is row {first}.")
    # Another tool's trial that has yet to start has no values.
    unstarted = (states == "pending") & rows.unreadable
    rows.leave_out(unstarted, "they are pending and lack values")
    given = rows.results(rows.fitting(done)) + rows.to_evaluate(untried & ~unstarted)
    return given, str(matches), rows.notes
