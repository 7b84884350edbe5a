"""An objective's further outputs, as columns."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from frontrace.common.arrays import Matrix
from frontrace.common.log import Log


def extra_columns(log: Log, variables: Mapping[str, Any], taken: Collection[str]) -> dict[str, "pd.Series[Any]"]:
    """A name that is `taken` gets underscores after it. An output that only repeats its variable is left out."""
    rows = [log.extras.get(evaluation, {}) for evaluation in log.evaluation.tolist()] if log.extras else []
    names, columns = dict.fromkeys(name for row in rows for name in row), {}
    for name in names:
        values = [row.get(name) for row in rows]
        if name in variables and all(new in (None, own) for new, own in zip(values, variables[name], strict=True)):
            continue
        heading = name
        while heading in taken or heading in columns or (heading != name and heading in names):
            heading += "_"
        columns[heading] = _typed(values)
    return columns


def means_by_design(log: Log, columns: Mapping[str, "pd.Series[Any]"], coded: Matrix) -> dict[str, Any]:
    """For each of these designs, the mean of each numeric column over its successful evaluations."""
    numeric = {name: each for name, each in columns.items() if each.dtype.kind in "fiub"}
    if not numeric:
        return {}
    worked = np.flatnonzero(log.worked)
    place = {row.tobytes(): number for number, row in enumerate(coded)}
    # A design's rows may differ by rounding, so its number is what groups them.
    rows = zip(log.design[worked].tolist(), log.coded[worked], strict=True)
    place_of = {design: place[row.tobytes()] for design, row in rows if row.tobytes() in place}
    groups = np.array([place_of.get(design, -1) for design in log.design[worked].tolist()], dtype=np.int64)
    table = pd.DataFrame(numeric).iloc[worked].astype(float)
    # A scenario that was run more often counts no more than the others.
    in_each = table.groupby([groups, log.requests["scenario"][worked]]).mean()
    means = in_each.groupby(level=0).mean().reindex(range(len(coded)))
    return {name: means[name].to_numpy() for name in numeric}


def _typed(values: list[Any]) -> "pd.Series[Any]":
    """Numbers are floats where some are missing, unless that would round them."""
    kinds = {type(value) for value in values}
    exact = all(abs(value) <= 2**53 for value in values if type(value) is int)
    if kinds == {bool} or (kinds == {int} and exact):
        return pd.Series(values)
    if kinds == {bool, type(None)}:
        return pd.Series(values, dtype="boolean")
    if exact and kinds <= {int, float, type(None)} and kinds != {type(None)}:
        return pd.Series([math.nan if value is None else value for value in values], dtype=float)
    return pd.Series(values, dtype=object)
