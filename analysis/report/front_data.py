"""The front as data for the page's scripts."""

import math
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from frontrace.analysis.designs import Column, evenly, variable_columns
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.wording import VERDICTS, counted, shortened
from frontrace.common.arrays import Indices
from frontrace.common.digits import cell

_MOST_SAMPLE_CELLS, _MOST_SAMPLES = 30_000, 100
"""In the whole page, and of one design."""
MOST_FURTHER_OUTPUTS, _LONGEST_TEXT = 12, 40
MOST_CELLS = 85_000
"""In the download, and in the designs' settings."""


def front_data(result: ResultData, shown: pd.DataFrame, table: list[Column], shortlist: list[int]) -> dict[str, Any]:
    numbers, heading = shown[result.column("design")].tolist(), sample_heading(result)
    most = min(max(_MOST_SAMPLE_CELLS // (len(heading) * len(numbers)), 1), _MOST_SAMPLES)
    rows = {number: np.flatnonzero(result.log.design == number) for number in numbers}
    return {
        "designs": numbers,
        "columns": [_column(result, shown, column) for column in table],
        "suggested": result.suggestion and result.pick()[result.column("design")],
        "eligible": [] if result.front.empty else result.eligible[shown.index].tolist(),
        "shortlist": shortlist,
        "remarks": _remarks(result),
        "settings": _settings(result, numbers, shortlist),
        "samples": {
            "heading": heading,
            "rows": {number: sample_rows(result, own[-most:]) for number, own in rows.items()},
            "counts": {number: len(own) for number, own in rows.items()},
            "left_out": left_out_of_samples(result),
        },
    }


def _remarks(result: ResultData) -> dict[int, str]:
    beaten = {
        number: f"It looks beaten by design {rival}, but their intervals overlap, so it stays on the front."
        for number, rival in result.beaten_by.items()
    }
    return beaten | {number: VERDICTS[verdict] for number, verdict in result.verdicts.items()}


def _settings(result: ResultData, numbers: list[int], shortlist: list[int]) -> dict[str, Any]:
    """Every variable, of as many designs as there is room for."""
    room = MOST_CELLS // len(result.definition.variables)
    held = list(dict.fromkeys([*shortlist, *(numbers[row] for row in evenly(len(numbers), room))]))
    table = variable_columns(result.definition, np.array([result.coded(number) for number in held]))
    texts = {number: [each.cells[row].text for each in table] for row, number in enumerate(held)}
    return {"labels": [each.label for each in table], "texts": texts}


def _further_outputs(result: ResultData) -> list[str]:
    """Those that stand beside a design's samples. One sample of several scenarios has no one value of them."""
    return list(islice(result.extras, MOST_FURTHER_OUTPUTS)) if result.log.parts is None else []


def left_out_of_samples(result: ResultData) -> str:
    more = len(result.extras) - len(_further_outputs(result))
    return f"For {counted(more, 'more further output')}, see frontrace export --evaluations." if more > 0 else ""


def sample_heading(result: ResultData) -> list[str]:
    evaluation, seed, purpose = map(result.column, ("evaluation", "seed", "purpose"))
    outputs = map(result.definition.label, result.definition.outputs)
    return [evaluation, *outputs, seed, purpose, *_further_outputs(result)]


def sample_rows(result: ResultData, rows: Indices) -> list[list[str]]:
    log = result.log
    shown = [each.tolist() for each in result.definition.reported(log.outputs[rows]).values()]
    further = [result.extras[name].iloc[rows].tolist() for name in _further_outputs(result)]
    return [
        [
            str(log.evaluation[row]),
            *("failed" if row in log.failures else cell(value, 5) for value in values),
            str(log.seed[row]),
            log.purpose[row],
            *(_further_text(column[place]) for column in further),
        ]
        for place, (row, *values) in enumerate(zip(rows.tolist(), *shown, strict=True))
    ]


def _further_text(value: Any) -> str:
    return "" if not isinstance(value, list) and pd.isna(value) else shortened(cell(value, 5), _LONGEST_TEXT)


def _column(result: ResultData, shown: pd.DataFrame, column: Column) -> dict[str, Any]:
    definition, name, texts = result.definition, column.name, [each.text for each in column.cells]
    data: dict[str, Any] = {
        "name": name,
        "label": column.label,
        "kind": column.kind,
        "texts": texts,
        "intervals": [each.interval for each in column.cells],
        "runs": [each.run for each in column.cells],
        "values": _numbers(each.number for each in column.cells),
    }
    if column.kind == "objective":
        ends = {end: _numbers(shown[f"{name}_{end}"]) for end in ("low", "high")}
        sign = {"sign": definition.objectives[name].sign}
        if result.front.empty:
            return data | ends | sign
        ranked = result.ranked.loc[shown.index]
        ranks = {key: _numbers(ranked[name + end]) for key, end in (("values", ""), ("low", "_low"), ("high", "_high"))}
        return data | ends | sign | {"ranked": ranks | sign}
    if column.kind != "variable":
        return data
    kind = definition.variables[name]
    if kind.is_quantity:
        return data | {"bounds": [kind.axis.low, kind.axis.high], "log": kind.axis.scale.log}
    options = kind.labels([text for text in texts if text])
    values = [options.index(text) if text else None for text in texts]
    return data | {"options": options, "values": values, "bounds": [0, len(options) - 1]}


def _numbers(values: Iterable[Any]) -> list[float | None]:
    """JSON has no NaN."""
    return [None if value is None or not math.isfinite(value) else float(value) for value in values]
