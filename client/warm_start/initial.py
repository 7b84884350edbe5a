"""A warm start: from a table or an earlier run to the rows that a Job carries."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from frontrace.analysis.result import Result
from frontrace.analysis.wording import counted
from frontrace.common.arrays import Mask, Matrix
from frontrace.common.errors import SettingsError, prefixed
from frontrace.common.files import user_path
from frontrace.loading import load
from frontrace.master.storage.job import Job
from frontrace.problems.problem import Definition
from frontrace.problems.tables import Source, Table, read_table
from frontrace.warm_start.carry_over import carry_over, differences
from frontrace.warm_start.columns import Matches, check_mapping, renamed

Initial = str | os.PathLike[str] | pd.DataFrame | Sequence[Mapping[str, Any]] | Result
"""A table's file, a run folder, a DataFrame, a list of dicts, or a Result."""
_UNFINISHED = ("PRUNED", "FAIL")
"""Optuna's states of a trial that was given up. A pruned one holds its last intermediate value as its result."""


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
        rows, matched, notes = _read(initial, definition, columns)
    if broken := int(np.sum(~definition.space().allows(rows[:, : len(definition.variables)]))):
        notes.append(f"{broken} of {len(rows)} rows break a rule. They can teach a model, but stay off the front.")
    for note in notes:
        warnings.warn(f"initial: {note}", stacklevel=3)
    known = int(np.isfinite(rows[:, -1]).sum())
    summary = f"Warm start: {counted(known, 'result')}, and {counted(len(rows) - known, 'design')} to evaluate."
    told = (f"{summary} {matched}", *(f"Warm start: {note}" for note in notes))
    return replace(job, initial=rows, notes=(*job.notes, *told))


def earlier_result(initial: Any) -> Result | None:
    """The result that was given, or that of the folder that was given."""
    if isinstance(initial, Result):
        return initial
    return load(initial) if isinstance(initial, str | os.PathLike) and user_path(initial).is_dir() else None


def _read(initial: Any, definition: Definition, columns: Mapping[str, str]) -> tuple[Matrix, str, list[str]]:
    """Each row is a coded design and then its outputs, which are NaN if it has yet to be evaluated."""
    if earlier := earlier_result(initial):
        matched = differences(earlier.definition, definition, columns)
        rows, notes = carry_over(earlier, definition, columns)
        return rows, matched, notes
    expected = [columns.get(name, name) for name in (*definition.variables, *definition.outputs)]
    table = renamed(read_table(_as_source(initial), expected), columns, definition)
    matches = Matches(table, definition, columns)
    needed = [name for name, kind in definition.variables.items() if not (kind.has_default or kind.when)]
    for name in (*needed, *(matches.lacks_outputs if matches.has_outputs else ())):
        if name in matches.missing:
            raise table.refusal(f"{table.origin}: unknown column {name!r}. {matches} {matches.advice()}")
    rows, notes = _rows(table, definition, has_outputs=matches.has_outputs)
    if matches.unused and not matches.has_outputs:
        notes.append(f"no output has a column, so every row will be evaluated. {matches} {matches.advice()}")
    elif varied := [name for name in matches.unused if len(set(table.columns[name])) > 1]:
        notes.append(
            f"{', '.join(map(repr, varied))}: not a variable or an output here. If the results depend on such a "
            "column, they do not apply to this problem: give only the variables, or only the rows that fit."
        )
    return rows, str(matches), [*table.notes, *notes]


def _as_source(initial: Any) -> Source:
    if isinstance(initial, list | tuple) and all(isinstance(row, Mapping | pd.Series) for row in initial):
        return pd.DataFrame([dict(row) for row in initial], dtype=object)
    if not isinstance(initial, str | os.PathLike | pd.DataFrame):
        raise SettingsError(
            f"should be a table's file, a run folder, a DataFrame, a list of dicts or a Result, got {initial!r:.60}"
        )
    return initial


