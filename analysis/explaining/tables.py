"""The models' answers as DataFrames."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from frontrace.analysis.explaining.models import Models
from frontrace.analysis.given_designs import coded_designs, refuse_unknown
from frontrace.common.errors import SettingsError, prefixed


def importance(models: Models) -> pd.DataFrame:
    _warn(models.warnings)
    return pd.DataFrame(models.importance, list(models.definition.variables), models.definition.outputs)


def predictions(models: Models, rows: object, other_columns: Sequence[str]) -> pd.DataFrame:
    definition, given = models.definition, _as_dicts(rows)
    with prefixed("rows:"):
        refuse_unknown(definition, list({name: None for row in given for name in row}), other_columns)
        coded = coded_designs(definition, given)
    columns: dict[str, Any] = {}
    for name, table in models.predict(coded).items():
        columns |= zip((name, f"{name}_low", f"{name}_high"), table, strict=True)
    broken = ~models.space.allows(coded)
    columns[definition.column("far_from_data")] = models.far(coded) | broken if len(coded) else broken
    breaks = f"{broken.sum()} of {len(coded)} rows break a rule, so the models have seen nothing like them"
    _warn([*models.warnings, breaks] if broken.any() else models.warnings)
    return pd.DataFrame(columns, index=rows.index if isinstance(rows, pd.DataFrame) else None)


def _as_dicts(rows: Any) -> list[dict[Any, Any]]:
    if isinstance(rows, pd.DataFrame):
        if not rows.columns.is_unique:
            raise SettingsError(f"rows: the column {rows.columns[rows.columns.duplicated()][0]!r} is there twice")
        return rows.astype(object).to_dict("records")
    rows = [rows] if isinstance(rows, Mapping | pd.Series) else rows
    if not isinstance(rows, list | tuple) or not all(isinstance(row, Mapping | pd.Series) for row in rows):
        raise SettingsError(
            f"rows should be a DataFrame, a dict of the variables' values, or a list of dicts; got {rows!r:.60}"
        )
    return [dict(row) for row in rows]


def _warn(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=4)
