"""From a text file or a workbook to a grid of cells."""

import csv
import io
import math
import numbers
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.tables.cells import Cell, as_text, tidy
from frontrace.problems.tables.names import key, match_name

Source = str | os.PathLike[str] | pd.DataFrame

MOST_ROWS = 200_000
MOST_BYTES = 100 * 2**20
"""This and `MOST_ROWS` bound the time and memory that reading takes, since every cell becomes a Python object."""
HEAD = 50
"""The header is among this many first rows."""

_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')
_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGE = "cp1252"
"""Excel's in Western countries. A table has too few letters to tell others from it: m³ would be read as mł."""
_MOST_WORDS_TO_CHECK = 12
_RESAVE = (
    'save the file as "CSV UTF-8" or xlsx, or give its encoding, such as cp1251, to optimize_table, pd.read_csv or '
    "--encoding"
)


@dataclass(frozen=True)
class Grid:
    """A file's cells as they were saved, before its header has been found."""

    origin: str
    rows: dict[int, list[Cell]]
    """Those that are not blank, by the number that a spreadsheet or an editor shows."""
    notes: tuple[str, ...] = ()
    delimiter: str | None = None


def read_file(path: Path, expect: Sequence[str], sheet: str | None, encoding: str | None) -> Grid:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise SettingsError(f"{path.name} is larger than the limit of {MOST_BYTES >> 20} MiB: keep fewer rows")
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(path.name, data, expect, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise SettingsError(f"{path.name} is an old .xls workbook, or has a password: save it as plain .xlsx or CSV")
    if sheet is not None:
        raise SettingsError(f"{path.name} is not a workbook, so it has no sheet {sheet!r}")
    text, notes = _decode(path.name, data, encoding)
    return _read_text(path.name, text, notes)


def check_size(origin: str, rows: int, *, spare: int = 0) -> None:
    if rows > MOST_ROWS + spare:
        raise SettingsError(f"{origin} has more than the limit of {MOST_ROWS:,} rows: keep a sample of them")


def matches(row: Iterable[Cell], expect: Sequence[str]) -> int:
    """How many of the expected names a row holds."""
    return len({key(as_text(cell)) for cell in row} & {key(name) for name in expect})


def _decode(origin: str, data: bytes, given: str | None) -> tuple[str, tuple[str, ...]]:
    encoding = given or _detected(data)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise SettingsError(f"unknown encoding {given!r}: use a name such as cp1252 or shift_jis") from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise SettingsError(f"{origin}, line {line}: this is not {encoding} text; {_RESAVE}") from None
    if not given and encoding == _CODE_PAGE and not text.isascii():
        first, *others = map(repr, _words_to_check(text))
        more = f", or {' or '.join(others)}" if others else ""
        return text, (f"{origin} is not UTF-8 and was read as {encoding}. If {first} is wrong{more}, {_RESAVE}.",)
    return text, ()


def _detected(data: bytes) -> str:
    import chardet  # It is large, and a DataFrame, a workbook or an export has no use for it.

    candidates = (*_UNICODE, _CODE_PAGE)
    found = chardet.detect(
        data, include_encodings=candidates, no_match_encoding="utf-8", max_bytes=MOST_BYTES, compat_names=False
    )
    return found["encoding"] or "utf-8"


def _words_to_check(text: str) -> list[str]:
    """The first word with each letter beyond ASCII. One would not do: cp1250 has the same á, but ě in place of ì."""
    words = dict.fromkeys(word for word in re.split(r'[\t\r\n ,;"]', text) if not word.isascii())
    letters = dict.fromkeys(letter for word in words for letter in word if not letter.isascii())
    firsts = dict.fromkeys(next(word for word in words if letter in word) for letter in letters)
    return list(firsts)[:_MOST_WORDS_TO_CHECK]


def _read_text(origin: str, text: str, notes: tuple[str, ...]) -> Grid:
    if text.count("\0") > len(text) / 100 + 10 or re.match(r"\s*(<[?!a-zA-Z]|[\[{]\s*[{\"])", text):
        raise SettingsError(f"{origin} is not a CSV, TSV or xlsx table: save it as one of those")
    lines = io.StringIO(text.lstrip("\ufeff").rstrip("\x1a"), newline=None).readlines()
    declared = re.fullmatch(r'"?sep=(.)"?\n', lines[0], re.IGNORECASE) if lines else None
    lines = ["\n" if line.startswith("```") else line for line in lines]
    if declared:
        lines[0] = "\n"
    delimiter = declared[1] if declared else _delimiter(list(islice(filter(str.strip, lines), 4 * HEAD)))

    def records() -> Iterator[tuple[int, list[str]]]:
        reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True), 1
        try:
            for record in reader:
                yield line, record
                line = reader.line_num + 1
        except csv.Error:
            raise SettingsError(f"{origin}, line {line}: a quotation mark opens a cell and does not end it") from None

    return Grid(origin, _filled(origin, records()), notes, delimiter)


