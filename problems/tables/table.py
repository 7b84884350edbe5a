"""A table that has been read: its columns by name, as numbers or as text."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from frontrace.common.arrays import Mask, Vector
from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.tables.cells import Cell, Reading, as_text, is_filler, is_missing, read_number, tidy
from frontrace.problems.tables.names import key, match_name

DecimalMark = Literal[".", ","]

_MOST_LISTED = 5


@dataclass(frozen=True, eq=False)
class Table:
    """A table's columns of cells. Every method takes a column's name as the user typed it."""

    origin: str
    """What messages call it."""
    columns: dict[str, list[Cell]]
    rows: list[int]
    """Each row's number in the file, or its position in the DataFrame."""
    notes: tuple[str, ...]
    """What was skipped or assumed in reading, for the user to see."""
    repeated_names: frozenset[str]
    decimal: DecimalMark | None
    """As the user gave it."""
    usual_decimal: DecimalMark | None
    """What a point in 1.234 is in this kind of file, when no other cell tells."""
    typed: dict[str, "pd.Series[Any]"] = field(default_factory=dict, repr=False)
    """A DataFrame's columns as they were given."""
    _read: dict[str, list[Reading]] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return bool(match_name(name, self.columns))

    def find(self, name: str) -> str:
        """The name as the table spells it. An unknown one is refused, with the nearest."""
        found = match_name(name, self.columns)
        if not found:
            longer = [column for column in self.columns if key(name) and key(name) in key(column)]
            hint = f"unknown column {name!r}: did you mean {longer[0]!r}?" if len(longer) == 1 else None
            raise self.refusal(f"{self.origin}: {hint or unknown('column', name, self.columns)}")
        if len(found) > 1 or found[0] in self.repeated_names:
            raise SettingsError(f"{self.origin} has more than one column named {name!r}: rename one of them")
        return found[0]

    def only(self, rows: Sequence[int]) -> Self:
        """With just the rows at these positions."""
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        typed = {name: column.iloc[list(rows)] for name, column in self.typed.items()}
        return replace(self, columns=columns, rows=[self.rows[row] for row in rows], typed=typed, _read={})

    def refusal(self, cause: str) -> SettingsError:
        """For a name or a value that is not as expected. The notes may show a wrong sheet or encoding behind that."""
        return SettingsError("\n".join([cause, *self.notes]))

    def is_numeric(self, name: str) -> bool:
        """Whether most of the cells that hold anything hold numbers."""
        name = self.find(name)
        numbers = sum(reading.is_number for reading in self._readings(name))
        return numbers > sum(not is_filler(cell) for cell in self.columns[name]) / 2

    def texts(self, name: str) -> list[str | None]:
        """A column as text, None where it is blank or n/a. "None" and "NA" stay, since they may name a category."""
        return [None if is_missing(cell) else as_text(cell) for cell in self.columns[self.find(name)]]

    def numbers(self, name: str) -> Vector:
        """A column as finite numbers, NaN where a cell holds none, or holds one in another unit than the rest."""
        name = self.find(name)
        if name in self.typed and self.typed[name].dtype.kind in "fiu":
            given = self.typed[name].to_numpy(float, na_value=math.nan)
            return np.where(np.isfinite(given), given, math.nan)
        readings = self._readings(name)
        point = np.array([reading.with_point for reading in readings])
        comma = np.array([reading.with_comma for reading in readings])
        values: Vector
        if self.decimal:
            values = point if self.decimal == "." else comma
        else:
            values = np.where(np.isnan(point), comma, point)
            doubtful = np.flatnonzero(np.abs(point - comma) > 0).tolist()
            if len(doubtful) and self._decimal_mark(name, doubtful[0]) == ",":
                values[doubtful] = comma[doubtful]
        units = Counter(reading.unit for reading in readings if reading.is_number)
        if len(units) > 1:
            unit = units.most_common(1)[0][0]
            fitting = {unit} if unit == "%" else {unit, ""}  # Among percentages, a bare 0.5 may be a half.
            values[[reading.unit not in fitting for reading in readings]] = math.nan
        return values

    def outputs(self, name: str) -> Vector:
        """As `numbers`, but true is 1 and false is 0, as when a function returns them."""
        numbers = self.numbers(name)
        return (
            np.where(np.isnan(numbers), self.positions(name, [False, True]), numbers)
            if np.isnan(numbers).any()
            else numbers
        )

    def positions(self, name: str, options: Sequence[Any]) -> Vector:
        """A column as positions among `options`, going by their text; NaN where a cell names none, or several."""
        spelt, cells = [tidy(str(option)) or "" for option in options], self.columns[self.find(name)]
        position = {}
        for cell in set(cells):
            found = match_name("None" if cell is None and None in options else as_text(cell), spelt)
            position[cell] = spelt.index(found[0]) if len(found) == 1 else math.nan
        return np.array([position[cell] for cell in cells], dtype=float)

    def objects(self, name: str) -> list[Any]:
        """A DataFrame's column as the Python objects that were given, with arrays as tuples. A file has none."""
        return [_plain(each) for each in self.typed.get(self.find(name), ())]

    def complete_rows(self, values: Mapping[str, Any]) -> tuple[Mask, list[str]]:
        """Given what was made of some columns: the rows with no NaN or None, and a note of the others."""
        gaps = {name: np.asarray(pd.isna(column)) for name, column in values.items()}
        kept = np.ones(len(self), dtype=bool)
        for name, gap in gaps.items():
            if gap.all():
                cell = next((cell for cell in self.columns[self.find(name)] if cell is not None), None)
                found = "it is empty, or its formulas were never calculated" if cell is None else f"it holds {cell!r}"
                raise self.refusal(f"{self.origin}: column {name!r} has no usable values: {found}")
            kept &= ~gap
        dropped = np.flatnonzero(~kept).tolist()
        causes = [self._cause(row, next(name for name in gaps if gaps[name][row])) for row in dropped[:_MOST_LISTED]]
        if len(dropped) > _MOST_LISTED:
            worst = max(gaps, key=lambda name: int(gaps[name].sum()))
            causes.append(f"and {len(dropped) - _MOST_LISTED} more ({worst!r} is unusable in {gaps[worst].sum()})")
        return kept, [f"Dropped {len(dropped)} of {len(self)} rows: {'; '.join(causes)}."] if causes else []

    def _cause(self, row: int, name: str) -> str:
        cell = self.columns[self.find(name)][row]
        return f"row {self.rows[row]}, where {name!r} is {'blank' if cell is None else repr(as_text(cell))}"

    def _readings(self, name: str) -> list[Reading]:
        if name not in self._read:
            known = {cell: read_number(cell) for cell in set(self.columns[name])}
            self._read[name] = [known[cell] for cell in self.columns[name]]
        return self._read[name]

    def _decimal_mark(self, name: str, row: int) -> str:
        """For a cell such as 1,234: the mark that the rest of its column uses, or else the rest of the table."""
        cell = as_text(self.columns[name][row])
        marks = self._marks_in(name) or self._marks_in_table
        if len(marks) == 1:
            return next(iter(marks))
        if self.usual_decimal and self.usual_decimal in cell:
            return self.usual_decimal
        with_point, with_comma, _ = self._readings(name)[row]
        raise SettingsError(
            f"{self.origin}, row {self.rows[row]}: {cell!r} in column {name!r} may be {with_point:g} or "
            f"{with_comma:g}. Say which is the decimal mark, with decimal='.' or ',' (--decimal), "
            "or save the table as xlsx"
        )

    def _marks_in(self, name: str) -> set[str]:
        readings = (reading for reading in self._readings(name) if reading.is_number)
        return {"," if math.isnan(point) else "." for point, comma, _ in readings if math.isnan(point + comma)}

    @cached_property
    def _marks_in_table(self) -> set[str]:
        names = (name for name in self.columns if name not in self.repeated_names and self.is_numeric(name))
        return {mark for name in names for mark in self._marks_in(name)}


def _plain(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    return tuple(map(_plain, value)) if isinstance(value, list) else value
