"""Finding the table in a grid: its header, and the titles, units and totals around its rows."""

import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count, islice, zip_longest

import pandas as pd

from frontrace.common.errors import SettingsError
from frontrace.common.files import user_path
from frontrace.problems.tables.cells import Cell, as_text, read_number
from frontrace.problems.tables.sources import HEAD, Grid, Source, as_cell, check_size, matches, read_file
from frontrace.problems.tables.table import DecimalMark, Table

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|average|avg|mean|median|(min|max)(imum)?|sd|std|std? ?dev|count)\W*",
    re.IGNORECASE,
)


def read_table(
    source: Source,
    expect: Iterable[str] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> Table:
    """Read a CSV, TSV or xlsx file, or a DataFrame.

    `expect` names some columns that the caller will look for. They need not be there, but they point to
    the right sheet and header row.
    """
    names = list(expect)
    if decimal not in (None, ".", ","):
        raise SettingsError(f"decimal should be '.' or ',', got {decimal!r}")
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, decimal)
    if not isinstance(source, str | os.PathLike):
        raise SettingsError(f"a table should be a file's path or a DataFrame, got {type(source).__name__}")
    grid = read_file(user_path(source), names, sheet, encoding)
    if not grid.rows:
        raise SettingsError(f"{grid.origin} is empty")

    top = _header_row(grid, names)
    header, notes = grid.rows[top], list(grid.notes)
    rows = {number: row for number, row in grid.rows.items() if number > top}
    if grid.delimiter:
        _check_widths(grid, rows, len(header))
    if (number := _units_row(rows)) is not None:
        del rows[number]
        notes.append(f"Row {number} holds no number and was skipped as a row of units.")
    while (number := _summary_row(rows)) is not None:
        del rows[number]
        notes.append(f"Row {number} was skipped as a summary of the rows above it.")
    if not rows:
        raise SettingsError(f"{grid.origin} has a header but no rows")
    check_size(grid.origin, len(rows))

    columns, repeated = _columns(header, (cells for _, *cells in zip_longest(header, *rows.values())))
    for name, cells in columns.items():
        percentage = next((cell for cell in cells if isinstance(cell, str) and cell.endswith("%")), None)
        if percentage and matches([name], names) and read_number(percentage).is_number:
            notes.append(f"{name!r} is in per cent: {percentage} is read as {percentage[:-1].strip()}.")
    # Where semicolons separate the cells, 1.234 may well be a thousand and more.
    usual: DecimalMark | None = None if grid.delimiter == ";" else "."
    return Table(grid.origin, columns, list(rows), tuple(notes), repeated, decimal, usual)


def _from_frame(frame: pd.DataFrame, decimal: DecimalMark | None) -> Table:
    """Typed data has its header, and no titles, units or totals to look for: every row with a value is data."""
    check_size("the DataFrame", len(frame))
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    table = replace(table_of(frame), decimal=decimal)
    rows = {number: list(row) for number, row in enumerate(zip(*table.columns.values(), strict=True))}
    if not (rows := {number: row for number, row in rows.items() if row.count(None) < len(row)}):
        raise SettingsError("the DataFrame has no rows")
    notes = [f"Row {number} looks like a total, but was kept as data." for number in [_summary_row(rows)] if number]
    return replace(table.only(list(rows)), notes=tuple(notes))


def table_of(frame: pd.DataFrame, rows: list[int] | None = None) -> Table:
    """A DataFrame as it is, of any length. `rows` are what messages call its rows; by default, their positions."""
    header = [as_cell(" ".join(map(str, name)) if isinstance(name, tuple) else str(name)) for name in frame.columns]
    given = [frame.iloc[:, place] for place in range(len(header))]
    columns, repeated = _columns(header, ([as_cell(value) for value in column.tolist()] for column in given))
    typed = {name: given[header.index(name)] for name in columns if name in header}
    return Table("the DataFrame", columns, rows or list(range(len(frame))), (), repeated, None, ".", typed)


def _header_row(grid: Grid, expect: Sequence[str]) -> int:
    """The first of the rows with most of the expected names, and then with most words."""

    def merit(number: int) -> tuple[int, int]:
        row = grid.rows[number]
        return matches(row, expect), len({cell for cell in row if cell and not read_number(cell).is_number})

    top = max(islice(grid.rows, HEAD), key=merit)
    named, words = merit(top)
    if not named and words < _numbers_in(grid.rows[top]):
        raise SettingsError(f"{grid.origin} has no header: add a first row with a name for each column")
    return top


def _check_widths(grid: Grid, rows: dict[int, list[Cell]], width: int) -> None:
    for number, row in rows.items():
        if any(cell is not None for cell in row[width:]):
            raise SettingsError(
                f"{grid.origin}, line {number}: {len(row)} cells under a header of {width}. Name every column, "
                f"and put quotation marks round a cell that contains {grid.delimiter!r}"
            )


def _numbers_in(row: list[Cell]) -> int:
    return sum(read_number(cell).is_number for cell in row)


def _units_row(rows: dict[int, list[Cell]]) -> int | None:
    first = list(islice(rows, 2))
    return first[0] if len(first) == 2 and not _numbers_in(rows[first[0]]) and _numbers_in(rows[first[1]]) else None


def _summary_row(rows: dict[int, list[Cell]]) -> int | None:
    """One of the last rows, if it alone is labelled "Total" or the like, or if it holds the columns' sums."""
    for number in list(islice(reversed(rows), 3)) if len(rows) > 3 else ():
        place, label = next((place, cell) for place, cell in enumerate(rows[number]) if cell is not None)
        if _SUMMARY.fullmatch(as_text(label)) and sum(row[place : place + 1] == [label] for row in rows.values()) == 1:
            return number
    if len(rows) > 5:
        *above, last = rows.values()
        places = [place for place, cell in enumerate(last) if read_number(cell).is_number]
        if len(places) > 1 and all(_is_sum(last[place], above, place) for place in places[-3:]):
            return next(reversed(rows))
    return None


def _is_sum(cell: Cell, rows: list[list[Cell]], place: int) -> bool:
    readings = [read_number(row[place]) for row in rows if place < len(row)]
    for notation, total in enumerate(read_number(cell)[:2]):
        terms = [value for reading in readings if (value := reading[:2][notation]) and not math.isnan(value)]
        if len(terms) > 2 and math.isclose(sum(terms), total, rel_tol=1e-4):
            return True
    return False


def _columns(header: list[Cell], given: Iterable[list[Cell]]) -> tuple[dict[str, list[Cell]], frozenset[str]]:
    """The columns under names that differ, and the names that stood over more than one."""
    columns: dict[str, list[Cell]] = {}
    repeated = set()
    for place, (title, cells) in enumerate(zip_longest(header, given)):
        name = as_text(title)
        if not name and cells.count(None) == len(cells):
            continue
        name = name or f"Unnamed: {place}"  # As pandas calls it, so that a file and its DataFrame agree.
        if name in columns:
            repeated.add(name)
            name = next(other for copy in count(2) if (other := f"{name} ({copy})") not in columns)
        columns[name] = cells
    return columns, frozenset(repeated)
