"""What an earlier run still says about a problem whose variables have changed since."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from frontrace.analysis.designs import evenly
from frontrace.analysis.result import Result
from frontrace.common.arrays import Mask, Matrix, Vector
from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.problem import Definition
from frontrace.problems.space.variables import Variable
from frontrace.problems.tables import match_name
from frontrace.warm_start.columns import in_words

_MOST_MOVED = 10
"""Of the old front's designs, when no result applies. They are only a hint, and each costs an evaluation."""

Renames = Mapping[str, str]
"""What the earlier run called some of the problem's names."""


def differences(old: Definition, new: Definition, was: Renames) -> str:
    """Which names the earlier run has too, and which of its variables had other values."""
    theirs, ours = (list(dict.fromkeys([*each.variables, *each.outputs])) for each in (old, new))
    found = {name: before for name in ours if (before := _spelling(was.get(name, name), theirs))}
    for name in was.keys() - found.keys():
        raise SettingsError(f"the earlier run has an {unknown('name', was[name], theirs)}")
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


def carry_over(old: Result, new: Definition, was: Renames) -> tuple[Matrix, list[str]]:
    """A warm start's rows, each a coded design and then its outputs, and notes of what was assumed or left out."""
    if old.basis == "predicted":
        return _front_again(old, new, was, [])
    if lacking := [name for name in new.outputs if not _held(old, was.get(name, name)) and name not in new.variables]:
        return _front_again(
            old, new, was, [f"the earlier run has no output {lacking[0]!r}, so its results do not apply."]
        )
    worked = ~np.isnan(old.log.outputs).any(axis=1)
    designs = _OldDesigns(old.definition, old.log.coded[worked], new, was)
    if varied := [name for name in designs.dropped if len(designs.distinct(name)) > 1]:
        note = (
            f"the earlier run varied {varied[0]!r}, which is no variable now, so its results do not apply. To keep "
            "those that had the value that it has now, keep it as a variable with that one value."
        )
        return _front_again(old, new, was, [note], _MOST_MOVED)
    coded, fits, notes = designs.coded_anew("evaluations")
    if len(fits) and not fits.any():
        return _front_again(old, new, was, notes, _MOST_MOVED)
    notes += [f"{name!r} is no variable now, and is taken to be as in the earlier run." for name in designs.dropped]
    return np.hstack([coded[fits], _outputs(old, new, was, old.log.outputs[worked][fits], coded[fits])]), notes


def _front_again(
    old: Result, new: Definition, was: Renames, notes: list[str], most: int | None = None
) -> tuple[Matrix, list[str]]:
    """The old front's designs, to be evaluated. A variable that has only one value now is given that."""
    estimates = old.estimates
    front = estimates.coded[estimates.feasible]
    sign = next(iter(old.definition.objectives.values())).sign
    front = front[np.argsort(sign * estimates.value[estimates.feasible, 0], kind="stable")]
    coded, fits, more = _OldDesigns(old.definition, front, new, was).coded_anew("front's designs", to_evaluate=True)
    coded = coded[fits]
    if not (allowed := new.space().allows(coded)).all():
        more.append(f"{(~allowed).sum()} of the earlier front's designs break a rule, and are left out.")
    coded = coded[allowed]
    if most:
        coded = coded[evenly(len(coded), most)]
    if notes:
        more.append(f"{len(coded)} of the earlier front's designs will be evaluated again.")
    rows = np.hstack([coded, np.full((len(coded), len(new.criteria)), np.nan)])
    return rows, list(dict.fromkeys(notes + more))


