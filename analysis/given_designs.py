"""Designs that a user gives by their values, to be verified or predicted."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from frontrace.common.arrays import Matrix
from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.problem import Definition
from frontrace.problems.space.variables import Variable


def coded_designs(definition: Definition, rows: Sequence[Mapping[Any, Any]]) -> Matrix:
    """A number that the search could not have chosen is allowed.

    Today's design may well lie outside the range, or between two steps. Keys that are no variables are not read.
    """
    variables, space = definition.variables, definition.space()
    codes = [_code(kind, row[name]) if name in row else math.nan for row in rows for name, kind in variables.items()]
    coded = np.array(codes, dtype=float).reshape(len(rows), len(variables))
    for number, column in np.argwhere(np.isnan(coded) & space.conditions.active(coded))[:1].tolist():
        (name, kind), row = list(variables.items())[column], rows[number]
        where = f"row {number + 1}: " if len(rows) > 1 else ""
        if name not in row:
            raise SettingsError(f"{where}{name} is missing: give {kind.allowed}")
        raise SettingsError(f"{where}{name} should be {kind.allowed}, got {row[name]!r}")
    return space.canonical(coded)


def refuse_unknown(definition: Definition, names: Sequence[Any], others: Sequence[str] = ()) -> None:
    """`others` are columns that may come along, as they do in a row of the front."""
    for name in names:
        if name not in definition.variables and name not in others:
            raise SettingsError(unknown("variable", name, definition.variables))


def _code(kind: Variable, value: Any) -> float:
    value = value.item() if isinstance(value, np.generic) else tuple(value) if isinstance(value, list) else value
    if isinstance(value, np.ndarray) or value is pd.NA:
        return math.nan
    own = kind.code(value)
    return kind.code_beyond(value) if math.isnan(own) else own
