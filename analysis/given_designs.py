"""The one reader of designs that a user gives by their values. Each kind of variable reads its own cells."""

import difflib
import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from frontrace.analysis.given_columns import Matches, renamed
from frontrace.common.arrays import Mask, Matrix, Vector
from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.definition import Definition
from frontrace.problems.space.rounding import Rounding
from frontrace.problems.space.variables import Variable
from frontrace.problems.tables import Table, read_table, table_of

Rows: TypeAlias = (
    "str | os.PathLike[str] | pd.DataFrame | Table | pd.Series[Any] | Mapping[str, Any] | Sequence[Mapping[str, Any]]"
)
"""A table's file, a DataFrame, one row, or a list of rows."""
_OFF, _NOT_FIXED, _NO_VALUE = 1, 2, 3
"""What may be wrong with a cell: it is off the bounds or steps, it differs from a fixed variable, or it is no value."""


class GivenDesigns:
    """Rows as coded designs. A value is kept as it was given, even if the search could not have chosen it."""

    def __init__(self, source: Rows, definition: Definition, columns: Mapping[str, str] | None = None):
        """`columns` is what the table calls some names. It is None where the user has no way to say."""
        self.definition, self.space, self._can_map = definition, definition.space(), columns is not None
        self.rounding = Rounding(self.space, definition.rounding)
        mapping = columns or {}
        table = _as_table(source, [mapping.get(name, name) for name in definition.names])
        self.table = renamed(table, mapping, definition)
        self.matches = Matches(self.table, definition, mapping)
        self.notes = list(table.notes)
        """What was assumed or left out, for the user to see."""
        self._defaulted: list[str] = []
        self.coded = self._read_designs()
        """NaN where a cell holds no value of its variable."""
        self.unreadable: Mask = np.asarray(np.isnan(self.coded).any(axis=1))
        self._filled = self.space.canonical(np.where(np.isnan(self.coded), self.space.scales.high, self.coded))
        off = self.rounding.gaps(self._filled, self.space.on_values(self._filled)) > 1
        self._faults = np.select(
            [np.isnan(self.coded), off & (self.space.levels == 1), off], [_NO_VALUE, _NOT_FIXED, _OFF]
        )

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def unfit(self) -> Mask:
        """The rows that are of another problem, so that their results say nothing of this one."""
        return np.asarray(self._faults.max(axis=1) >= _NOT_FIXED)

    def designs_only(self, others: Collection[str] = ()) -> Matrix:
        """Every row's design, for a caller that wants nothing else. Columns but for `others` are warned of.

        They are refused if a variable has no column, since one of them may have been meant for it.
        """
        if self.unreadable.any():
            raise self.table.refusal(self.fault(self.unreadable))
        strays = [name for name in self.matches.unused if name not in others]
        causes = [unknown("variable", name, self.definition.variables) for name in strays]
        if causes and self._defaulted:
            raise self.table.refusal(causes[0])
        for note in self.notes + [f"Ignored: the {cause}" for cause in causes]:
            warnings.warn(note, stacklevel=3)
        return self.coded

    def fault(self, rows: Mask) -> str:
        """Why the first of these rows is no design that the search could have chosen."""
        row = int(rows.argmax())
        if not self._faults[row].any():
            rule = self.space.broken_rule(self.space.on_values(self.coded[[row]])[0])
            return f"{self.where(row)}the design breaks {rule}"
        name = self.space.layout.names[self._faults[row].argmax()]
        kind = self.definition.variables[name]
        cell = self.table.texts(name)[row] if name in self.table else kind.default
        found = "blank" if cell is None else ": ".join(filter(None, [f"{cell!r:.200}", kind.objection(cell)]))
        return f"{self.where(row)}{name} should be {kind.allowed}, but is {found}"

    def where(self, row: int) -> str:
        """The words that begin a message about a row."""
        place = f"row {self.table.rows[row]}: "
        return f"{self.table.origin}, {place}" if not self.table.typed else place if len(self) > 1 else ""

    def _lacking(self, name: str) -> SettingsError:
        matches, kind = self.matches, self.definition.variables.get(name)
        if self._can_map:
            return self.table.refusal(f"{self.table.origin}: unknown column {name!r}. {matches} {matches.advice()}")
        nearest = difflib.get_close_matches(name, matches.unused, 1, cutoff=0)
        stray = f" There is an {unknown('name', nearest[0], matches.missing)}" if nearest else ""
        return self.table.refusal(f"{name} is missing: give {kind.allowed if kind else 'a number'}.{stray}")

    def _read_designs(self) -> Matrix:
        """A variable needs no column if it has a default, and no value in a row where it is inactive."""
        table, variables = self.table, self.definition.variables
        coded = np.column_stack([self._read_column(name, kind) for name, kind in variables.items()])
        for name, active in self.space.conditions.by_variable(coded).items():
            kind = variables[name]
            if name not in table and active.any():
                is_mistyped = not self._can_map and difflib.get_close_matches(name, self.matches.unused)
                if is_mistyped or not kind.has_default:
                    raise self._lacking(name)
                self._defaulted.append(name)
                self.notes.append(f"There is no column {name!r}, so it is taken to be its default, {kind.default!r}.")
            elif kind.when and name in table and (count := sum(map(bool, compress(table.texts(name), ~active)))):
                self.notes.append(f"{name!r} has a value in {count} rows in which it is inactive, which is ignored.")
        return self.space.canonical(coded)

    def _read_column(self, name: str, kind: Variable) -> Vector:
        if name in self.table:
            return kind.read(self.table, name)
        return np.full((len(self), kind.axis.width), kind.code(kind.default) if kind.has_default else np.nan, float)


def _as_table(source: Any, expected: list[str]) -> Table:
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike) or (isinstance(source, pd.DataFrame) and len(source)):
        return read_table(source, expected)
    rows = source if isinstance(source, list | tuple) else [] if isinstance(source, pd.DataFrame) else [source]
    if not all(isinstance(row, Mapping | pd.Series) for row in rows):
        raise SettingsError(f"should be a table's file, a DataFrame, a dict or a list of dicts, got {source!r:.60}")
    return table_of(pd.DataFrame([dict(row) for row in rows], dtype=object))
