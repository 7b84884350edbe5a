"""What the server answers, as pages and plain data."""

from pathlib import Path
from typing import Any

import numpy as np

from frontrace.analysis.explaining.curves import response_curves
from frontrace.analysis.explaining.models import Models
from frontrace.analysis.report.front_data import sample_heading, sample_rows
from frontrace.analysis.result import Result
from frontrace.analysis.verification.intervals import Estimate
from frontrace.analysis.verification.verdicts import in_brackets
from frontrace.common.arrays import Vector
from frontrace.common.digits import cell
from frontrace.common.errors import SettingsError
from frontrace.master.storage.reader import reading

_MOST_SAMPLES, _MOST_LOGS, _MOST_FILES, _MOST_SLIDERS = 500, 20, 200, 24


def logs_of(result: Result, rows: list[int]) -> dict[int, str]:
    """By row, for those that printed anything."""
    if not rows or not result.run_dir:
        return {}
    with reading(result.run_dir) as reader:
        return {row: text for row in rows if (text := reader.log_of(int(result.log.evaluation[row])))}


def design_details(result: Result, design: int, files: dict[str, Path]) -> dict[str, Any]:
    log, definition = result.log, result.definition
    values = definition.space().values(result.coded(design).astype("<f8").tobytes())
    rows = np.flatnonzero(log.design == design)
    failed_first = sorted(rows[-_MOST_SAMPLES:].tolist(), key=lambda row: row not in log.failures)
    printed = logs_of(result, failed_first)
    texts = []
    for row in failed_first:
        failure = log.failures.get(row)
        if text := "\n".join([printed.get(row, "").rstrip(), failure.in_full if failure else ""]).strip("\n"):
            texts.append((int(log.evaluation[row]), bool(failure), text))
    return {
        "variables": [(definition.label(name), cell(value, 8)) for name, value in values.items()],
        "count": len(rows),
        "samples": [sample_heading(result), *sample_rows(result, rows[-_MOST_SAMPLES:])],
        "logs": texts[:_MOST_LOGS],
        "files": list(files)[:_MOST_FILES],
        "more": max(len(texts) - _MOST_LOGS, 0) + max(len(files) - _MOST_FILES, 0),
    }


def what_if(models: Models, design: Vector, moved: dict[int, float]) -> dict[str, Any]:
    """`moved` has, for some variables, a slider's position from 0 to 1. The others keep their exact values."""
    space, definition, coded = models.space, models.definition, design[None].copy()
    for column, position in moved.items():
        if not (0 <= column < space.dimensions and 0 <= position <= 1):
            raise SettingsError(f"there is no slider {column} with a position {position}")
        coded[0, column] = space.scales.decode(np.full_like(coded, position))[0, column]
    positions, coded = space.encode(coded)[0].clip(0, 1).tolist(), space.canonical(coded)
    values = space.values(coded.astype("<f8").tobytes())
    texts = {name: space.variables[name].text(value) for name, value in values.items()}
    shown = np.sort(np.argsort(-models.importance.max(axis=1), kind="stable")[:_MOST_SLIDERS]).tolist()
    names, rule = list(space.variables), space.broken_rule(coded[0])
    far = "This is far from the data, so the models can only guess." if models.far(coded)[0] else ""
    return {
        "sliders": [
            {
                "column": column,
                "label": definition.label(names[column]),
                "position": positions[column],
                "text": texts.get(names[column]),
            }
            for column in shown
            if space.levels[column] != 1
        ],
        "predictions": [
            (definition.label(name), in_brackets(Estimate(*table[:, 0].tolist())))
            for name, table in models.predict(coded).items()
        ],
        "warning": f"This breaks {rule}." if rule else far,
        "curves": response_curves(models, [coded[0]])[0],
    }
