"""What an earlier run still says about a problem whose variables have changed since."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from frontrace.analysis.designs import evenly
from frontrace.analysis.given_columns import in_words
from frontrace.analysis.result import Result
from frontrace.common.arrays import Indices, Mask, Matrix
from frontrace.common.errors import SettingsError, unknown
from frontrace.common.records import FULL, Given
from frontrace.given_results import GivenResults
from frontrace.problems.definition import Definition
from frontrace.problems.scenarios import as_plain_data
from frontrace.problems.space.variables import Variable
from frontrace.problems.tables import match_name, table_of
from frontrace.workers.outputs import range_name
from frontrace.workers.returns import as_json

_MOST_MOVED = 10
"""Of the old front's designs, when no result applies. They are only a hint, and each costs an evaluation."""

Renames = Mapping[str, str]
"""What the earlier run called some of the problem's names."""


def differences(earlier: Result, new: Definition, was: Renames) -> str:
    """Which names the earlier run has too, and which of its variables had other values."""
    old = earlier.definition
    theirs, ours = old.names, new.names
    among = {name: theirs if name in new.variables else [*theirs, *earlier.extras] for name in ours}
    found = {name: before for name in ours if (before := _spelling(was.get(name, name), among[name]))}
    for name in was.keys() - found.keys():
        raise SettingsError(f"the earlier run has an {unknown('name', was[name], among[name])}")
    changed = []
    for name, before in found.items():
        if old.unit(before) and new.unit(name) not in ("", old.unit(before)):
            raise SettingsError(
                f"{name!r} is in {new.unit(name)}, and the earlier run has it in {old.unit(before)}. "
                "Units are not converted: export that run's evaluations, convert them, and give the table"
            )
        then, now = old.variables.get(before), new.variables.get(name)
        if then and now and then.allowed != now.allowed:
            changed.append(f"{name!r} (it was {then.allowed})")
    missing = [name for name in ours if name not in found]
    return in_words(found, missing, [name for name in theirs if name not in found.values()], changed)


def carry_over(old: Result, new: Definition, was: Renames) -> tuple[list[Given], list[str]]:
    """A warm start's rows, and notes of what was assumed or left out."""
    if old.basis == "predicted":
        return _front_again(old, new, was, [])
    old = replace(old, log=old.log.history)
    outputs = _outputs(old)
    old_names = {name: _spelling(was.get(name, name), outputs) for name in new.outputs if name not in new.variables}
    for name in (name for name, old_name in old_names.items() if old_name is None):
        return _front_again(old, new, was, [f"The earlier run has no output {name!r}, so its results do not apply."])
    worked, of_costs = _applicable(old, new)
    if old.definition.scenarios or new.scenarios:
        worked &= (is_kept := _in_shared_scenarios(old, new))
        if others := np.sum(~is_kept):
            of_costs.append(f"{others} of the earlier run's results are left out, since its scenarios are not these.")
    if of_costs and not worked.any():
        return _front_again(old, new, was, of_costs, _MOST_MOVED)
    designs = _OldDesigns(old.definition, old.log.coded[worked], new, was)
    for name in designs.varied:
        note = (
            f"The earlier run varied {name!r}, which is no variable now, so its results do not apply. To keep "
            "those that had the value that it has now, keep it as a variable with that one value."
        )
        return _front_again(old, new, was, [note], _MOST_MOVED)

    columns = {name: outputs[old_name] for name, old_name in old_names.items() if old_name}
    columns[new.column("design")] = pd.Series(old.log.design)
    if old.definition.fidelities and new.fidelities:
        columns[new.column("fidelity")] = old.evaluations[old.column("fidelity")]
    if new.scenarios:
        columns[new.column("scenario")] = old.evaluations[old.column("scenario")]
    frame = designs.frame().join(pd.DataFrame(columns)[worked].reset_index(drop=True))
    rows = GivenResults(table_of(frame, np.flatnonzero(worked).tolist()), new)
    for name in old_names:
        lacking = np.isnan(rows.outputs[:, [each == name for each, _ in new.criteria]]).any(axis=1)
        rows.leave_out(np.asarray(lacking), f"the earlier run has no single number for {name!r} in them")
    simulated = (old.log.worker >= 0) & (not old.log.is_told)
    kept = rows.fitting(rows.states == "done")
    given = rows.results(kept, exact=simulated[worked])
    notes = of_costs + designs.notes + rows.notes
    notes += [f"{name!r} is no variable now, and is taken to be as in the earlier run." for name in designs.dropped]
    if len(rows) and not given:
        return _front_again(old, new, was, notes, _MOST_MOVED)
    further = _further(old, np.flatnonzero(worked)[kept], outputs, set(old_names.values()))
    return [row._replace(extras=each) for row, each in zip(given, further, strict=True)], notes


