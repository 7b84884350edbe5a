"""A result as a file for other programs."""

import json
import math
import os
from pathlib import Path
from typing import Any

import pandas as pd

from frontrace.analysis.result_data import ResultData
from frontrace.common.errors import SettingsError
from frontrace.common.files import write_whole
from frontrace.problems.tables import check_destination, write_table


def export(result: ResultData, destination: str | os.PathLike[str], *, evaluations: bool, scenarios: bool) -> Path:
    path = check_destination(destination, ".json")
    if scenarios and not result.definition.scenarios:
        raise SettingsError("this run has no scenarios to export")
    if path.suffix.lower() != ".json":
        if evaluations and scenarios:
            raise SettingsError(f"{path.name} holds one table: export the evaluations and the scenarios apart")
        return write_table(result.evaluations if evaluations else result.scenarios if scenarios else result.front, path)
    document = {
        "problem": result.definition.model_dump(mode="json"),
        "basis": result.basis,
        "stop_reason": result.stop_reason,
        "notes": result.notes,
        "settings": dict(result.settings),
        "front": records(result.front),
        "least_violating": records(result.least_violating),
    }
    if evaluations:
        document["evaluations"] = records(result.evaluations)
    if scenarios:
        document["scenarios"] = records(result.scenarios)
    return write_whole(path, json.dumps(document, indent=1, allow_nan=False).encode())


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """A dict for each row, with None for what is missing: JSON has no NaN."""
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    return [{name: _finite(value) for name, value in row.items()} for row in rows]


def _finite(value: Any) -> Any:
    """A further output may hold NaN or an infinity at any depth. The latter becomes text."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    return [_finite(each) for each in value] if isinstance(value, list) else value
