"""Gathering what the templates show."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from frontrace.analysis import convergence, workload
from frontrace.analysis.designs import evenly, suggested_rows, variable_columns
from frontrace.analysis.explaining.curves import affordable_designs, response_curves
from frontrace.analysis.explaining.findings import failing_regions
from frontrace.analysis.explaining.models import Models
from frontrace.analysis.plots import run
from frontrace.analysis.plots.sketch import sketch
from frontrace.analysis.recommendation import recommend
from frontrace.analysis.report.costs import cost_parts
from frontrace.analysis.report.ending import ending
from frontrace.analysis.report.front import front_parts, short_table
from frontrace.analysis.report.scenarios import scenario_parts
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.wording import BEATEN, MEANING, counted, duration
from frontrace.common.digits import cell
from frontrace.problems.outputs.goals import whole_evaluations
from frontrace.problems.space.conditions import condition_in_words
from frontrace.problems.space.variables import Variable

_MOST_WORKERS = 100
MOST_CAUSES = 20
_MOST_IMPORTANCES = 30
_LONGEST_SCENARIO = 200

_HERE = Path(__file__).parent
_SCRIPTS = ("drawing", "choosing", "selection", "parallel", "scatter", "curves", "tables", "report")

_PURPOSES = {"search": "new designs", "resample": "repeats during the search", "confirm": "confirming the front"}


def page(result: ResultData, models: Models | None) -> str:
    explained = understanding(result, models) | _curves(result, models) if models else {"models": None}
    return templates().get_template("report.html").render(parts(result) | explained, now=datetime.now(UTC))


def parts(result: ResultData) -> dict[str, Any]:
    """All of the report that needs no model."""
    coded = result.estimates.next_experiments
    to_try = [] if coded is None or not len(coded) else variable_columns(result.definition, coded)
    sections = _headline(result) | front_parts(result) | _course(result) | _faults(result) | _setup(result)
    return sections | cost_parts(result) | scenario_parts(result) | {"next_experiments": to_try}


def understanding(result: ResultData, models: Models) -> dict[str, Any]:
    definition, shares = result.definition, models.importance
    most = np.argsort(-shares.max(axis=1), kind="stable")[:_MOST_IMPORTANCES]
    numbers = result.designs[result.column("design")]
    (start,) = suggested_rows(result) or [0]
    return {
        "models": models,
        "outputs": definition.outputs,
        "predicted": [definition.label(name) for name in definition.estimated],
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
    short = short_table(result)
    shown = {"recommendation": recommend(result), "short": short, "sketch": sketch(result) if short else None}
    return templates().get_template("summary.html").render(**_headline(result), **shown)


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
        "clipped": _clipped,
        "counted": counted,
        "duration": duration,
        "percent": "{:.0%}".format,
        "plain_data": lambda figure: json.loads(figure.to_json()),
    }
    return templates


def _clipped(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[:longest]}… (and {len(text) - longest:,} more characters)"


def _headline(result: ResultData) -> dict[str, Any]:
    return {
        "result": result,
        "is_table": result.basis == "predicted",
        "ending": ending(result),
        "meaning": MEANING[result.basis],
        "spent": whole_evaluations(result.spent),
    }


def _course(result: ResultData) -> dict[str, Any]:
    log, curve = result.log.history, convergence.curve(result)
    workers = workload.workloads(log)
    shown = [workers[row] for row in evenly(len(workers), _MOST_WORKERS)]
    purposes: Counter[str] = Counter(log.purpose)
    return {
        "curve": curve,
        "progress": run.progress(curve, by_cost=result.definition.has_costs) if curve else [],
        "purposes": [(purpose, label, purposes[purpose]) for purpose, label in _PURPOSES.items() if purposes[purpose]],
        "given": purposes["initial"],
        "resamples": run.resamples(result),
        "workers": shown,
        "all_workers": len(workers),
        "timeline": run.timeline(shown, float(log.end.max())) if shown and result.elapsed else None,
    }


def _faults(result: ResultData) -> dict[str, Any]:
    log, space = result.log.history, result.definition.space()
    causes, retries = workload.causes(log), workload.retries(log)

    def example(row: int) -> str:
        values = space.values_of(log.read_coded(np.array([row]))[0])
        return ", ".join(
            f"{name} = {result.definition.variables[name].text(value, 6)}" for name, value in values.items()
        )

    def messages(cause: workload.Cause) -> list[tuple[str, int]]:
        return Counter(log.failures[row].message for row in cause.rows).most_common()

    return {
        "causes": [(cause, example(cause.rows[0]), messages(cause)) for cause in causes[:MOST_CAUSES]],
        "regions": failing_regions(result) if causes else [],
        "rarer": sum(len(cause.rows) for cause in causes[MOST_CAUSES:]),
        "retries": retries[:MOST_CAUSES],
        "rarer_retries": sum(count for _, count in retries[MOST_CAUSES:]),
    }


def _setup(result: ResultData) -> dict[str, Any]:
    options = dict(result.settings.get("options", {}))
    if ratios := options.get("workers"):
        options["workers"] = ",".join(f"{len(list(group))}x{ratio:g}" for ratio, group in groupby(ratios))
    # A report is passed around, and a private index's address may hold a password.
    options["packages"] = [re.sub(r"://[^/\s]*@", "://***@", each) for each in options.get("packages", ())] or None
    definition, label = result.definition, result.definition.label
    over = {"worst": ", in the worst scenario" if definition.scenarios else "", "mean": ", averaged over the scenarios"}
    return {
        "options": list(_flattened(options)),
        "parts": [
            *(
                (label(name), f"{each.direction}imise the {each.statistic}{over[each.over]}")
                for name, each in definition.objectives.items()
            ),
            *(
                (label(name), f"{each.statistic} {each.limit}{over[each.over]}")
                for name, each in definition.constraints.items()
            ),
            *((label(name), _domain(kind, definition.variables)) for name, kind in definition.variables.items()),
            *(
                ("rule", rule if isinstance(rule, str) else f"a Python function: {rule.name}")
                for rule in definition.rules
            ),
            *(("fidelity", f"{level}, at a cost of {cost:g}") for level, cost in (definition.fidelities or {}).items()),
            *([("steps", str(definition.steps))] if definition.steps else []),
            *(
                (f"scenario {name}", _clipped(json.dumps(value, ensure_ascii=False), _LONGEST_SCENARIO))
                for name, value in (definition.scenarios or {}).items()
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


def _domain(kind: Variable, variables: Mapping[str, Variable]) -> str:
    return f"{kind.describe()}, when {condition_in_words(kind, variables)}" if kind.when else kind.describe()
