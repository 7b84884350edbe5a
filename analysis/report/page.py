"""Gathering what the templates show."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from frontrace.analysis import convergence, workload
from frontrace.analysis.designs import columns, evenly, further_columns, suggested_rows, variable_columns
from frontrace.analysis.explaining.curves import affordable_designs, response_curves
from frontrace.analysis.explaining.findings import at_bounds, failing_regions
from frontrace.analysis.explaining.models import Models
from frontrace.analysis.plots import run
from frontrace.analysis.plots.front import FrontPlot
from frontrace.analysis.plots.sketch import sketch
from frontrace.analysis.report.front_data import MOST_FURTHER_OUTPUTS, front_data
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.wording import BEATEN, MEANING, counted, duration
from frontrace.common.digits import cell
from frontrace.problems.space.conditions import condition_in_words
from frontrace.problems.space.variables import Variable
from frontrace.problems.tables.writing import csv_lines

# With these limits the page stays under 10 MB, of which Plotly takes 5.
_MOST_VARIABLES = 12
_MOST_DESIGNS = 300
_MOST_DOWNLOADED_CELLS = 85_000
_MOST_WORKERS = 100
MOST_CAUSES = 20
_MOST_IMPORTANCES = 30
_ROWS_IN_A_NOTEBOOK = 12

_HERE = Path(__file__).parent
_SCRIPTS = ("drawing", "choosing", "selection", "parallel", "scatter", "curves", "report")

_ENDINGS = {
    "budget": "Finished: the budget is spent",
    "time_limit": "Finished: the time is up",
    "exhausted": "Finished: every design was tried",
    "callback": "Stopped by its callback",
    "interrupted": "Interrupted",
    "cancelled": "Cancelled",
    "failed": "Failed: no evaluation gave a value",
    "unfinished": "Still running, or killed",
}
"""The report's headline for each stop reason."""
_PURPOSES = {"search": "new designs", "resample": "repeats during the search", "confirm": "confirming the front"}


def page(result: ResultData, models: Models | None) -> str:
    explained = understanding(result, models) | _curves(result, models) if models else {"models": None}
    return templates().get_template("report.html").render(parts(result) | explained)


def parts(result: ResultData) -> dict[str, Any]:
    """All of the report that needs no model."""
    coded = result.estimates.next_experiments
    to_try = [] if coded is None or not len(coded) else variable_columns(result.definition, coded)
    sections = _headline(result) | _front(result) | _course(result) | _faults(result) | _setup(result)
    return sections | {"next_experiments": to_try}


def understanding(result: ResultData, models: Models) -> dict[str, Any]:
    definition, shares = result.definition, models.importance
    most = np.argsort(-shares.max(axis=1), kind="stable")[:_MOST_IMPORTANCES]
    numbers = result.designs[result.column("design")]
    (start,) = suggested_rows(result) or [0]
    return {
        "models": models,
        "outputs": definition.outputs,
        "predicted": [definition.label(name) for name in (*definition.outputs, *definition.limited_statistics)],
        "importance": [(list(definition.variables)[row], shares[row].tolist()) for row in most],
        "design": None if numbers.empty else int(numbers[start]),
    }


def _curves(result: ResultData, models: Models) -> dict[str, Any]:
    """Through designs spread along the front, so that the page can follow its suggestion without a server."""
    designs, picked = result.designs, suggested_rows(result)
    numbers = designs[result.column("design")].iloc[evenly(len(designs), affordable_designs(models), picked)].tolist()
    return {"curves": dict(zip(numbers, response_curves(models, list(map(result.coded, numbers))), strict=True))}


def script() -> str:
    return "\n".join((_HERE / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)


def summary(result: ResultData) -> str:
    """What a notebook shows for a Result."""
    designs, picked = result.designs, suggested_rows(result)
    shown, numbers = designs.iloc[evenly(len(designs), _ROWS_IN_A_NOTEBOOK, picked)], designs[result.column("design")]
    table = {
        "total": len(designs),
        "numbers": numbers[shown.index].tolist(),
        "suggested": next(iter(numbers[picked]), None),
        "columns": columns(result, shown, _MOST_VARIABLES),
        "sketch": sketch(result) if len(designs) else None,
    }
    return templates().get_template("summary.html").render(**_headline(result), **table)


@cache
def templates(*more_folders: Path) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_HERE, *more_folders]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {"plotly": get_plotlyjs, "script": script, "beaten": BEATEN}
    templates.filters |= {
        "cell": cell,
        "counted": counted,
        "duration": duration,
        "percent": "{:.0%}".format,
        "plain_data": lambda figure: json.loads(figure.to_json()),
    }
    return templates


