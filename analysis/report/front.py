"""What the templates show of the front: the recommendation, the short list, and all the designs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from frontrace.analysis.designs import Column, columns, evenly, further_columns, shortlist_words
from frontrace.analysis.explaining.findings import at_bounds
from frontrace.analysis.plots.front import FrontPlot
from frontrace.analysis.recommendation import recommend
from frontrace.analysis.report.front_data import MOST_CELLS, MOST_FURTHER_OUTPUTS, front_data
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.wording import VERDICTS, counted, listed
from frontrace.problems.tables.writing import csv_lines

# With these limits the page stays under 10 MB, of which Plotly takes 5.
_MOST_VARIABLES = 12
_MOST_DESIGNS = 300
_MOST_NEAREST = 6


@dataclass(frozen=True)
class ShortTable:
    """The short list, with the columns that matter."""

    rows: list[int]
    numbers: list[int]
    columns: list[Column]
    words: str
    key: str


def short_table(result: ResultData) -> ShortTable | None:
    """If nothing can be suggested, it has the designs that came nearest."""
    if result.designs.empty:
        return None
    if result.suggestion:
        few = result.shortlist()
        words = shortlist_words(result, few)
    else:
        few = result.designs.iloc[evenly(len(result.designs), _MOST_NEAREST)]
        words = f"{len(few)} of {counted(len(result.designs), 'design')}, none of which can be suggested."
    numbers = few[result.column("design")].tolist()
    whole = columns(result, few, _MOST_VARIABLES)
    table = [each for each in whole if each.matters]
    alike = [each for each in whole if each.kind == "variable" and not each.matters and each.cells[0].text]
    definition, names = result.definition, {each.name for each in table + alike}
    left_out = {"variable": definition.variables.keys() - names, "constraint": definition.constraints.keys() - names}
    key = [
        f"All have {listed([each.in_words(0) for each in alike])}." if alike else "",
        *(f"Not shown: {counted(len(each), f'more {noun}')}." for noun, each in left_out.items() if each),
        _verdict_key(result, numbers),
    ]
    return ShortTable(list(few.index), numbers, table, words, " ".join(filter(None, key)))


def front_parts(result: ResultData) -> dict[str, Any]:
    designs, short = result.designs, short_table(result)
    if short is None:
        return {"total": 0, "recommendation": None}
    verified = designs.index[designs[result.column("design")].isin(result.verdicts)]
    ends: list[Any] = [(each.sign * designs[name]).idxmin() for name, each in result.definition.objectives.items()]
    shown = designs.iloc[evenly(len(designs), _MOST_DESIGNS, [*short.rows, *ends, *verified[: _MOST_DESIGNS // 2]])]
    plot, table = FrontPlot(result, list(shown.index)), columns(result, shown, _MOST_VARIABLES)
    further = further_columns(result, shown)
    table += further[:MOST_FURTHER_OUTPUTS]
    more_variables = len(result.definition.variables.keys() - {each.name for each in table})
    left_out = {"more variable": more_variables, "more further output": len(further[MOST_FURTHER_OUTPUTS:])}
    data = front_data(result, shown, table, short.numbers) | {"axes": plot.axes()}
    exported = designs if result.front.empty else result.front
    return {
        "recommendation": recommend(result),
        "short": short,
        "plot": plot,
        "front_data": data,
        "suggested": data["suggested"],
        "total": len(designs),
        "numbers": data["designs"],
        "columns": table,
        "objectives": [each for each in table if each.kind == "objective"],
        "more_variables": more_variables,
        "left_out": [counted(count, noun) for noun, count in left_out.items() if count],
        "verdict_key": _verdict_key(result, shown[result.column("design")]),
        "at_bounds": at_bounds(result),
        "csv": csv_lines(exported.loc[shown.index]) if shown.size <= MOST_CELLS else None,
    }


def _verdict_key(result: ResultData, numbers: Iterable[int]) -> str:
    found = {result.verdicts.get(number) for number in numbers}
    return " ".join(f'"{verdict}": {words}' for verdict, words in VERDICTS.items() if verdict in found)
