"""A result as plain text that fits a screen."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from frontrace.analysis.designs import Column, columns, evenly, shortlist_words, suggested_rows
from frontrace.analysis.recommendation import recommend
from frontrace.analysis.result_data import SHORTLIST, ResultData
from frontrace.analysis.run_tables import SHARES
from frontrace.analysis.wording import MEANING, VERDICTS, counted, wrapped

_FEWEST_ROWS = 3
_MOST_VERIFIED = 3
"""The verified designs that are shown besides the short list."""
_LEAST_TABLE_ROOM = 14
"""The lines that a front needs for its short list."""
_MOST_SUGGESTED_VARIABLES = 12
_GAP = "  "
_VERDICT_MARKS = {"holds": "v", "doubtful": "?", "rejected": "x"}
_MARKS = {"=": "A row of the table, with its measured values.", "-": "Outside the focus."} | {
    mark: VERDICTS[verdict] for verdict, mark in _VERDICT_MARKS.items()
}


def fitted(
    result: ResultData,
    width: int,
    height: int,
    before: Sequence[str] = (),
    after: Sequence[str] = (),
    size: int = SHORTLIST,
) -> str:
    """The short list, the notes and the suggested design, between the caller's lines.

    The suggestion comes late, so that it is on the screen even if the notes alone would fill that. The list gets the
    rows left over, and the suggestion's reasons those that the list leaves. A table has many notes: if they would
    crowd its list, all but the warnings come first, and may scroll off the top.
    """

    def room(*lines: str) -> int:
        return height - sum(-(-len(line) // width) or 1 for line in lines)

    head, off_screen = wrapped(before, width), list[str]()
    notes, suggestion = wrapped(result.notes, width), _suggestion(result, width)
    crowded = room(*head, *notes, *suggestion, *after) < _LEAST_TABLE_ROOM
    if result.basis == "predicted" and crowded and not result.designs.empty:
        warnings = [note for note in result.notes if note.startswith("Warning")]
        others = [note for note in result.notes if note not in warnings]
        notes = wrapped([*warnings, f"See also the {counted(len(others), 'note')} above the front."], width)
        head, off_screen = [], [*head, *wrapped(others, width), ""]
    front = _front(result, width, size)
    while size > _FEWEST_ROWS and room(*head, *front, *notes, *suggestion, *after) < 0:
        size = min(size, len(front)) - 1
        front = _front(result, width, size)
    lines = [*head, *front, *notes, *suggestion]
    for reason in _reasons(result, width):
        if room(*lines, *reason, *after) >= 0:
            lines += reason
    return "\n".join([*off_screen, *lines, *after])


def one_design(result: ResultData, design: "pd.Series[Any]") -> str:
    """Every value of a row of the front, a line each."""
    table = columns(result, result.current.loc[[design.name]], len(result.definition.variables))
    number, width = design[result.column("design")], max(len(column.label) for column in table)
    meaning = "as measured, with 95% intervals" if number in result.measured else MEANING[result.basis]
    meaning = "verified, with 95% intervals" if number in result.findings else meaning
    lines = [f"Design {number} of the front ({meaning}):"]
    for column in sorted(table, key=lambda column: column.kind != "variable"):
        (cell,) = column.cells
        lines.append(f"  {column.label:<{width}}  {cell}{f'  (the run had {cell.run})' if cell.run else ''}".rstrip())
    return "\n".join([*lines, *result.notes])


def _suggestion(result: ResultData, width: int) -> list[str]:
    if not result.suggestion:
        return []
    shortlist = result.shortlist()
    row = list(shortlist.index).index(result.suggestion.row)
    table = columns(result, shortlist, _MOST_SUGGESTED_VARIABLES)
    number = shortlist[result.column("design")].iloc[row]
    lines = [f"* Suggested: design {number}{', a row of the table' if number in result.measured else ''}"]
    lines[0] += ", verified" if number in result.findings else ""
    lines[0] += f", for the focus {result.focus.words}" if result.focus else ""
    shares = [each for each in table if each.name in map(result.column, SHARES)]
    outputs = [each for each in table if each.kind in ("objective", "constraint") and each.matters] + shares
    variables = [each.in_words(row) for each in table if each.kind == "variable" and each.cells[row].text]
    if (more := len(result.definition.variables) - _MOST_SUGGESTED_VARIABLES) > 0:
        variables.append(f"and {more} more: see pick")
    for parts in ([each.in_words(row) for each in outputs if each.cells[row].text], variables):
        for k, part in enumerate(parts):
            if k and len(lines[-1]) + len(part) + 3 <= width:
                lines[-1] += f", {part}"
            else:
                lines += [f"  {line}" for line in wrapped([part], width - 2)]
    return lines


def _reasons(result: ResultData, width: int) -> list[list[str]]:
    """The lines of each, the most telling first."""
    if not (advice := recommend(result)):
        return []
    sentences = [f"Chosen because {advice.reason}.", advice.baseline, *advice.neighbours, advice.certainty]
    return [[f"  {line}" for line in wrapped([sentence], width - 2)] for sentence in sentences if sentence]


def _front(result: ResultData, width: int, size: int) -> list[str]:
    """The short list and the verified designs, or else those that are nearest to feasible."""
    designs, heading = result.designs, result.column("design")
    if designs.empty:
        return []
    if result.front.empty:
        title, shown = "The designs nearest to feasible", designs.iloc[evenly(len(designs), size)]
        share = f"{len(shown)} of {counted(len(designs), 'design')}."
    else:
        title, shortlist = f"Front of {counted(len(designs), 'design')}", result.shortlist(size)
        verified = designs[heading].isin(list(result.findings)[-_MOST_VERIFIED:])
        shown = designs[verified | designs.index.isin(shortlist.index)]
        share = shortlist_words(result, shortlist)
    table, marks = columns(result, shown, len(result.definition.variables)), _marks(result, shown)
    first = [f"{mark} {text}" for mark, text in _first_column(heading, shown[heading].tolist(), marks, table[0])]
    fitting = _within([each for each in table if each.name != result.column("verdict")], width - len(first[0]))
    lines = wrapped([f"{title} ({MEANING[result.basis]}):"], width)
    lines += [_GAP.join(cells).rstrip() for cells in zip(first, *fitting.values(), strict=True)]
    left_out = [f"Short list: {share}"] if len(shown) < len(designs) else []
    if hidden := sum(each.kind != "other" and each.name not in fitting for each in table):
        left_out.append(f"{counted(hidden, 'more column')}.")
    lines += wrapped([" ".join([*left_out, "See all with frontrace export."])] if left_out else [], width)
    return [*lines, *wrapped([f"{mark} {words}" for mark, words in _MARKS.items() if mark in marks], width), ""]


def _marks(result: ResultData, shown: pd.DataFrame) -> list[str]:
    numbers, marked = shown[result.column("design")], dict.fromkeys(result.measured, "=")
    if result.focus and not result.front.empty:
        marked |= dict.fromkeys(numbers[~shown[result.column("in_focus")]], "-")
    marked |= {number: _VERDICT_MARKS[verdict] for number, verdict in result.verdicts.items()}
    return ["*" if row in suggested_rows(result) else marked.get(number, " ") for row, number in numbers.items()]


def _first_column(heading: str, numbers: list[int], marks: list[str], output: Column) -> list[tuple[str, str]]:
    """Each line's mark and design. Under a verified design is a line of what the run had."""
    lines = [(" ", heading)]
    for number, mark, cell in zip(numbers, marks, output.cells, strict=True):
        lines += [(mark, str(number)), (" ", "(run)")] if cell.run else [(mark, str(number))]
    return list(zip([mark for mark, _ in lines], _aligned([text for _, text in lines]), strict=True))