class _OldDesigns:
    """Some designs of an earlier run, beside the variables that the problem has now."""

    def __init__(self, old: Definition, coded: Matrix, new: Definition, was: Renames) -> None:
        space = old.space()
        self._new, self._count = new, len(coded)
        self._values = {name: pd.Series(cells, dtype=object).to_numpy() for name, cells in space.columns(coded).items()}
        self._active = dict(zip(old.variables, space.conditions.active(coded).T, strict=True))
        self._old_name = {name: _spelling(was.get(name, name), old.variables) for name in new.variables}
        self.dropped = [name for name in old.variables if name not in self._old_name.values()]

    def distinct(self, name: str) -> set[Any]:
        return set(self._values[name][self._active[name]])

    def coded_anew(self, what: str, *, to_evaluate: bool = False) -> tuple[Matrix, Mask, list[str]]:
        """The designs in the new coding, which of them the new variables can express, and notes."""
        space, variables = self._new.space(), self._new.variables
        columns = [self._column(name, kind) for name, kind in variables.items()]
        coded, had = (np.column_stack(each) for each in zip(*columns, strict=True))
        coded = np.where(space.levels == 1, space.scales.low, coded) if to_evaluate else coded
        active, notes = space.conditions.active(coded), []
        for (name, kind), assumed in zip(variables.items(), (active & ~had).T, strict=True):
            if assumed.any() and not kind.has_default and not self._old_name[name]:
                if not (to_evaluate and space.levels[list(variables).index(name)] == 1):
                    raise SettingsError(self._is_new(name))
            elif assumed.any() and kind.has_default:
                notes.append(f"{name!r} is taken to have been {kind.default!r} where the earlier run had none.")
        faults = np.isnan(coded) & active
        fits = ~faults.any(axis=1)
        for column in np.unique(faults.argmax(axis=1)[~fits]).tolist():
            name, rows = list(variables)[column], ~fits & (faults.argmax(axis=1) == column)
            cause = self._cause(name, int(rows.argmax()), had[:, column])
            notes.append(f"{rows.sum()} of the earlier {what} ({self._count}) are left out: {cause}.")
        return space.canonical(coded), fits, notes

    def _column(self, name: str, kind: Variable) -> tuple[Vector, Mask]:
        """NaN where the value is not the variable's; and where the earlier run had a value at all."""
        coded = np.full(self._count, kind.code(kind.default) if kind.has_default else np.nan, dtype=float)
        if (old_name := self._old_name[name]) is None:
            return coded, np.zeros(self._count, dtype=bool)
        had = self._active[old_name]
        coded[had] = kind.carry_over(self._values[old_name][had])
        return coded, had

    def _cause(self, name: str, row: int, had: Mask) -> str:
        kind, old_name = self._new.variables[name], self._old_name[name]
        if not had[row] and not kind.has_default:
            return f"{name} was inactive in them, and has no default= to stand for that"
        value = self._values[old_name][row] if old_name and had[row] else kind.default
        return f"{name} is now {kind.allowed}, and the first of them has {value!r}"

    def _is_new(self, name: str) -> str:
        advice = f"the earlier run has no variable {name!r}: give it the value that it had there as default=."
        if self.dropped:
            advice += f" If it was renamed, say so in initial_columns: {unknown('variable', name, self.dropped)}"
        return advice


def _outputs(old: Result, new: Definition, was: Renames, outputs: Matrix, coded: Matrix) -> Matrix:
    """A column for each new criterion. Where a band was on an array, the old run has its least and greatest."""
    columns = []
    for k, (name, criterion) in enumerate(new.criteria):
        if name in new.variables:
            columns.append(np.array(new.space().columns(coded)[name], dtype=float))
        else:
            held = outputs[:, _held(old, was.get(name, name))]
            columns.append(held.max(axis=1) if k < len(new.objectives) or criterion.sign > 0 else held.min(axis=1))
    return np.column_stack(columns)


def _held(old: Result, output: str) -> list[int]:
    """The columns that an output has in the earlier run."""
    name = _spelling(output, old.definition.outputs)
    return [k for k, (each, _) in enumerate(old.definition.criteria) if each == name]


def _spelling(name: str, names: Iterable[str]) -> str | None:
    found = match_name(name, names)
    return found[0] if len(found) == 1 else None
