"""A study's trials as a spreadsheet, which somebody fills in and hands back."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from frontrace.common.arrays import Vector
from frontrace.common.errors import SettingsError, prefixed
from frontrace.common.records import Failure
from frontrace.given_results import GivenResults
from frontrace.problems.definition import Definition
from frontrace.problems.tables import check_destination, read_table, table_of, write_table
from frontrace.study import Study, Trial


def write_sheet(study: Study, path: Path, count: int, fixed: Mapping[str, Any] | None) -> list[Trial]:
    """Write every pending trial, after asking for new ones until there are `count`."""
    if check_destination(path).exists():
        with prefixed(f"{path} is not overwritten, since"):
            sheet = Sheet(study, path)
        if sheet.to_tell or sheet.to_add or sheet.changed or sheet.incomplete:
            raise SettingsError(f"{path} has results that the study lacks: tell them first, or choose another name")
    trials = study.pending
    trials += study.ask_many(count - len(trials), fixed=fixed)
    definition = study.result().definition
    if rows := [_blank_row(trial, definition) for trial in trials]:
        write_table(pd.DataFrame(rows, dtype=object), path)
    return trials


def _blank_row(trial: Trial, definition: Definition) -> dict[str, Any]:
    return {
        definition.column("trial"): trial.id,
        **{name: trial.x.get(name) for name in definition.variables},
        **_circumstances(trial, definition),
        **{name: None for name in definition.outputs if name not in definition.variables},
        definition.column("status"): None,
        definition.column("seed"): trial.seed,
    }


@dataclass(frozen=True, eq=False)
class _Recorded:
    coded: Vector
    outputs: Vector
    """NaN for a failure."""
    seed: int = 0
    number: int = -1
    """Negative for a row as it was before a correction."""


class Sheet:
    """A filled-in sheet beside its study. Reading it checks every row, and changes nothing."""

    def __init__(self, study: Study, path: Path, **reading: Any) -> None:
        self._study, result = study, study.result()
        definition, log = result.definition, result.log.history
        table = read_table(path, [definition.column("trial"), *definition.names], **reading)
        self._rows = rows = GivenResults(table, definition)
        rows.check_columns()
        self._pending = {trial.id: trial for trial in study.pending}
        recorded = list(map(_Recorded, log.coded, log.outputs, log.seed.tolist(), log.evaluation.tolist()))
        self._recorded, self._further = {each.number: each for each in recorded}, log.extras
        numbers, seeds = (self._numbers(name) for name in ("trial", "seed"))
        trials = {number for number in numbers if number is not None}
        # What a row with no trial may have been told as. A table that names no trials may be an export, which has
        # them all. A row that has since been corrected or withdrawn must not come back with its sheet.
        unnamed = compress(recorded, (log.worker < 0) | (not rows.bookkeeping("trial")))
        self._unmatched = [each for each in unnamed if each.number not in trials] + [
            _Recorded(
                np.frombuffer(old.packed, "<f8"), np.array(np.nan if isinstance(old.outcome, Failure) else old.outcome)
            )
            for old in log.corrections
        ]
        self.to_tell: dict[int, int] = {}
        """The row of each trial that gets its result."""
        self.changed: dict[int, int] = {}
        """The row of each that has another result already."""
        self.extended: dict[int, int] = {}
        """The row of each that has the same result, and further cells that were filled in since."""
        self.to_add: list[int] = []
        self.incomplete: list[int] = []
        self.told_before = 0
        for row in range(len(rows)):
            self._sort(row, numbers[row], seeds[row])
        rows.check_scenarios(self.to_add)
        if trials:
            self._find_edited(after=max(trials))

    def tell(self, *, correct: bool) -> list[int]:
        """Record what is new. Returns the numbers that the rows without one were given."""
        rows, study = self._rows, self._study
        for number, row in self.changed.items() if not correct else ():
            raise SettingsError(
                f"{rows.where(row)}trial {number} has another result already. To replace it, add --correct; "
                "for a further run, add a row with a blank trial"
            )
        unread = [f"{rows.where(row)}it is not recorded, since {self._gap(row)}" for row in self.incomplete]
        for note in rows.notes + unread:
            warnings.warn(note, stacklevel=2)
        for number, row in self.to_tell.items():
            study.tell(number, self._told(row, self._pending[number].x))
        for number, row in self.changed.items():
            study.correct(number, self._told(row, {}), f"corrected from {rows.table.origin}")
        for number, row in self.extended.items():
            x = rows.space.values_of(self._recorded[number].coded)
            told = self._further.get(number, {}) | self._told(row, x)
            study.correct(number, told, f"further cells from {rows.table.origin}")
        added = pd.DataFrame(map(rows.as_dict, self.to_add), dtype=object)
        return study.add(table_of(added, [rows.table.rows[row] for row in self.to_add])) if self.to_add else []

    def _sort(self, row: int, number: int | None, seed: int | None) -> None:
        rows = self._rows
        if rows.states[row] not in ("done", "failed"):
            if rows.is_written[row]:
                self.incomplete.append(row)
            return
        if rows.unfit[row]:
            raise rows.table.refusal(rows.fault(np.arange(len(rows)) == row))
        if number is None:
            if twin := next((each for each in self._unmatched if self._same(row, each)), None):
                self._unmatched.remove(twin)
                self._told_again(row, twin)
            else:
                self.to_add.append(row)
            return
        known = self._pending.get(number) or self._recorded.get(number)
        if known is None or seed not in (None, known.seed):
            trial = number if known is None else f"{number} with the seed {seed}"
            raise SettingsError(
                f"{rows.where(row)}this study has no trial {trial}. "
                "For a run that it did not ask for, leave the trial blank"
            )
        if (first := self.to_tell.get(number, self.changed.get(number))) is not None:
            if not self._same(row, _Recorded(rows.coded[first], self._outputs(first))):
                raise SettingsError(
                    f"{rows.where(row)}trial {number} is there twice: leave a further run's trial blank"
                )
            self.told_before += 1
        elif isinstance(known, Trial):
            self._check_is_as_asked(row, known)
            self.to_tell[number] = row
        elif self._same(row, known):
            self._told_again(row, known)
        else:
            self.changed[number] = row

    def _told_again(self, row: int, old: _Recorded) -> None:
        self.told_before += 1
        if old.number >= 0 and self._rows.further_values[row].keys() - self._further.get(old.number, {}).keys():
            self.extended[old.number] = row

    def _check_is_as_asked(self, row: int, trial: Trial) -> None:
        rows = self._rows
        for name, asked in _circumstances(trial, rows.definition).items():
            if rows.as_dict(row).get(name, asked) != asked:
                raise SettingsError(
                    f"{rows.where(row)}the {name} of trial {trial.id} is {asked!r}. "
                    "For a run with another, add a row with a blank trial"
                )

    def _find_edited(self, after: int) -> None:
        """A run that was added after this sheet's trials, and that it now lacks, may be one of its rows, edited."""
        for old in (each for each in self._unmatched if each.number > after):
            for row in self.to_add:
                if _alike(self._rows.coded[row], old.coded) or _alike(self._outputs(row), old.outputs):
                    self.to_add.remove(row)
                    self.changed[old.number] = row
                    break

    def _numbers(self, name: str) -> list[int | None]:
        """A column of whole numbers, which the sheet need not have. Only a blank cell is no number."""
        table = self._rows.table
        for column in self._rows.bookkeeping(name):
            numbers, texts = table.numbers(column), table.texts(column)
            for row in (row for row, text in enumerate(texts) if text and numbers[row] % 1 != 0):
                raise SettingsError(f"{self._rows.where(row)}{column} should be a whole number, but is {texts[row]!r}")
            return [int(number) if text else None for number, text in zip(numbers, texts, strict=True)]
        if name == "trial" and self._pending:
            raise table.refusal(
                f"{table.origin} has no column 'trial'. Add one, blank for runs that were not asked for"
            )
        return [None] * len(table)

    def _outputs(self, row: int) -> Vector:
        return np.where(self._rows.states[row] == "failed", np.nan, self._rows.outputs[row])

    def _same(self, row: int, other: _Recorded) -> bool:
        return _alike(self._rows.coded[row], other.coded) and _alike(self._outputs(row), other.outputs)

    def _told(self, row: int, asked: Mapping[str, Any]) -> dict[str, Any]:
        """A value that differs from the one asked for only in its last digits is that one."""
        told = self._rows.as_dict(row)
        for name, value in asked.items():
            if isinstance(value, float) and isinstance(told.get(name), float) and _alike(told[name], value):
                told[name] = value
        return told

    def _gap(self, row: int) -> str:
        rows = self._rows
        for (name, _), number in zip(rows.definition.criteria, rows.outputs[row], strict=True):
            if np.isnan(number):
                cell = rows.table.texts(name)[row]
                return f"{name} is {repr(cell) if cell else 'blank'}. If the run failed, write failed under status"
        return f"its status says that it is {rows.states[row]}"


def _circumstances(trial: Trial, definition: Definition) -> dict[str, Any]:
    """By column, what a trial is to be run under."""
    given = {"fidelity": trial.fidelity, "scenario": trial.scenario_name}
    return {definition.column(name): value for name, value in given.items() if value is not None}


def _alike(saved: Vector | float, exact: Vector | float) -> bool:
    """But for the digits that a spreadsheet's CSV lacks: it has nine decimals, or of a tiny number six digits."""
    size = np.nan_to_num(np.abs(exact))
    return np.allclose(saved, exact, rtol=1e-8, atol=np.minimum(1e-9, 1e-5 * size), equal_nan=True)
