"""A table as a problem: which columns are inputs, and which are results."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from frontrace.common.errors import SettingsError
from frontrace.problems.definition import MOST_OBJECTIVES, Definition
from frontrace.problems.tables.inputs import Bounds, doubt_about, fill_inactive, read_input, variable_for, why_no_input
from frontrace.problems.tables.table import Table


@dataclass(frozen=True)
class Roles:
    """Which columns the user named as objectives, constraints and inputs, in their own spelling."""

    objectives: dict[str, Any]
    constraints: dict[str, Any]
    variables: dict[str, Bounds] | None
    """The inputs; None for every column that has no other role and looks like one."""
    known: list[str]
    """Objectives and constraints that are inputs too."""
    ignore: list[str]
    bounds: dict[str, Bounds]
    others: dict[str, Any]
    """The rest of the problem, such as its rules."""

    def __post_init__(self) -> None:
        if not 1 <= len(self.objectives) <= MOST_OBJECTIVES:
            raise SettingsError(f"a table needs from 1 to {MOST_OBJECTIVES} objectives, got {len(self.objectives)}")
        for name in self.names:
            if not isinstance(name, str):
                raise SettingsError(f"a column's name should be text, got {name!r}")

    @property
    def names(self) -> list[str]:
        return [*self.objectives, *self.constraints, *(self.variables or ()), *self.known, *self.bounds, *self.ignore]


def problem_of(table: Table, roles: Roles) -> tuple[Definition, Table]:
    """The problem, and the table's complete rows, whose notes say what was inferred.

    Columns keep the user's spelling where they were named, and otherwise the table's.
    """
    spelling: dict[str, str] = {}
    for name in roles.names:
        spelling.setdefault(table.find(name), name)

    def respelt(what: str, given: Mapping[str, Any]) -> dict[str, Any]:
        named = {spelling[table.find(name)]: value for name, value in given.items()}
        if len(named) < len(given):
            raise SettingsError(f"{what}: one column is named twice in {list(given)}")
        return named

    objectives, constraints = respelt("objectives", roles.objectives), respelt("constraints", roles.constraints)
    inputs, notes = _choose_inputs(table, roles)
    bounds = respelt("variables", roles.variables or {}) | respelt("bounds", roles.bounds)
    quantities = {*objectives, *constraints}
    read = {
        name: read_input(table, name, bounds.get(name), may_be_codes=name not in quantities)
        for name in (spelling.get(each, each) for each in inputs)
    }
    fill_inactive(read, bounds)
    for name in quantities:
        if name in read and read[name][1]:
            raise SettingsError(f"{name!r} is a choice, so it cannot be an objective or have a limit")
    results = {name: table.outputs(name) for name in objectives | constraints}
    kept, dropped = table.complete_rows({name: coded for name, (coded, _) in read.items()} | results)
    if not kept.any():
        raise SettingsError(" ".join([*dropped, *notes]))
    variables = {
        name: variable_for(name, coded[kept], choice or bounds.get(name)) for name, (coded, choice) in read.items()
    }
    name = Path(table.origin).stem.removeprefix("the ")
    definition = Definition(
        name=name, variables=variables, objectives=objectives, constraints=constraints, **roles.others
    )
    definition.space().check_rules()
    for name, criterion in definition.criteria:
        if criterion.statistic != "mean":
            raise SettingsError(f"{name!r}: a table's models predict the mean, not {criterion.statistic!r}")
    if inferred := {name: kind for name, kind in definition.variables.items() if bounds.get(name) is None}:
        kinds = "; ".join(f"{name!r} is {kind.allowed:.200}" for name, kind in inferred.items())
        notes.append(f"Going by the table, {kinds}. To change one, give its --bounds (bounds=).")
    if constant := [name for name, (coded, _) in read.items() if not np.ptp(coded[kept])]:
        notes.append(f"The same in every row, and so in every proposal: {_listed(constant)}.")
    notes += [note for name, variable in definition.variables.items() if (note := doubt_about(name, variable))]
    return definition, replace(table.only(np.flatnonzero(kept).tolist()), notes=(*table.notes, *dropped, *notes))


def _choose_inputs(table: Table, roles: Roles) -> tuple[list[str], list[str]]:
    """The inputs, as the table spells them, and notes on what was decided for the user."""
    results = {table.find(name) for name in (*roles.objectives, *roles.constraints)}
    ignored = {table.find(name) for name in roles.ignore}
    named = dict.fromkeys(table.find(name) for name in (*(roles.variables or ()), *roles.known, *roles.bounds))
    for name in ignored & {*results, *named}:
        raise SettingsError(f"{name!r} is to be ignored, but is also given a role")
    if roles.variables is not None:
        if not named:
            raise SettingsError("variables: needs at least one column")
        return list(named), []

    others = [name for name in table.columns if name not in {*results, *ignored, *named}]
    left_out = {name: reason for name in others if (reason := why_no_input(table, name))}
    inputs = [name for name in table.columns if name in named or (name in others and name not in left_out)]
    reasons = ", ".join(f"{name!r} ({reason})" for name, reason in left_out.items())
    notes = [f"Not used as inputs: {reasons}."] if left_out else []
    if not inputs:
        advice = "Name the inputs with variables= or --input; an objective can be one of them."
        raise SettingsError(" ".join([f"{table.origin} has no column left to be an input.", *notes, advice]))
    roles_note = f"Inputs: {_listed(inputs)}. Name any that is really a result with --ignore (ignore=)."
    if not results & {*named}:
        roles_note += " Name any objective that is really an input with --known (known=)."
    return inputs, [roles_note, *notes]


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
