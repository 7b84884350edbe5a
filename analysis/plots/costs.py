"""Figures of a run's cheaper forms: each level against the truth, and the curves of stopped evaluations."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go

from frontrace.analysis.designs import evenly
from frontrace.analysis.plots.style import FAINT_FRONT, FRONT, MEASURED, OTHER, PICK, figure, plain
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.spending import Agreement
from frontrace.common.arrays import Indices
from frontrace.problems.definition import Definition

_MOST_DESIGNS, _MOST_CURVES, _MOST_STEPS = 400, 60, 50
"""These keep the page's size the same however long the run."""


def against_the_truth(definition: Definition, levels: Sequence[Agreement]) -> go.Figure:
    """For one output."""
    traces: list[dict[str, Any]] = []
    for each, colour in zip(levels, cycle((PICK, FRONT, MEASURED)), strict=False):
        shown = evenly(len(each.truth), _MOST_DESIGNS)
        points = {"x": each.truth[shown].tolist(), "y": each.cheap[shown].tolist(), "hoverinfo": "x+y"}
        marker = {"color": colour, "size": 7, "opacity": 0.6}
        traces.append(points | {"name": plain(each.level), "mode": "markers", "marker": marker})
    ends = [min(each.truth.min() for each in levels), max(each.truth.max() for each in levels)]
    equal = {"name": "equal", "x": ends, "y": ends, "mode": "lines", "line": {"color": OTHER}, "hoverinfo": "skip"}
    label = plain(definition.label(levels[0].output))
    axes = {"xaxis": {"title": f"{label}, at the last level"}, "yaxis": {"title": "at the cheaper level"}}
    return figure([equal, *traces], **axes, showlegend=True)


def curves(result: ResultData, level: int, output: str) -> go.Figure:
    """Those of one level, for one output."""
    log = result.log.history
    at_level = (log.level == level) & np.isin(log.evaluation, list(log.curves)) & log.worked
    stopped = _lines(result, np.flatnonzero(at_level & (log.stopped_after > 0)), output)
    complete = _lines(result, np.flatnonzero(at_level & (log.stopped_after == 0)), output)
    sizes = [6 if after is None else 0 for after in stopped["x"][1:]]  # Only a curve's last step is marked.
    traces = [
        complete | {"name": "ran to the end", "mode": "lines", "line": {"color": FAINT_FRONT, "width": 1}},
        stopped
        | {"name": "stopped", "mode": "lines+markers", "line": {"color": PICK, "width": 1}, "marker": {"size": sizes}},
    ]
    axes = {"xaxis": {"title": "step"}, "yaxis": {"title": plain(result.definition.label(output))}}
    return figure(traces, **axes, showlegend=True)


def _lines(result: ResultData, rows: Indices, output: str) -> dict[str, Any]:
    """Many curves as one trace, with a gap after each."""
    log = result.log.history
    x, y = list[int | None](), list[float | None]()
    for evaluation in log.evaluation[rows[evenly(len(rows), _MOST_CURVES)]].tolist():
        curve = log.curves[evaluation]
        steps = np.array(evenly(len(curve), _MOST_STEPS))
        x += [*(steps + 1).tolist(), None]
        y += [*result.definition.reported(curve[steps])[output].tolist(), None]
    return {"x": x, "y": y, "hoverinfo": "x+y"}
