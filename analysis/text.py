"""A result as plain text that fits a screen."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from frontrace.analysis.designs import Column, columns, evenly, suggested_rows
from frontrace.analysis.result_data import SHARES, ResultData
from frontrace.analysis.wording import BEATEN, MEANING, counted, wrapped

_FEWEST_ROWS, _MOST_ROWS = 3, 40
_LEAST_TABLE_ROOM = 14
"""The lines that a front of about eight designs needs."""
_MOST_SUGGESTED_VARIABLES = 12
_GAP = "  "
_MARKS = {"~": BEATEN, "=": "A row of the table, with its measured values.", "-": "Outside the focus."}


def fitted(result: ResultData, width: int, height: int, before: Sequence[str] = (), after: Sequence[str] = ()) -> str:
    """The front, the notes and the suggested design, between the caller's lines. The front gets the rows left over.

    The suggestion comes late, so that it is on the screen even if the notes alone would fill that. A table has many
    notes: if they would crowd its front, all but the warnings come first, and may scroll off the top.
    """

    def room(*lines: str) -> int:
        return height - sum(-(-len(line) // width) or 1 for line in lines)

    head, last = wrapped(before, width), [*_suggestion(result, width), *after]
    tail = [*wrapped(result.notes, width), *last]
    if result.basis != "predicted" or result.designs.empty or room(*head, *tail) >= _LEAST_TABLE_ROOM:
        return "\n".join([*head, *_front(result, width, room(*head, *tail)), *tail])
    warnings = [note for note in result.notes if note.startswith("Warning")]
    others = [note for note in result.notes if note not in warnings]
    tail = [*wrapped([*warnings, f"See also the {counted(len(others), 'note')} above the front."], width), *last]
    return "\n".join([*head, *wrapped(others, width), "", *_front(result, width, room(*tail)), *tail])


def one_design(result: ResultData, design: "pd.Series[Any]") -> str:
    """Every value of a row of the front, a line each."""
    table = columns(result, result.front, len(result.definition.variables))
    row, width = result.front.index.get_loc(design.name), max(len(column.label) for column in table)
    assert isinstance(row, int)
    number = design[result.column("design")]
    meaning = "as measured, with 95% intervals" if number in result.measured else MEANING[result.basis]
    lines = [f"Design {number} of the front ({meaning}):"]
    for column in sorted(table, key=lambda column: column.kind != "variable"):
        lines.append(f"  {column.label:<{width}}  {column.cells[row]}".rstrip())
    return "\n".join([*lines, *result.notes])


def _suggestion(result: ResultData, width: int) -> list[str]:
    if result.front.empty:
        return []
    (row,), table = suggested_rows(result), columns(result, result.front, _MOST_SUGGESTED_VARIABLES)
    number = result.front[result.column("design")][row]
    lines = [f"* Suggested: design {number}{', a row of the table' if number in result.measured else ''}"]
    lines[0] += f", for the focus {result.focus.words}" if result.focus else ""
    shares = [each for each in table if each.name in map(result.column, SHARES)]
    for kinds in (("objective", "constraint"), ("variable",)):
        parts = [each.in_words(row) for each in table if each.kind in kinds and each.cells[row].text]
        if "constraint" in kinds:
            parts += [each.in_words(row) for each in shares if each.cells[row].text]
        elif (more := len(result.definition.variables) - _MOST_SUGGESTED_VARIABLES) > 0:
            parts.append(f"and {more} more: see pick")
        for k, part in enumerate(parts):
            if k and len(lines[-1]) + len(part) + 3 <= width:
                lines[-1] += f", {part}"
            else:
                lines.append(f"  {part}")
    return lines


def _front(result: ResultData, width: int, height: int) -> list[str]:
    designs = result.designs
    if designs.empty:
        return []
    title = "The designs nearest to feasible" if result.front.empty else f"Front of {counted(len(designs), 'design')}"
    lines = wrapped([f"{title} ({MEANING[result.basis]}):"], width)
    marked = dict.fromkeys(result.beaten_by, "~") | dict.fromkeys(result.measured, "=")
    if result.focus and not result.front.empty:
        marked |= dict.fromkeys(result.front[result.column("design")][~result.front[result.column("in_focus")]], "-")
    keys = {mark: wrapped([f"{mark} {words}"], width) for mark, words in _MARKS.items() if mark in marked.values()}
    suggested = suggested_rows(result)
    # Three lines go to the heading, to what is left out, and to a gap.
    count = int(np.clip(height - len(lines) - sum(map(len, keys.values())) - 3, _FEWEST_ROWS, _MOST_ROWS))
    rows = evenly(len(designs), count, suggested)
    numbers = designs[result.column("design")].to_numpy()[rows].tolist()
    marks = ["*" if row in suggested else marked.get(number, " ") for row, number in zip(rows, numbers, strict=True)]
    first = _aligned([result.column("design"), *map(str, numbers)])
    first = [f"{mark} {text}" for mark, text in zip([" ", *marks], first, strict=True)]
    table = columns(result, designs, len(result.definition.variables))
    shown = _within(table, rows, width - len(first[0]))
    lines += [_GAP.join(cells) for cells in zip(first, *shown, strict=True)]
    if len(rows) < len(designs) or len(shown) < len(table):
        size = f"{len(rows)} of {len(designs)} designs, {len(shown)} of {len(table)} columns"
        lines += wrapped([f"Shown: {size}. See all with frontrace export."], width)
    return [*lines, *(line for mark, key in keys.items() if mark in marks for line in key), ""]


def _within(table: list[Column], rows: list[int], width: int) -> list[list[str]]:
    """The objectives, and then as many other columns as fit. Intervals go before an objective does."""

    def texts(column: Column, intervals: bool) -> list[str]:
        return _aligned(
            [column.label, *(str(column.cells[row]) if intervals else column.cells[row].text for row in rows)]
        )

    def fits(shown: list[list[str]]) -> bool:
        return sum(len(_GAP + each[0]) for each in shown) <= width

    ordered = sorted(table, key=lambda column: ("objective", "variable", "constraint", "other").index(column.kind))
    if fits(whole := [texts(column, True) for column in ordered]):
        return whole
    intervals = fits([texts(column, True) for column in ordered if column.kind == "objective"])
    shown = [texts(column, intervals and column.kind == "objective") for column in ordered]
    while len(shown) > 1 and not fits(shown):
        shown.pop()
    return shown


def _aligned(texts: list[str]) -> list[str]:
    width = max(map(len, texts))
    return [text.rjust(width) for text in texts]
