"""The front's designs as text, for a table."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from frontrace.analysis.result_data import ResultData
from frontrace.analysis.run_tables import SHARES
from frontrace.analysis.wording import counted, interval, listed, notation, percent, percent_chance
from frontrace.common.arrays import Matrix
from frontrace.common.digits import cell, digits_for
from frontrace.problems.definition import SUFFIXES, Definition


@dataclass(frozen=True)
class Cell:
    """One value in the table of designs, as it is shown."""

    text: str
    interval: str = ""
    number: float | None = None
    """What sorting and filtering go by."""
    width: float = 0.0
    """Of its interval."""
    run: str = ""
    """Of a verified design, what the run had."""

    def __str__(self) -> str:
        return f"{self.text} {self.interval}".rstrip()


@dataclass(frozen=True)
class Column:
    """One column of the table of designs."""

    name: str
    kind: str
    """ "objective", "constraint", "variable", "further" or "other"."""
    cells: list[Cell]
    unit: str = ""
    matters: bool = True
    """False for a constraint that does not bind, a variable that does not vary, and other columns that say little."""
    statistic: str = ""
    """What follows the name in a heading, if the values are not means."""

    @property
    def title(self) -> str:
        return self.name + self.statistic

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    def in_words(self, row: int) -> str:
        return " ".join(filter(None, [self.title, self.cells[row].text, self.unit, self.cells[row].interval]))


_NO_NUMBER = Cell("", number=math.nan)


def columns(result: ResultData, designs: pd.DataFrame, most_variables: int) -> list[Column]:
    """The outputs, the variables, and then the samples or, for predictions, how far to trust them.

    Of too many variables, it gives the first that vary.
    """
    definition, numbers = result.definition, designs[result.column("design")].tolist()
    table = [_output_column(result, designs, name) for name in definition.estimated]
    variables = variable_columns(definition, np.array([result.coded(number) for number in numbers]))
    kept = {each.name for each in sorted(variables, key=lambda each: not each.matters)[:most_variables]}
    table += [each for each in variables if each.name in kept and each.name not in definition.outputs]
    for share, write, usual in zip(SHARES, (percent_chance, percent), (percent_chance(1), percent(0)), strict=True):
        if getattr(result.estimates, share) is not None:
            cells = [Cell(write(each) if each >= 0 else "", number=each) for each in designs[result.column(share)]]
            table.append(Column(result.column(share), "other", cells, matters=any(c.text != usual for c in cells)))
    if result.findings:
        cells = [Cell(result.verdicts.get(number, "")) for number in numbers]
        table.append(Column(result.column("verdict"), "other", cells, matters=any(each.text for each in cells)))
    if result.basis == "predicted":
        marks = (name for name in ("measured", "far_from_data") if getattr(result.estimates, name) is not None)
        for name in map(result.column, marks):
            cells = [Cell("yes" if marked else "no") for marked in designs[name]]
            table.append(Column(name, "other", cells, matters=bool(designs[name].any())))
        return table
    name = result.column("samples")
    return [*table, Column(name, "other", [Cell(str(count), number=count) for count in designs[name]], matters=False)]


def _output_column(result: ResultData, designs: pd.DataFrame, name: str) -> Column:
    """The digits are those of the whole front, so that a value reads the same wherever it is shown.

    A verified value may have more, since its interval is narrower.
    """
    definition, headings = result.definition, [name + end for end in SUFFIXES]
    values, lows, highs = (result.designs[heading] for heading in headings)
    narrow, digits = float((highs - lows)[highs > lows].quantile(0.25)), digits_for(values.min(), values.max())
    digits -= narrow > 0
    usual = notation(narrow, values, digits)

    def shown(value: float, low: float, high: float, write: Callable[[float], str] = usual) -> Cell:
        return Cell(write(value), interval(low, high, write), value, high - low if high > low else 0.0)

    rows = designs[headings].to_numpy(float).tolist()
    cells, found = [shown(*row) for row in rows], [result.findings.get(n) for n in designs[result.column("design")]]
    for place in (place for place, each in enumerate(found) if each):
        (value, low, high), run = rows[place], shown(*result.front[headings].iloc[designs.index[place]])
        finer = notation(high - low, values, digits) if 0 < high - low < narrow else usual
        cells[place] = replace(shown(value, low, high, finer), run=str(run))
    limited = definition.criteria[definition.limited_statistics[name]][0] if name not in definition.outputs else name
    matters = name in definition.objectives or limited in result.binding or any(each and each.fault for each in found)
    kind = "objective" if name in definition.objectives else "constraint"
    return Column(name, kind, cells, definition.unit(name), matters, definition.title(name).removeprefix(name))


def _varies(cells: list[Cell]) -> bool:
    """A lone design has nothing to differ from, and is shown whole."""
    return len({each.text for each in cells}) > 1 or len(cells) == 1


def further_columns(result: ResultData, designs: pd.DataFrame) -> list[Column]:
    """The means of the further outputs that are numbers."""
    table = []
    for name in [name for name in result.extras if name in designs]:
        means = designs[name][np.isfinite(designs[name])]
        digits = digits_for(means.min(), means.max())
        cells = [_NO_NUMBER if math.isnan(mean) else Cell(cell(mean, digits), number=mean) for mean in designs[name]]
        table.append(Column(name, "further", cells))
    return table


def variable_columns(definition: Definition, coded: Matrix) -> list[Column]:
    """A variable's cell is empty where it is inactive."""
    space, coded, table = definition.space(), coded.reshape(-1, definition.dimensions), []
    codes, is_active = space.layout.split(coded), space.conditions.by_variable(coded)
    for name, kind in definition.variables.items():
        values: list[Any] = [kind.value(code) for code in codes[name].tolist()]
        pairs = zip(values, is_active[name], strict=True)
        if kind.is_quantity:
            cells = [Cell(kind.text(value), number=value) if active else _NO_NUMBER for value, active in pairs]
        else:
            cells = [Cell(kind.text(value) if active else "") for value, active in pairs]
        table.append(Column(name, "variable", cells, definition.unit(name), matters=_varies(cells)))
    return table


def suggested_rows(result: ResultData) -> list[Any]:
    """The row of the front that `pick` gives, or none if there is none to give."""
    return [result.suggestion.row] if result.suggestion else []


def shortlist_words(result: ResultData, shortlist: pd.DataFrame) -> str:
    """How much of the front a short list is, and what the rest are."""
    rest = result.front.drop(index=shortlist.index)[result.column("design")]
    rejected = sum(verdict == "rejected" for verdict in result.verdicts.values())
    beaten = sum(number in result.beaten_by and result.verdicts.get(number) != "rejected" for number in rest)
    kinds = [f"{beaten} {'looks' if beaten == 1 else 'look'} beaten"] if beaten else []
    kinds += [f"{rejected} {'was' if rejected == 1 else 'were'} rejected"] if rejected else []
    share = f"{len(shortlist)} of the front's {counted(len(result.front), 'design')}."
    return f"{share} Of the rest, {listed(kinds)}." if kinds else share


def evenly(total: int, count: int, kept: Collection[int] = ()) -> list[int]:
    """At most `count` positions spread over a table. Each of `kept` takes the place of the nearest."""
    rows = np.linspace(0, total - 1, min(count, total)).round().astype(int).tolist()
    for row in set(kept) - set(rows):
        rows.remove(min(set(rows) - set(kept), key=lambda other: abs(other - row)))
        rows.append(row)
    return sorted(rows)