def _headline(result: ResultData) -> dict[str, Any]:
    table = result.basis == "predicted"
    return {
        "result": result,
        "is_table": table,
        "ending": "Proposed from a table" if table else _ENDINGS.get(result.stop_reason, result.stop_reason),
        "meaning": MEANING[result.basis],
        "spent": int((result.log.worker >= 0).sum()),
    }


def _front(result: ResultData) -> dict[str, Any]:
    designs, picks = result.designs, suggested_rows(result)
    if designs.empty:
        return {"total": 0}
    if picks:
        picks += [(each.sign * designs[name]).idxmin() for name, each in result.definition.objectives.items()]
    shown = designs.iloc[evenly(len(designs), _MOST_DESIGNS, picks)]
    plot, table = FrontPlot(result, list(shown.index)), columns(result, shown, _MOST_VARIABLES)
    further = further_columns(result, shown)
    table += further[:MOST_FURTHER_OUTPUTS]
    left_out = {
        "more variable": len(result.definition.variables) - _MOST_VARIABLES,
        "more further output": len(further) - MOST_FURTHER_OUTPUTS,
    }
    data = front_data(result, shown, table) | {"axes": plot.axes()}
    return {
        "plot": plot,
        "front_data": data,
        "suggested": data["suggested"],
        "total": len(designs),
        "numbers": data["designs"],
        "columns": table,
        "left_out": [counted(count, noun) for noun, count in left_out.items() if count > 0],
        "at_bounds": at_bounds(result),
        "csv": csv_lines(shown) if shown.size <= _MOST_DOWNLOADED_CELLS else None,
    }


def _course(result: ResultData) -> dict[str, Any]:
    log, curve = result.log, convergence.curve(result)
    workers = workload.workloads(log)
    shown = [workers[row] for row in evenly(len(workers), _MOST_WORKERS)]
    purposes: Counter[str] = Counter(log.purpose)
    return {
        "curve": curve,
        "progress": run.progress(curve) if curve else [],
        "purposes": [(purpose, label, purposes[purpose]) for purpose, label in _PURPOSES.items() if purposes[purpose]],
        "given": purposes["initial"],
        "resamples": run.resamples(result),
        "workers": shown,
        "all_workers": len(workers),
        "timeline": run.timeline(shown, float(log.end.max())) if shown and result.elapsed else None,
    }


def _faults(result: ResultData) -> dict[str, Any]:
    causes, space = workload.causes(result.log), result.definition.space()

    def example(row: int) -> str:
        values = space.values(result.log.read_coded(np.array([row])).astype("<f8").tobytes())
        return ", ".join(f"{name} = {cell(value, 6)}" for name, value in list(values.items())[:_MOST_VARIABLES])

    return {
        "causes": [(cause, example(cause.rows[0])) for cause in causes[:MOST_CAUSES]],
        "regions": failing_regions(result) if causes else [],
        "rarer": sum(len(cause.rows) for cause in causes[MOST_CAUSES:]),
        "retries": workload.retries(result.log)[:MOST_CAUSES],
    }


def _setup(result: ResultData) -> dict[str, Any]:
    options = dict(result.settings.get("options", {}))
    if ratios := options.get("workers"):
        options["workers"] = ",".join(f"{len(list(group))}x{ratio:g}" for ratio, group in groupby(ratios))
    definition, label = result.definition, result.definition.label
    return {
        "options": list(_flattened(options)),
        "parts": [
            *(
                (label(name), f"{each.direction}imise the {each.statistic}")
                for name, each in definition.objectives.items()
            ),
            *((label(name), f"{each.statistic} {each.limit}") for name, each in definition.constraints.items()),
            *((label(name), _domain(kind)) for name, kind in definition.variables.items()),
            *(
                ("rule", rule if isinstance(rule, str) else f"a Python function: {rule.name}")
                for rule in definition.rules
            ),
        ],
    }


def _flattened(options: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """As the keys and values of a job file."""
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")
        elif value is not None:
            yield prefix + name, json.dumps(value, ensure_ascii=False)


def _domain(kind: Variable) -> str:
    return f"{kind.describe()}, when {condition_in_words(kind)}" if kind.when else kind.describe()