def _within(table: list[Column], width: int) -> dict[str, list[str]]:
    """The lines of each column that matters, as far as they fit.

    To make room, intervals go before any output does, the least telling first.
    """
    verified = [bool(cell.run) for cell in table[0].cells]

    def lines(column: Column) -> list[str]:
        texts = [column.label]
        for cell, has_run in zip(column.cells, verified, strict=True):
            both = [str(cell), cell.run] if column in with_intervals else [cell.text, cell.run.partition(" ")[0]]
            texts += both if has_run else both[:1]
        return _aligned(texts)

    def fit(these: list[Column]) -> bool:
        return sum(len(_GAP + lines(each)[0]) for each in these) <= width

    def of_kind(*kinds: str) -> list[Column]:
        return [each for kind in kinds for each in table if each.kind == kind and each.matters]

    objectives, constraints, rest = of_kind("objective"), of_kind("constraint"), of_kind("variable", "other")
    with_intervals = [*sorted(objectives, key=_uncertainty, reverse=True), *constraints]
    while with_intervals[len(objectives) :] and not fit([*objectives, *constraints, *rest]):
        with_intervals.pop()
    while with_intervals and not fit([*objectives, *constraints[:1]]):
        with_intervals.pop()
    shown = [*objectives, *constraints, *rest]
    while len(shown) > 1 and not fit(shown):
        shown.pop()
    return {each.name: lines(each) for each in shown}


def _uncertainty(column: Column) -> float:
    """The width of its intervals, as a share of the range of its values."""
    values = [cell.number or 0.0 for cell in column.cells]
    return max(cell.width for cell in column.cells) / (max(values) - min(values) or 1)


def _aligned(texts: list[str]) -> list[str]:
    width = max(map(len, texts))
    return [text.rjust(width) for text in texts]
