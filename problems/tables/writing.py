"""Writing a table so that a spreadsheet never takes its text for a formula."""

import csv
import io
import json
import math
import os
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from frontrace.common.errors import SettingsError
from frontrace.common.files import user_path, write_whole
from frontrace.problems.tables.cells import FORMULA_STARTS

_SUFFIXES = (".csv", ".tsv", ".xlsx")
_MOST_SHEET_ROWS = 2**20
_LARGEST_EXACT_IN_SHEET = 10**15
_LONGEST_CELL = 2**15 - 1


def check_destination(destination: str | os.PathLike[str], *other_suffixes: str) -> Path:
    """Refuse a path that `write_table` could not use, before any work goes into the table."""
    path = user_path(destination)
    if path.suffix.lower() not in (suffixes := _SUFFIXES + other_suffixes):
        raise SettingsError(f"cannot write {path}: its name should end in {', '.join(suffixes)}")
    if not path.parent.is_dir():
        raise SettingsError(f"cannot write {path}: there is no folder {path.parent}")
    return path


def write_table(frame: pd.DataFrame, destination: str | os.PathLike[str]) -> Path:
    """Write CSV, TSV or xlsx, by the file's suffix and without the index."""
    path = check_destination(destination)
    suffix = path.suffix.lower()
    data = _workbook(frame) if suffix == ".xlsx" else _delimited(frame, "\t" if suffix == ".tsv" else ",")
    return write_whole(path, data)


def _rows(frame: pd.DataFrame) -> Iterator[list[str | float | None]]:
    yield [str(name) for name in frame.columns]
    for row in frame.itertuples(index=False, name=None):
        yield [_plain(value) for value in row]


def _plain(value: Any) -> str | float | None:
    if pd.isna(value) is True:
        return None
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return value if isinstance(value, int | float) else str(value)


def csv_lines(frame: pd.DataFrame, delimiter: str = ",") -> list[str]:
    """The header and then each row, with its line ending."""

    def guarded(cell: str | float | None) -> str | float | None:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(FORMULA_STARTS) else cell

    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append), delimiter=delimiter)
    writer.writerows(map(guarded, row) for row in _rows(frame))
    return lines


def _delimited(frame: pd.DataFrame, delimiter: str) -> bytes:
    text = "".join(csv_lines(frame, delimiter))
    # Without the byte-order mark, Excel reads UTF-8 as a code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")


def _workbook(frame: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(frame) >= _MOST_SHEET_ROWS:
        raise SettingsError(f"{len(frame):,} rows do not fit in an xlsx sheet: write CSV")
    for name, column in frame.items():
        if column.dtype.kind == "O" and any(len(str(_plain(value))) > _LONGEST_CELL for value in column):
            raise SettingsError(f"a value of {name!r} is too long for an xlsx cell: write CSV or JSON")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def typed(value: str | float | None) -> Any:
        if value is None or (isinstance(value, float) and math.isfinite(value)):
            return value
        if isinstance(value, int) and abs(value) < _LARGEST_EXACT_IN_SHEET:
            return value
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        cell.data_type = "s"
        return cell

    for row in _rows(frame):
        sheet.append([typed(value) for value in row])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()