def _rows(table: Table, definition: Definition, *, has_outputs: bool) -> tuple[Matrix, list[str]]:
    coded, notes = _designs(table, definition)
    outputs = np.full((len(table), len(definition.criteria)), np.nan)
    if has_outputs:
        own = {name: kind.default for name, kind in definition.variables.items() if name not in table}
        columns = (
            np.full(len(table), own[name]) if name in own else table.numbers(name) for name, _ in definition.criteria
        )
        outputs = np.column_stack(list(columns))
    predicted = np.zeros(len(table), dtype=bool)
    if _is_bookkeeping(table, definition, "samples") and f"{definition.outputs[0]}_low" in table:
        predicted = table.numbers("samples") == 0
        outputs[predicted] = np.nan
    kept = np.ones(len(table), dtype=bool)
    if _is_bookkeeping(table, definition, "status"):
        kept = np.array([(status or "").lower() != "failed" for status in table.texts("status")])
    if (ignored := ~kept & np.isfinite(outputs).all(axis=1)).any():
        notes.append(f"{ignored.sum()} rows have results, but are left out since their status is 'failed'.")
    if _is_bookkeeping(table, definition, "state"):
        unfinished = np.array(
            [(state or "").removeprefix("TrialState.") in _UNFINISHED for state in table.texts("state")]
        )
        if count := int(np.sum(kept & unfinished)):
            notes.append(f"{count} of {len(table)} rows are left out, since their Optuna state is PRUNED or FAIL.")
        kept &= ~unfinished

    known, inside = (np.asarray(np.isfinite(part).all(axis=1)) for part in (outputs, coded))
    written = [table.texts(name) for name in definition.outputs if name in table and name not in definition.variables]
    has_text = np.array([any(cells) for cells in zip(*written, strict=True)] or [False])
    if (partial := kept & inside & ~known & has_text & ~predicted).any():
        row = table.rows[partial.argmax()]
        notes.append(f"{partial.sum()} rows lack some outputs and will be evaluated; the first is row {row}.")
    # Results from a wider space are to be expected. A design still to be evaluated has to be in bounds.
    if (refused := kept & ~inside & ~(known & inside[kept].any())).any():
        raise table.refusal(f"{table.origin}, {_fault(table, definition, coded, refused)}")
    if (outside := kept & ~inside).any():
        notes.append(f"{outside.sum()} of {len(table)} rows are left out; {_fault(table, definition, coded, outside)}.")
    space, untried = definition.space(), np.flatnonzero(kept & inside & ~known)
    for row in untried[~space.allows(coded[untried])].tolist():
        rule = space.broken_rule(coded[row])
        raise SettingsError(f"{table.origin}, row {table.rows[row]} breaks {rule}, so it cannot be evaluated")
    outputs[~known] = np.nan
    return np.hstack([coded, outputs])[kept & inside], notes


def _is_bookkeeping(table: Table, definition: Definition, column: str) -> bool:
    return column in table.columns and column not in (*definition.variables, *definition.outputs)


def _designs(table: Table, definition: Definition) -> tuple[Matrix, list[str]]:
    """A variable needs no column if it has a default, and no value in a row where it is inactive."""
    space, variables, notes = definition.space(), definition.variables, []
    coded = np.full((len(table), len(variables)), np.nan)
    for column, (name, kind) in enumerate(variables.items()):
        if name in table or not (kind.has_default or kind.when):
            coded[:, column] = kind.read(table, name)
        elif kind.has_default:
            coded[:, column] = kind.code(kind.default)
    for (name, kind), active in zip(variables.items(), space.conditions.active(coded).T, strict=True):
        if name not in table and active.any():
            if not kind.has_default:
                table.find(name)  # It raises the error for an unknown column.
            notes.append(f"there is no column {name!r}, so it is taken to be its default, {kind.default!r}.")
        elif kind.when and name in table and (ignored := sum(map(bool, compress(table.texts(name), ~active)))):
            notes.append(f"{name!r} has a value in {ignored} rows in which it is inactive. Those values are ignored.")
    return space.canonical(coded), notes


def _fault(table: Table, definition: Definition, coded: Matrix, rows: Mask) -> str:
    row = int(rows.argmax())
    name, kind = list(definition.variables.items())[int(np.isnan(coded[row]).argmax())]
    allowed, cell = kind.allowed, table.texts(name)[row] if name in table else kind.default
    return f"row {table.rows[row]}: {name} should be {allowed}, but is {'blank' if cell is None else repr(cell)}"
