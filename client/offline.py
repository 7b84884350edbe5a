"""Optimising from a table alone."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Never, TypedDict

from frontrace.analysis.result import Result
from frontrace.common.errors import SettingsError, unknown
from frontrace.loading import load
from frontrace.master.core.options import Options
from frontrace.master.drivers.table import TableJob, TableOptions, run_table
from frontrace.master.storage import database
from frontrace.problems.outputs.criteria import Constraint, Objective
from frontrace.problems.space.rules.given import Rule
from frontrace.problems.tables import Source, read_table
from frontrace.problems.tables.experiments import Roles, as_experiments
from frontrace.problems.tables.inputs import Bounds
from frontrace.running import Folder, run_folder

Objectives = Mapping[str, str | Objective]
Variables = Iterable[str] | Mapping[str, Bounds] | None


class TableJobOptions(TypedDict, total=False):
    """The options of `optimize_table` that `Client.submit_table` takes too."""

    constraints: Mapping[str, str | Constraint] | None
    rules: Iterable[Rule]
    known: Iterable[str]
    ignore: Iterable[str]
    bounds: Mapping[str, Bounds]
    algorithm: str | Mapping[str, Any]
    budget: int
    kriging: Literal["scaled", "paper"]
    keep_relations: bool
    seed: int | None
    sheet: str | None
    encoding: str | None
    decimal: Literal[".", ","] | None


def optimize_table(
    table: Source,
    objectives: Objectives,
    variables: Variables = None,
    *,
    constraints: Mapping[str, str | Constraint] | None = None,
    rules: Iterable[Rule] = (),
    known: Iterable[str] = (),
    ignore: Iterable[str] = (),
    bounds: Mapping[str, Bounds] | None = None,
    algorithm: str | Mapping[str, Any] = "auto",
    budget: int = 20_000,
    kriging: Literal["scaled", "paper"] = "scaled",
    keep_relations: bool = True,
    seed: int | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    run_dir: Folder | None = None,
    progress: bool = True,
    **unknown_options: Never,
) -> Result:
    """Propose the best trade-offs from a table of past experiments. Nothing is evaluated.

    A model is fitted to each output, and the models are searched. So the front's values are predictions,
    with 95% intervals, and `Result.models` says how well each model predicts rows that it has not seen.
    The table's best rows stay on the front, marked as `measured`, unless a proposal very probably beats them.

    Args:
        table: A CSV, TSV or xlsx file, or a DataFrame, with a row for each experiment.
        objectives: From 2 to 10 columns, each with "min" or "max".
        variables: The input columns, or a dict from each to its bounds. By default, every column that has no
            other role, apart from row numbers, dates and labels.
        constraints: Columns with a limit such as "<= 4".
        rules: What every proposal's inputs must meet, as for a `Problem`: "a + b <= 1", or a function of x.
        known: Objectives or limited columns that are inputs too. They are set, and not predicted.
        ignore: Columns to leave out.
        bounds: For some inputs, `(low, high)` or a variable such as `Choice([...])`. By default, as in the table.
        algorithm: "auto", which stays near the rows where a model is poor and keeps the best of them; or a published
            method: "gen-", "prob-" or "hyb-" with "rvea" or "moead", or "tl". A dict gives a `name` and its options.
        budget: How many designs the search may ask the models about.
        kriging: "scaled", or "paper" for the settings of Mazumdar and others.
        keep_relations: Whether proposals keep the relations between inputs that every row obeys.
        seed: Makes the result repeatable. By default one is drawn, and recorded.
        sheet: The workbook's sheet. By default, the one that has the columns.
        encoding: The encoding of a file that is not Unicode, such as "cp1251".
        decimal: The decimal mark, where the numbers leave it open.
        run_dir: Where the result is recorded. By default, a new folder under `runs/`.
        progress: Whether to name each stage on standard error.

    Example:
        result = optimize_table("coatings.csv", {"hardness": "max", "cost": "min"}, constraints={"haze": "<= 4"})
        print(result.front)
    """
    options = {name: value for name, value in locals().items() if name in TableJobOptions.__annotations__}
    job = table_job(table, objectives, variables, **options, **unknown_options)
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
        objectives=_mapping("objectives", objectives),
        constraints=_mapping("constraints", given.pop("constraints", {})),
        variables=None if variables is None else _bounds_by_name(variables),
        known=_names(given.pop("known", ())),
        ignore=_names(given.pop("ignore", ())),
        bounds=_mapping("bounds", given.pop("bounds", {})),
        rules=given.pop("rules", ()),
    )
    settings = TableOptions(**given)
    found = as_experiments(read_table(table, roles.names, **reading), roles)
    return TableJob(found.definition, settings, found.coded, found.outputs, tuple(found.notes))


def _mapping(what: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise SettingsError(f"{what} should be a dict with an entry for each column, got {given!r}")
    return dict(given)


def _names(given: Any) -> list[str]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _bounds_by_name(variables: Any) -> dict[str, Bounds]:
    return dict(variables) if isinstance(variables, Mapping) else dict.fromkeys(_names(variables))
