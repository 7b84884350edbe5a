"""The one reader of results that a user gives: a warm start, an earlier run, a table job, and what a study is told."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from frontrace.analysis.given_designs import GivenDesigns, Rows
from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.errors import SettingsError, unknown
from frontrace.common.records import FULL, NO_SCENARIO, UNNUMBERED, Failure, Given, Outcome, Request
from frontrace.problems.definition import Definition
from frontrace.problems.tables import match_name
from frontrace.problems.tables.states import STATE_COLUMNS, read_states, unknown_states
from frontrace.workers.outputs import worst
from frontrace.workers.returns import as_json


class GivenResults(GivenDesigns):
    """Rows as designs with their outputs. A caller picks rows by the masks here, and has them made into `Given`s."""

    def __init__(self, source: Rows, definition: Definition, columns: Mapping[str, str] | None = None):
        super().__init__(source, definition, columns)
        self.outputs = np.column_stack([self._read_output(k) for k in range(len(definition.criteria))])
        """A column for each criterion, with NaN where a cell holds no number."""
        self._returned = [name for name in definition.returned if name in self.table]
        self.states = self._read_states()
        """Of each row: "done", "failed", "abandoned", "pending"; or if it lacks outputs, "blank" or "partial"."""
        self._levels, self._scenarios = self._read_levels(), self._read_scenarios()

    @cached_property
    def is_written(self) -> Mask:
        """The rows that have anything under an output."""
        cells = np.array([self.table.texts(name) for name in self._returned], dtype=object).reshape(-1, len(self))
        return np.asarray(pd.notna(cells).any(axis=0))

    def as_dict(self, row: int) -> dict[str, Any]:
        """A row that is done or failed, as a study is told one."""
        told = self.further_values[row] | self.space.values_of(self.coded[row])
        definition = self.definition
        if definition.levels and any(self.table.texts(column)[row] for column in self.bookkeeping("fidelity")):
            told[definition.column("fidelity")] = definition.levels[self._levels[row]]
        if self._scenarios[row] != NO_SCENARIO:
            told[definition.column("scenario")] = definition.scenario_names[self._scenarios[row]]
        if isinstance(outcome := self._outcome(row), Failure):
            told |= {definition.column("status"): "failed", definition.column("error"): outcome.message}
        outputs = zip(definition.criteria, self.outputs[row].tolist(), strict=True)
        return {name: value for (name, _), value in outputs} | told

    def check_columns(self) -> None:
        """For a table of results: it has every output, and a state that is not understood is pointed out."""
        for name in self.matches.lacks_outputs:
            raise self._lacking(name)
        for column in self.bookkeeping(*STATE_COLUMNS):
            for word in unknown_states(self.table, column)[:1]:
                self.notes.append(f"{column!r} holds {word!r}, which is ignored. To mark a failure, write failed.")

    def check_scenarios(self, rows: list[int]) -> None:
        for row in rows if self.definition.scenarios else ():
            if self._scenarios[row] == NO_SCENARIO:
                column = self.definition.column("scenario")
                raise self.table.refusal(f"{self.where(row)}a result needs the name of its scenario under {column!r}")

    def leave_out(self, rows: Mask, since: str) -> None:
        if rows.any():
            first = self.table.rows[rows.argmax()]
            self.notes.append(
                f"{rows.sum()} of {len(self)} rows are left out, since {since}; the first is row {first}."
            )

    def fitting(self, rows: Mask) -> Mask:
        """Those of these rows that are not unfit, with a note of the others."""
        causes = np.where(rows & self.unfit, self._faults.argmax(axis=1), -1)
        for column in np.unique(causes[causes >= 0]):
            self.notes.append(
                f"{np.sum(causes == column)} of {len(self)} rows are left out; {self.fault(causes == column)}."
            )
        return rows & ~self.unfit

    def results(self, rows: Mask, known: Matrix | None = None, *, exact: Mask | None = None) -> list[Given]:
        """These rows as they are stored. One within rounding of a `known` design is a repeat of that.

        Values that are `exact`, as those that a simulation was run with, were not rounded and get no allowance.
        """
        numbers, coded = np.flatnonzero(rows), self.coded[rows]
        self.check_scenarios(numbers.tolist())
        designs, meets = self.rounding.designs(coded, known)
        if exact is not None:
            meets &= ~exact[rows] | (designs == coded).all(axis=1)
            designs = np.where(meets[:, None], designs, coded)
        designs[meets] = designs[meets][self._firsts(numbers[meets], designs[meets])]
        if not meets.all():
            outside = np.isin(np.arange(len(self)), numbers[~meets])
            self.notes.append(
                f"{outside.sum()} of {len(self)} rows break a rule, a bound or a step by more than rounding; "
                f"{self.fault(outside)}. They are kept to teach the model, and stay off the front."
            )
        further = [as_json(each) if each else "" for each in self.further_values]
        return [
            Given(self._request(row, design, values), self._outcome(row), further[row])
            for row, design, values in zip(numbers.tolist(), designs, coded, strict=True)
        ]

    def to_evaluate(self, rows: Mask) -> list[Given]:
        """These rows as designs with no result. One that misses by rounding becomes the nearest valid design."""
        designs, meets = self.rounding.designs(self._filled[rows])
        refused = rows & self.unfit
        refused[rows] |= ~meets
        if refused.any():
            raise self.table.refusal(f"{self.fault(refused)}, so it cannot be evaluated")
        if moved := int((designs != self.coded[rows]).any(axis=1).sum()):
            self.notes.append(f"{moved} rows miss a rule, a bound or a step by rounding, and are moved to meet it.")
        if cheaper := int((self._levels[rows] != FULL).sum()):
            self.notes.append(f"{cheaper} rows name a cheaper level and have no result. They are evaluated in full.")
        return [
            Given(self._request(row, each, each)._replace(level=FULL, scenario=NO_SCENARIO))
            for row, each in zip(np.flatnonzero(rows).tolist(), designs, strict=True)
        ]

    def _request(self, row: int, design: Vector, values: Vector) -> Request:
        """Any other field of a request that a table can give is read here, from its `bookkeeping` column."""
        used = None if np.array_equal(values, design) else values.astype("<f8").tobytes()
        level, scenario = int(self._levels[row]), int(self._scenarios[row])
        return Request(UNNUMBERED, design.astype("<f8").tobytes(), "initial", level=level, scenario=scenario, used=used)

    def _outcome(self, row: int) -> Outcome:
        if self.states[row] == "done":
            return tuple(self.outputs[row].tolist())
        reasons = (self.table.texts(column)[row] for column in self.bookkeeping("error"))
        return Failure("undefined", next(reasons, None) or "the trial failed")

    def bookkeeping(self, *names: str) -> list[str]:
        """Those of the columns that frontrace or another tool adds which the table has."""
        ours = set(self.matches.found.values())
        others = [column for column in self.table.columns if column not in ours]
        return [column for name in names for column in match_name(self.definition.column(name), others)]

    def _read_output(self, k: int) -> Vector:
        """As in a run, an array that is only limited counts as its worst element."""
        name, criterion = self.definition.criteria[k]
        if name in self.definition.variables:
            return np.array(self.space.columns(self._filled)[name], dtype=float)
        if name not in self.table:
            return np.full(len(self), np.nan)
        numbers = self.table.outputs(name)
        if name not in self.definition.objectives and np.isnan(numbers).any():
            for row, cell in enumerate(self.table.objects(name)):
                if isinstance(cell, tuple) and not isinstance(number := worst(name, cell, criterion.sign), Failure):
                    numbers[row] = number
        return numbers

    def _read_levels(self) -> Indices:
        """A row that names none is of the last level."""
        positions = self._positions("fidelity", levels := self.definition.levels)
        for column in () if levels else self.bookkeeping("fidelity"):
            if len(set(filter(None, self.table.texts(column)))) > 1:
                self.notes.append(
                    f"{column!r} holds several levels, but every row is taken for the truth. "
                    "Leave out the rows of the cheaper ones."
                )
        return np.where(positions < len(levels) - 1, positions, FULL).astype(np.int64)

    def _read_scenarios(self) -> Indices:
        positions = self._positions("scenario", self.definition.scenario_names)
        return np.nan_to_num(positions, nan=NO_SCENARIO).astype(np.int64)

    def _positions(self, what: str, options: Sequence[Any]) -> Vector:
        """Which of the options each row has in a column of bookkeeping; NaN if none. A number may be spelt any way."""
        positions = np.full(len(self), np.nan)
        for column in self.bookkeeping(what) if options else ():
            texts, positions = self.table.texts(column), self.table.positions(column, options)
            for position, option in enumerate(options):
                with suppress(ValueError):
                    number = float(option)
                    positions[np.isnan(positions) & (self.table.numbers(column) == number)] = position
            for row in np.flatnonzero(np.isnan(positions) & pd.notna(texts)).tolist():
                raise self.table.refusal(f"{self.where(row)}{unknown(what, str(texts[row]), map(str, options))}")
        return positions

    def _read_states(self) -> NDArray[np.object_]:
        table, definition = self.table, self.definition
        states = read_states(table, self.bookkeeping(*STATE_COLUMNS))
        if f"{definition.outputs[0]}_low" in table:  # A table job's front, whose proposals have only predictions.
            for column in self.bookkeeping("samples"):
                states[table.numbers(column) == 0] = "pending"
        if definition.steps:
            for column in self.bookkeeping("steps"):
                states[(states == "done") & (table.numbers(column) < definition.steps)] = "abandoned"
        lacking = (states == "done") & np.isnan(self.outputs).any(axis=1)
        if not lacking.any():
            return states
        states[lacking] = np.where(self.is_written[lacking], "partial", "blank")
        for name in self._returned:
            for marker in definition.failure_values_of(name):
                marked = (
                    table.positions(name, [marker]) == 0 if isinstance(marker, str) else table.numbers(name) == marker
                )
                states[lacking & marked] = "failed"
        return states

    def _firsts(self, rows: Indices, designs: Matrix) -> Indices:
        """For each of these rows, the position of the first that is of the same design.

        Close rows may be two designs, and only the better one on the front. So they are repeats only if they have one
        number in a column `design`, or if the user has said that there is noise or what the rounding is.
        """
        for column in self.bookkeeping("design"):
            _, first, group = np.unique(self.table.numbers(column)[rows], True, True, equal_nan=False)
            same = (self.rounding.gaps(designs, designs[first[group]]) <= 2).all(axis=1)  # Each may be off by one.
            return np.where(same, first[group], np.arange(len(rows)))
        if len(rows) and (self.definition.noisy or self.definition.rounding is not None):
            return self.rounding.firsts(designs)
        return np.arange(len(rows))

    @cached_property
    def further_values(self) -> list[dict[str, Any]]:
        """Each row's other cells."""
        columns = {name: self._values(name) for name in self.matches.unused if name not in self.table.repeated_names}
        return [
            {name: cells[row] for name, cells in columns.items() if pd.isna(cells[row]) is not True}
            for row in range(len(self))
        ]

    def _values(self, column: str) -> list[Any]:
        if objects := self.table.objects(column):
            return objects
        with suppress(SettingsError):  # A number whose decimal mark is open stays as its text.
            if self.table.is_numeric(column):
                pairs = zip(self.table.numbers(column).tolist(), self.table.texts(column), strict=True)
                return [text if np.isnan(number) else number for number, text in pairs]
        return self.table.texts(column)