def _applicable(old: Result, new: Definition) -> tuple[Mask, list[str]]:
    """The results that ran to their end at a level that the problem has, and notes on the others."""
    log, before, notes = old.log, old.definition, []
    status = old.evaluations[old.column("status")].to_numpy()
    worked = status == "ok"
    if refuted := np.sum(status == "refuted"):
        notes.append(f"{refuted} results of the earlier run's own warm start are left out, since reruns refuted them.")
    if stopped := np.count_nonzero(log.stopped_after):
        notes.append(f"{stopped} of the earlier run's evaluations are left out, since they were stopped early.")
    if before.steps and new.steps and before.steps != new.steps:
        notes.append(f"The earlier run's results after {before.steps} steps are taken for those after {new.steps}.")
    if before.fidelities and new.fidelities:
        is_kept = np.array([level in new.fidelities for level in before.levels])[log.level]
    else:
        is_kept = log.level == FULL
        if new.fidelities:
            notes.append(f"The earlier run has no levels, so its results are taken to be of {new.levels[FULL]!r}.")
    if others := np.sum(worked & ~is_kept):
        notes.append(f"{others} of the earlier run's results are left out, since this problem lacks their level.")
    return worked & is_kept, notes


def _in_shared_scenarios(old: Result, new: Definition) -> Mask:
    """The results of the scenarios that both have, under one name and with one value."""
    now, then = as_plain_data(new.scenarios or {}), old.definition.scenarios or {}
    return np.isin(old.log.scenario, [k for k, name in enumerate(then) if name in now and now[name] == then[name]])


def _outputs(old: Result) -> dict[str, "pd.Series[Any]"]:
    """Every output that the run has, by name. Of an array that was limited, it has the least and the greatest."""
    definition, outputs = old.definition, dict(old.extras)
    for name in (name for name in definition.outputs if name not in definition.variables):
        outputs[name] = old.evaluations[name]
        if (ends := outputs.pop(range_name(name), None)) is not None:
            outputs[name] = ends.where(ends.notna(), outputs[name])
        held = old.log.outputs[:, [each == name for each, _ in definition.criteria]]
        if (is_array := np.ptp(held, axis=1) > 0).any():
            outputs[name] = pd.Series(held.tolist()).where(is_array, outputs[name])
    return outputs


def _further(old: Result, rows: Indices, outputs: Mapping[str, "pd.Series[Any]"], needed: set[str | None]) -> list[str]:
    """For each row, as JSON, the outputs that the new problem has no use for."""
    unneeded = {name: cells.tolist() for name, cells in outputs.items() if name not in needed}
    each_row = ({name: cells[row] for name, cells in unneeded.items()} for row in rows.tolist())
    return [as_json(further) if further else "" for further in each_row]


