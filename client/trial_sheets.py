"""A study's trials as a spreadsheet, which somebody fills in and hands back."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from frontrace.common.arrays import Vector
from frontrace.common.errors import SettingsError, prefixed
from frontrace.common.records import Failure
from frontrace.given_results import GivenResults
from frontrace.problems.tables import check_destination, read_table, write_table
from frontrace.study import Study, Trial

_LAST_DIGITS = 1e-8
"""A spreadsheet may change a number by this share of it, since it keeps fewer digits than it was given."""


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
    columns = {
        definition.column("trial"): [trial.id for trial in trials],
        **{name: [trial.x.get(name) for trial in trials] for name in definition.variables},
        **({definition.column("fidelity"): [trial.fidelity for trial in trials]} if definition.fidelities else {}),
        **({definition.column("scenario"): [trial.scenario_name for trial in trials]} if definition.scenarios else {}),
        **{name: [None] * len(trials) for name in definition.outputs if name not in definition.variables},
        definition.column("status"): [None] * len(trials),
        definition.column("seed"): [trial.seed for trial in trials],
    }
    write_table(pd.DataFrame(columns, dtype=object), path)
    return trials


@dataclass(frozen=True)
class _Recorded:
    coded: Vector
    outputs: Vector
    """NaN for a failure."""
    seed: int = 0


class Sheet:
    """A filled-in sheet beside its study. Reading it checks every row, and changes nothing."""

    def __init__(self, study: Study, path: Path, **reading: Any) -> None:
        self._study, result = study, study.result()
        definition, log = result.definition, result.log.history
        table = read_table(path, [definition.column("trial"), *definition.variables, *definition.outputs], **reading)
        self._rows = rows = GivenResults(table, definition)
        rows.check_columns()
        self._pending = {trial.id: trial for trial in study.pending}
        recorded = map(_Recorded, log.coded, log.outputs, log.seed.tolist())
        self._recorded = dict(zip(log.evaluation.tolist(), recorded, strict=True))
        # A row that was added and has since been corrected or withdrawn must not come back with its sheet.
        self._added = [self._recorded[number] for number in log.evaluation[log.worker < 0].tolist()] + [
            _Recorded(
                np.frombuffer(old.packed, "<f8"), np.array(np.nan if isinstance(old.outcome, Failure) else old.outcome)
            )
            for old in log.corrections
        ]
        self.to_tell: dict[int, int] = {}
        """The row of each trial that gets its result."""
        self.changed: dict[int, int] = {}
        """The row of each that has another result already."""
        self.to_add: list[int] = []
        self.incomplete: list[int] = []
        self.told_before = 0
        numbers, seeds = (self._numbers(name) for name in ("trial", "seed"))
        for row in range(len(rows)):
            self._sort(row, numbers[row], seeds[row])

    def tell(self, *, correct: bool) -> list[int]:
        """Record what is new. Returns the numbers that the rows without one were given."""
        rows, study = self._rows, self._study
        for number, row in self.changed.items() if not correct else ():
            raise SettingsError(
                f"{rows.where(row)}trial {number} has another result already. To replace it, add --correct; "
                "if this is a further run, leave its trial blank"
            )
        unread = [f"{rows.where(row)}it is not recorded, since {self._gap(row)}" for row in self.incomplete]
        for note in rows.notes + unread:
            warnings.warn(note, stacklevel=2)
        for number, row in self.to_tell.items():
            study.tell(number, self._told(row, self._pending[number].x))
        for number, row in self.changed.items():
            study.correct(number, self._told(row, {}), f"corrected from {rows.table.origin}")
        return [number for row in self.to_add for number in study.add(self._told(row, {}))]

    def _sort(self, row: int, number: int | None, seed: int | None) -> None:
        rows = self._rows
        if rows.states[row] not in ("done", "failed"):
            if rows.is_written[row]:
                self.incomplete.append(row)
            return
        if rows.unfit[row]:
            raise rows.table.refusal(rows.fault(np.arange(len(rows)) == row))
        if number is None:
            if (twin := next((k for k, each in enumerate(self._added) if self._same(row, each)), None)) is None:
                self.to_add.append(row)
            else:
                del self._added[twin]
                self.told_before += 1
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
            self.to_tell[number] = row
        elif self._same(row, known):
            self.told_before += 1
        else:
            self.changed[number] = row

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
        pairs = (self._rows.coded[row], other.coded), (self._outputs(row), other.outputs)
        return all(np.allclose(ours, theirs, rtol=_LAST_DIGITS, atol=0, equal_nan=True) for ours, theirs in pairs)

    def _told(self, row: int, asked: Mapping[str, Any]) -> dict[str, Any]:
        """A value that differs from the one asked for only in its last digits is that one."""
        told = self._rows.as_dict(row)
        for name, value in asked.items():
            if isinstance(value, float) and np.isclose(told.get(name, np.nan), value, rtol=_LAST_DIGITS, atol=0):
                told[name] = value
        return told

    def _gap(self, row: int) -> str:
        rows = self._rows
        for (name, _), number in zip(rows.definition.criteria, rows.outputs[row], strict=True):
            if np.isnan(number):
                cell = rows.table.texts(name)[row]
                return f"{name} is {repr(cell) if cell else 'blank'}. If the run failed, write failed under status"
        return f"its status says that it is {rows.states[row]}"
