"""Designs that a user gives by their values, to be verified, predicted or recorded."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from frontrace.common.arrays import Matrix
from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.problem import Definition
from frontrace.problems.space.variables import Variable


def as_rows(given: Any) -> list[dict[Any, Any]]:
    """A dict for each design of a DataFrame, of a list of dicts or Series, or of one of those."""
    if isinstance(given, pd.DataFrame):
        if not given.columns.is_unique:
            raise SettingsError(f"the column {given.columns[given.columns.duplicated()][0]!r} is there twice")
        return given.astype(object).to_dict("records")
    rows = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(row, Mapping | pd.Series) for row in rows):
        raise SettingsError(
            f"should be a DataFrame, a dict of the variables' values, or a list of dicts; got {given!r:.60}"
        )
    return [dict(row) for row in rows]


def coded_designs(
    definition: Definition, rows: Sequence[Mapping[Any, Any]], others: Collection[str] = (), *, beyond: bool = True
) -> Matrix:
    """`others` are columns that may come along, as they do in a row of the front.

    With `beyond`, a number that the search could not have chosen is allowed: today's design may well lie outside the
    range, or between two steps.
    """
    variables, space = definition.variables, definition.space()
    for name in (name for row in rows for name in row if name not in variables and name not in others):
        raise SettingsError(unknown("variable", name, variables))
    codes = [
        _code(kind, row[name], beyond) if name in row else math.nan for row in rows for name, kind in variables.items()
    ]
    coded = np.array(codes, dtype=float).reshape(len(rows), len(variables))
    for number, column in np.argwhere(np.isnan(coded) & space.conditions.active(coded))[:1].tolist():
        (name, kind), row = list(variables.items())[column], rows[number]
        where = f"row {number + 1}: " if len(rows) > 1 else ""
        if name not in row:
            raise SettingsError(f"{where}{name} is missing: give {kind.allowed}")
        raise SettingsError(f"{where}{name} should be {kind.allowed}, but is {row[name]!r}")
    return space.canonical(coded)


def _code(kind: Variable, value: Any, beyond: bool) -> float:
    value = value.item() if isinstance(value, np.generic) else tuple(value) if isinstance(value, list) else value
    if isinstance(value, np.ndarray) or value is pd.NA:
        return math.nan
    own = kind.code(value)
    return kind.code_beyond(value) if beyond and math.isnan(own) else own