def _front_again(
    old: Result, new: Definition, was: Renames, notes: list[str], most: int | None = None
) -> tuple[list[Given], list[str]]:
    """The old front's designs, to be evaluated. A variable that has only one value now is given that."""
    estimates = old.estimates
    front = estimates.coded[estimates.feasible]
    sign = next(iter(old.definition.objectives.values())).sign
    front = front[np.argsort(sign * estimates.value[estimates.feasible, 0], kind="stable")]
    designs = _OldDesigns(old.definition, front, new, was)
    rows = GivenResults(table_of(designs.frame(to_evaluate=True)), new)
    valid = ~rows.unfit
    valid[valid] = rows.rounding.designs(rows.coded[valid])[1]
    if not valid.all():
        notes = [*notes, f"{(~valid).sum()} of the earlier front's designs are left out; {rows.fault(~valid)}."]
    given = rows.to_evaluate(valid)
    given = [given[row] for row in evenly(len(given), most or len(given))]
    if notes:
        notes = [*notes, f"{len(given)} of the earlier front's designs will be evaluated again."]
    return given, list(dict.fromkeys(designs.notes + notes))


class _OldDesigns:
    """Some designs of an earlier run, beside the variables that the problem has now."""

    def __init__(self, old: Definition, coded: Matrix, new: Definition, was: Renames) -> None:
        space = old.space()
        self._new, self._count = new, len(coded)
        self._values = {
            name: pd.Series(cells, dtype=None if old.variables[name].is_quantity else object)
            for name, cells in space.columns(coded).items()
        }
        self._active = space.conditions.by_variable(coded)
        self._old_name = {name: _spelling(was.get(name, name), old.variables) for name in new.variables}
        self.dropped = [name for name in old.variables if name not in self._old_name.values()]
        self.varied = [name for name in self.dropped if len(set(self._values[name][self._active[name]])) > 1]
        self.notes: list[str] = []

    def frame(self, *, to_evaluate: bool = False) -> pd.DataFrame:
        """A column for each new variable. Its default stands in where it is active, and the old run had no value."""
        variables, space = self._new.variables, self._new.space()
        columns, had = {}, {}
        for name, kind in variables.items():
            if to_evaluate and kind.count == 1:
                only = kind.value(kind.axis.listed()[0].tolist())
                columns[name], had[name] = self._filled(only), np.ones(self._count, dtype=bool)
            elif old_name := self._old_name[name]:
                columns[name], had[name] = _unmistakable(self._values[old_name], kind), self._active[old_name]
            else:
                columns[name], had[name] = self._filled(None), np.zeros(self._count, dtype=bool)
            if not had[name].all():
                stand_in = kind.default if kind.has_default else pd.NA
                columns[name] = columns[name].astype(object).where(had[name], self._filled(stand_in))
        table = table_of(pd.DataFrame(columns))
        coded = np.column_stack([kind.read(table, name) for name, kind in variables.items()])
        for name, is_active in space.conditions.by_variable(coded).items():
            kind = variables[name]
            columns[name] = columns[name].where(is_active) if kind.when else columns[name]
            if not (is_active & ~had[name]).any():
                continue
            if kind.has_default:
                self.notes.append(f"{name!r} is taken to have been {kind.default!r} where the earlier run had none.")
            elif self._old_name[name]:
                self.notes.append(f"{name!r} was inactive in some earlier rows, and has no default= to stand for that.")
            else:
                raise SettingsError(self._is_new(name))
        return pd.DataFrame(columns)

    def _filled(self, value: Any) -> "pd.Series[Any]":
        return pd.Series([value] * self._count, dtype=object)

    def _is_new(self, name: str) -> str:
        advice = f"the earlier run has no variable {name!r}: give it the value that it had there as default=."
        if self.dropped:
            advice += f" If it was renamed, say so in initial_columns: {unknown('variable', name, self.dropped)}"
        return advice


def _unmistakable(values: "pd.Series[Any]", kind: Variable) -> "pd.Series[Any]":
    """A run's options have no typing errors, so the option Co, if it has gone, must not be read as CO."""
    if kind.is_quantity or kind.axis.scale.joint:
        return values
    return pd.Series([each if kind.has(each) else f"{each} (gone)" for each in values], dtype=object)


def _spelling(name: str, names: Iterable[str]) -> str | None:
    found = match_name(name, names)
    return found[0] if len(found) == 1 else None
