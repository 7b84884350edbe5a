"""Optimising from a table alone."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any, Unpack

from frontrace.analysis.result import Result
from frontrace.common.errors import SettingsError, as_dict, unknown
from frontrace.given_results import GivenResults
from frontrace.keywords import TableJobOptions
from frontrace.loading import load
from frontrace.master.core.options import Options
from frontrace.master.drivers.table import TableJob, TableOptions, run_table
from frontrace.master.storage import database
from frontrace.problems.outputs.criteria import Objective
from frontrace.problems.tables import Source, read_table
from frontrace.problems.tables.experiments import Roles, problem_of
from frontrace.problems.tables.inputs import Bounds
from frontrace.running import Folder, run_folder
from frontrace.signatures import spelt_out

Objectives = Mapping[str, str | Objective]
Variables = Iterable[str] | Mapping[str, Bounds] | None
_DEFAULTS = TableOptions().model_dump() | {"algorithm": "auto", "seed": None, "rules": (), "known": (), "ignore": ()}


@spelt_out(TableJobOptions, defaults=_DEFAULTS)
def optimize_table(
    table: Source,
    objectives: Objectives,
    variables: Variables = None,
    *,
    run_dir: Folder | None = None,
    progress: bool = True,
    **options: Unpack[TableJobOptions],
) -> Result:
    """Propose the best trade-offs from a table of past experiments. Nothing is evaluated.

    A model is fitted to each output, and the models are searched. So the front's values are predictions,
    with 95% intervals, and `Result.models` says how well each model predicts rows that it has not seen.
    The table's best rows stay on the front, marked as `measured`, unless a proposal very probably beats them.

    Args:
        table: A CSV, TSV or xlsx file, or a DataFrame, with a row for each experiment.
        objectives: From 1 to 10 columns, each with "min" or "max".
        variables: The input columns, or a dict from each to its bounds. By default, every column that has no
            other role, apart from row numbers, dates and labels.
        **options: Those of `TableJobOptions`, which `help` lists.
        run_dir: Where the result is recorded. By default, a new folder under `runs/`.
        progress: Whether to name each stage on standard error.

    Example:
        result = optimize_table("coatings.csv", {"hardness": "max", "cost": "min"}, constraints={"haze": "<= 4"})
        print(result.front)
    """
    job = table_job(table, objectives, variables, **options)
    folder = run_folder(run_dir, job.definition.name)
    job.create(folder)

    def announce(stage: str) -> None:
        if progress:
            print(f"{job.definition.name}: {stage}", file=sys.stderr)

    with database.locked(folder):
        run_table(folder, announce, job.definition)
    return load(folder)


def table_job(table: Source, objectives: Objectives, variables: Variables = None, **options: Any) -> TableJob:
    """Read a table, and check all that can be checked without fitting a model."""
    for name in options:
        if name in Options.model_fields.keys() - TableJobOptions.__annotations__:
            raise SettingsError(f"{name} does not apply to a table, since nothing is evaluated: leave it out")
        if name not in TableJobOptions.__annotations__:
            raise SettingsError(unknown("option", name, [*TableJobOptions.__annotations__, "run_dir", "progress"]))
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    reading = {name: given.pop(name, None) for name in ("sheet", "encoding", "decimal")}
    roles = Roles(
        objectives=as_dict("objectives", objectives, "{'cost': 'min'}"),
        constraints=as_dict("constraints", given.pop("constraints", {}), "{'wait': '<= 20'}"),
        variables=None if variables is None else _bounds_by_name(variables),
        known=_names(given.pop("known", ())),
        ignore=_names(given.pop("ignore", ())),
        bounds=as_dict("bounds", given.pop("bounds", {}), "{'heat': (50, 80)}"),
        others={name: given.pop(name) for name in ("rules", "rounding", "failure_values") if name in given},
    )
    settings = TableOptions(**given)
    definition, complete = problem_of(read_table(table, roles.names, **reading), roles)
    rows = GivenResults(complete, definition)
    rows.leave_out(rows.states != "done", "they failed, were given up or are pending")
    job = TableJob(definition, settings, tuple(rows.results(rows.states == "done")), tuple(rows.notes))
    job.check()
    return job


def _names(given: Any) -> list[str]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _bounds_by_name(variables: Any) -> dict[str, Bounds]:
    return dict(variables) if isinstance(variables, Mapping) else dict.fromkeys(_names(variables))
