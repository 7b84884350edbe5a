"""Designs that a user gives by their values, to be verified or predicted."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from frontrace.common.arrays import Mask, Matrix
from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.problem import Definition
from frontrace.problems.space.variables import Variable


def coded_designs(definition: Definition, rows: Sequence[Mapping[Any, Any]]) -> tuple[Matrix, Mask]:
    """The coded designs, and where each has a number that the search could not have chosen, which is allowed.

    Today's design may well lie outside the range, or between two steps. Keys that are no variables are not read.
    """
    variables, space = definition.variables, definition.space()
    read = [
        [_coded(kind, row[name]) if name in row else (math.nan, False) for name, kind in variables.items()]
        for row in rows
    ]
    coded, beyond = np.reshape(read, (len(rows), len(variables), 2)).transpose(2, 0, 1)
    active = space.conditions.active(coded)
    for number, column in np.argwhere(np.isnan(coded) & active)[:1].tolist():
        (name, kind), row = list(variables.items())[column], rows[number]
        where = f"row {number + 1}: " if len(rows) > 1 else ""
        if name not in row:
            raise SettingsError(f"{where}{name} is missing: give {kind.allowed}")
        raise SettingsError(f"{where}{name} should be {kind.allowed}, got {row[name]!r}")
    return space.canonical(coded), (beyond > 0) & active


def refuse_unknown(definition: Definition, names: Sequence[Any], others: Sequence[str] = ()) -> None:
    """`others` are columns that may come along, as they do in a row of the front."""
    for name in names:
        if name not in definition.variables and name not in others:
            raise SettingsError(unknown("variable", name, definition.variables))


def _coded(kind: Variable, value: Any) -> tuple[float, bool]:
    value = value.item() if isinstance(value, np.generic) else tuple(value) if isinstance(value, list) else value
    if isinstance(value, np.ndarray) or value is pd.NA:
        return math.nan, False
    own = kind.code(value)
    return (kind.code_beyond(value), True) if math.isnan(own) else (own, False)
