"""What a server can tell of a design beyond the report: all its samples, its logs and its files."""

from pathlib import Path
from typing import Any

import numpy as np

from frontrace.analysis.report.front_data import left_out_of_samples, sample_heading, sample_rows
from frontrace.analysis.result import Result
from frontrace.common.log import Log
from frontrace.master.storage.reader import reading

_MOST_SAMPLES, _MOST_LOGS, _MOST_FILES = 500, 20, 200


def logs_of(result: Result, log: Log, rows: list[int]) -> dict[int, str]:
    """By row, for those that printed anything."""
    if not rows or not result.run_dir:
        return {}
    with reading(result.run_dir) as reader:
        return {row: text for row in rows if (text := reader.log_of(int(log.evaluation[row])))}


def design_details(result: Result, design: int, files: dict[str, Path]) -> dict[str, Any]:
    log, definition = result.log.history, result.definition
    own, rows = np.flatnonzero(log.design == design), np.flatnonzero(result.log.design == design)
    coded = log.read_coded(own[:1])[0] if len(own) else result.coded(design)
    values = definition.space().values_of(coded)
    failed_first = sorted(own[-_MOST_SAMPLES:].tolist(), key=lambda row: row not in log.failures)
    printed = logs_of(result, log, failed_first)
    texts = []
    for row in failed_first:
        failure = log.failures.get(row)
        if text := "\n".join([printed.get(row, "").rstrip(), failure.in_full if failure else ""]).strip("\n"):
            texts.append((int(log.evaluation[row]), bool(failure), text))
    return {
        "variables": [
            (definition.label(name), definition.variables[name].text(value, 8)) for name, value in values.items()
        ],
        "count": len(rows),
        "samples": [sample_heading(result), *sample_rows(result, rows[-_MOST_SAMPLES:])],
        "left_out": left_out_of_samples(result),
        "logs": texts[:_MOST_LOGS],
        "files": list(files)[:_MOST_FILES],
        "more": max(len(texts) - _MOST_LOGS, 0) + max(len(files) - _MOST_FILES, 0),
    }
