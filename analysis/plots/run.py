"""Figures of how a run went: its progress, its resamples and its workers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from frontrace.analysis.convergence import Curve, positions
from frontrace.analysis.designs import evenly
from frontrace.analysis.plots.style import FRONT, OTHER, PICK, figure
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.wording import duration
from frontrace.analysis.workload import STATES, Workload

_MOST_DESIGNS = 1500
_MOST_TIME_STEPS, _MOST_CELLS = 480, 10_000
"""The timeline's resolution. This and `_MOST_DESIGNS` keep the page's size the same however long the run."""
_SHADES = {"present": "221,227,235", "busy": "29,95,191", "discarded": "232,137,12", "failed": "209,59,59"}


def progress(curve: Curve, *, by_cost: bool) -> list[go.Figure]:
    """Against evaluations or their cost, and against time."""
    known = curve.gap[np.isfinite(curve.gap)]
    if not len(known):
        return []
    # The first guesses are so far behind that the part that matters would look flat beside them.
    bottom, top = min(known.min(), 0), max(known[len(known) // 8 :].max() * 1.5, known.min() * 2, 0.02)
    top = min(top, max(known.max(), 0.02))
    margin = 0.05 * (top - bottom)
    unit, size = _time_unit(curve.seconds[-1])
    line = {
        "y": curve.gap.tolist(),
        "mode": "lines+markers" if curve.noisy else "lines",
        "line": {"color": FRONT, "shape": "linear" if curve.noisy else "hv"},
    }
    behind = {"title": "behind the final front", "tickformat": ".1~%", "range": [bottom - margin, top + margin]}
    level = {"mode": "lines", "line": {"color": PICK, "width": 3}, "hoverinfo": "y"}
    levels = [level | {"x": [first, last], "y": [gap, gap]} for first, last, gap in curve.levels if curve.noisy]
    spent = "cost, in full evaluations" if by_cost else "evaluations"
    return [
        figure(
            [line | {"x": x.tolist(), "hoverinfo": "x+y"}, *compared],
            xaxis={"title": title, "rangemode": "tozero"},
            yaxis=behind,
            showlegend=False,
        )
        for title, x, compared in ((spent, curve.evaluations, levels), (unit, curve.seconds / size, []))
    ]


def resamples(result: ResultData) -> go.Figure | None:
    """Each repeated design's samples, against how far behind the front their medians are."""
    log = result.log
    if result.front.empty or result.basis == "exact":
        return None
    points, targets = positions(result, np.arange(len(log)))
    _, first, counts = np.unique(log.design, return_index=True, return_counts=True)
    medians = pd.DataFrame(points).groupby(log.design).median().to_numpy()
    designs = np.flatnonzero((counts > 1) & np.isfinite(medians[:, 0]))
    if not len(designs):
        return None
    cut = f" ({_MOST_DESIGNS:,} of {len(designs):,} are drawn)" if len(designs) > _MOST_DESIGNS else ""
    designs = designs[np.argsort(counts[designs], kind="stable")][evenly(len(designs), _MOST_DESIGNS)]
    behind = np.maximum((medians[designs, None] - targets).min(axis=2).max(axis=1), 0)
    reported = {row.tobytes() for row in result.estimates.coded[result.estimates.feasible]}
    on_front = np.array([row.tobytes() in reported for row in log.read_coded(first[designs])])
    traces = [
        {
            "name": name,
            "x": behind[rows].round(4).tolist(),
            "y": counts[designs][rows].tolist(),
            "mode": "markers",
            "marker": {"color": colour, "size": 7, "opacity": 0.6},
            "hoverinfo": "x+y",
        }
        for rows, name, colour in ((~on_front, "left behind", OTHER), (on_front, "on the front", FRONT))
    ]
    return figure(
        traces,
        xaxis={"title": "behind the front", "tickformat": ".1~%"},
        yaxis={"title": "samples of the design", "rangemode": "tozero"},
        showlegend=True,
        meta=cut,  # For the caption.
    )


def timeline(workers: Sequence[Workload], end: float) -> go.Figure:
    """A band for each worker. Where periods are too short to draw, the shade is their share of the time."""
    edges = np.linspace(0, end, min(_MOST_TIME_STEPS, _MOST_CELLS // len(workers)) + 1)
    unit, size = _time_unit(end)
    traces = [
        {
            "type": "heatmap",
            "z": np.ceil(np.array([100 * worker.shares(state, edges) for worker in workers]).round(3)).astype(np.uint8),
            "x0": edges[1] / size / 2,
            "dx": edges[1] / size,
            "zmin": 0,
            "zmax": 100,
            "colorscale": [[0, f"rgba({_SHADES[state]},0)"], [1, f"rgba({_SHADES[state]},1)"]],
            "showscale": False,
            "hoverinfo": "skip",
        }
        for state in STATES
        if any(worker.periods[state] for worker in workers)
    ]
    labels = [f"{each.worker} · {duration(each.pace)}" if each.pace else str(each.worker) for each in workers]
    rows = {"tickvals": list(range(len(workers))), "ticktext": labels, "tickfont": {"size": 11}, "fixedrange": True}
    gaps = {
        "x": [0, end / size, None] * (len(workers) - 1),
        "y": np.repeat(np.arange(len(workers) - 1) + 0.5, 3).tolist(),
        "mode": "lines",
        "line": {"color": "white"},
        "hoverinfo": "skip",
    }
    return figure(
        [*traces, gaps],
        xaxis={"title": unit, "showgrid": False},
        yaxis=rows | {"range": [len(workers) - 0.5, -0.5], "showgrid": False, "showline": False},
        showlegend=False,
        height=70 + len(workers) * (24 if len(workers) <= 12 else 14),
    )


def _time_unit(seconds: float) -> tuple[str, float]:
    units = (("days", 86400), ("hours", 3600), ("minutes", 60))
    return next(((name, size) for name, size in units if seconds >= 5 * size), ("seconds", 1))