def _delimiter(lines: list[str]) -> str:
    """The one that splits most lines alike. In a tie the comma loses, since it may be the decimal mark."""

    def agreement(delimiter: str) -> int:
        try:
            widths = Counter(len(row) for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    best = max("\t;|,", key=agreement)
    return best if agreement(best) else " " if agreement(" ") > len(lines) / 2 else "\t"


def _read_workbook(origin: str, data: bytes, expect: Sequence[str], wanted: str | None) -> Grid:
    import openpyxl

    try:
        with (
            warnings.catch_warnings(action="ignore"),  # About styles and extensions, which are not read.
            closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book,
        ):
            sheet = _choose_sheet(origin, book.worksheets, expect, wanted)
            rows = _filled(origin, enumerate((map(_as_shown, row) for row in sheet.iter_rows()), 1))
            guessed = wanted is None and len(book.worksheets) > 1
    except SettingsError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything.
        raise SettingsError(f"{origin} is damaged, or not an xlsx workbook ({error}): save it as xlsx or CSV") from None
    return Grid(origin, rows, (f"Of the sheets in {origin}, {sheet.title!r} was read.",) if guessed else ())


def _as_shown(cell: Any) -> Any:
    """A cell that shows 5.1% holds 0.051. It is read as the sheet's CSV would be."""
    if type(cell.value) in (int, float) and "%" in _LITERAL_IN_FORMAT.sub("", cell.number_format or ""):
        return f"{100 * cell.value:.15g}%"
    return cell.value


def _choose_sheet(origin: str, sheets: list[Any], expect: Sequence[str], wanted: str | None) -> Any:
    by_title = {sheet.title: sheet for sheet in sheets}
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs write wrong ones.
    if wanted is not None:
        for title in match_name(wanted, by_title):
            return by_title[title]
        raise SettingsError(f"{origin}: {unknown('sheet', wanted, by_title)}")

    def promise(sheet: Any) -> tuple[int, bool, bool]:
        head = _filled(origin, enumerate(sheet.iter_rows(max_row=HEAD, values_only=True))).values()
        return max((matches(row, expect) for row in head), default=0), len(head) > 2, sheet.sheet_state == "visible"

    return max(sheets, key=promise)


def _filled(origin: str, rows: Iterable[tuple[int, Iterable[Any]]]) -> dict[int, list[Cell]]:
    filled = {}
    for number, row in rows:
        cells = [as_cell(value) for value in row]
        if cells.count(None) < len(cells):
            filled[number] = cells
            check_size(origin, len(filled), spare=HEAD)
    return filled


def as_cell(value: Any) -> Cell:
    if type(value) is float:
        return None if math.isnan(value) else value
    if isinstance(value, str):
        return tidy(value)
    if value is None or pd.isna(value) is True:
        return None
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool | np.bool_):
        return float(value)
    return tidy(str(value))
