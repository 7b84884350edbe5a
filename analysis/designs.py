"""The front's designs as text, for a table."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from frontrace.analysis.result_data import SHARES, ResultData
from frontrace.analysis.wording import notation
from frontrace.common.arrays import Matrix
from frontrace.common.digits import cell, digits_for
from frontrace.problems.problem import Definition


@dataclass(frozen=True)
class Cell:
    """One value in the table of designs, as it is shown."""

    text: str
    interval: str = ""
    number: float | None = None
    """What sorting and filtering go by."""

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

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    def in_words(self, row: int) -> str:
        return " ".join(filter(None, [self.name, self.cells[row].text, self.unit, self.cells[row].interval]))


_NO_NUMBER = Cell("", number=math.nan)


def columns(result: ResultData, designs: pd.DataFrame, most_variables: int) -> list[Column]:
    """The outputs, the first variables, and then the samples or, for predictions, how far to trust them."""
    definition, table = result.definition, []
    for name in (*definition.outputs, *definition.limited_statistics):
        values, widths = designs[name], designs[f"{name}_high"] - designs[f"{name}_low"]
        narrow = float(widths[widths > 0].quantile(0.25))
        write = notation(narrow, values.abs().max(), digits_for(values.min(), values.max()))
        rows = designs[[name, f"{name}_low", f"{name}_high"]].to_numpy(float).tolist()
        cells = [
            Cell(write(value), f"[{write(low)}, {write(high)}]" if low < high else "", value)
            for value, low, high in rows
        ]
        kind_of_output = "objective" if name in definition.objectives else "constraint"
        table.append(Column(name, kind_of_output, cells, definition.unit(name)))
    coded = np.array([result.coded(number) for number in designs[result.column("design")]])
    variables = variable_columns(definition, coded, most_variables)
    table += [each for each in variables if each.name not in definition.outputs]
    for share in SHARES:
        if getattr(result.estimates, share) is not None:
            cells = [Cell(f"{each:.0%}" if each >= 0 else "", number=each) for each in designs[result.column(share)]]
            table.append(Column(result.column(share), "other", cells))
    if result.basis == "predicted":
        marks = (name for name in ("measured", "far_from_data") if getattr(result.estimates, name) is not None)
        return table + [
            Column(name, "other", [Cell("yes" if marked else "no") for marked in designs[name]])
            for name in map(result.column, marks)
        ]
    name = result.column("samples")
    return [*table, Column(name, "other", [Cell(str(count), number=count) for count in designs[name]])]


def further_columns(result: ResultData, designs: pd.DataFrame) -> list[Column]:
    """The means of the further outputs that are numbers."""
    table = []
    for name in [name for name in result.extras if name in designs]:
        means = designs[name][np.isfinite(designs[name])]
        digits = digits_for(means.min(), means.max())
        cells = [_NO_NUMBER if math.isnan(mean) else Cell(cell(mean, digits), number=mean) for mean in designs[name]]
        table.append(Column(name, "further", cells))
    return table


def variable_columns(definition: Definition, coded: Matrix, most: int | None = None) -> list[Column]:
    """A variable's cell is empty where it is inactive."""
    coded, table = coded.reshape(-1, len(definition.variables)), []
    is_active = definition.space().conditions.active(coded)
    for column, (name, kind) in enumerate(list(definition.variables.items())[:most]):
        pairs = zip(map(kind.value, coded[:, column].tolist()), is_active[:, column], strict=True)
        if kind.is_quantity:
            cells = [Cell(kind.text(value), number=value) if active else _NO_NUMBER for value, active in pairs]
        else:
            cells = [Cell(kind.text(value) if active else "") for value, active in pairs]
        table.append(Column(name, "variable", cells, definition.unit(name)))
    return table


def suggested_rows(result: ResultData) -> list[Any]:
    """The row of the front that `pick` gives, or none if the front is empty."""
    return [] if result.front.empty else [result.pick().name]


def evenly(total: int, count: int, kept: Collection[int] = ()) -> list[int]:
    """At most `count` positions spread over a table. Each of `kept` takes the place of the nearest."""
    rows = np.linspace(0, total - 1, min(count, total)).round().astype(int).tolist()
    for row in set(kept) - set(rows):
        rows.remove(min(set(rows) - set(kept), key=lambda other: abs(other - row)))
        rows.append(row)
    return sorted(rows)
