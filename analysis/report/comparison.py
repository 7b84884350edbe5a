"""A comparison as one HTML file: the table, each contender's scores, and the fronts behind them."""

from html import escape
from itertools import cycle
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.colors import qualitative

from frontrace.analysis.attainment import attainment_surface
from frontrace.analysis.comparison_data import HIGHER_IS_BETTER, ComparisonData
from frontrace.analysis.plots.style import plain
from frontrace.common.digits import cell
from frontrace.common.files import write_whole

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 1100px; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; display: block; overflow-x: auto }
th, td { padding: .3em .5em; font-size: 13px; text-align: right; border-bottom: 1px solid #ddd; white-space: nowrap }
tbody th { text-align: left }
p { color: #555 }
"""
_CONFIG = {"displaylogo": False, "modeBarButtons": [["toImage", "zoom2d", "pan2d", "resetScale2d"]]}
_SURFACES = {"best": (0.0, "dot", 1), "median": (0.5, "solid", 2), "worst": (1.0, "dash", 1)}


def write_comparison(comparison: ComparisonData, path: Path, by: str) -> Path:
    table = comparison.table(by).rename_axis(None)
    colours = dict(zip(comparison.runs, cycle(qualitative.D3 + qualitative.Dark24)))
    direction = "higher" if HIGHER_IS_BETTER[by] else "lower"
    figures = {f"Each run's {by} ({direction} is better)": _scores(comparison, by, list(table.index), colours)}
    if len(comparison.best_front) and (objectives := len(comparison.definition.objectives)) > 1:
        if objectives == 2:
            figures["Attainment surfaces"] = _surfaces(comparison, colours)
        else:
            figures["The front of each contender's median run"] = _median_runs(comparison, by, colours)

    title = escape(f"{comparison.definition.name}: {len(comparison.seeds)} runs of each contender")
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title><style>{_STYLE}</style>',
        f"<h1>{title}</h1>",
        table.to_html(float_format=cell, na_rep="-", border=0),
        f"<p>Medians, ranked by {by}. Wins and losses are significant at 5% by Wilcoxon's signed-rank test with "
        f"Bonferroni's correction; p is against the first row. {escape(' '.join(comparison.notes))}</p>",
    ]
    for place, (heading, figure) in enumerate(figures.items()):
        figure.update_layout(template="plotly_white", margin={"t": 20, "b": 40})
        drawing = figure.to_html(full_html=False, include_plotlyjs=not place, config=_CONFIG)
        parts += [f"<h2>{escape(heading)}</h2>", drawing]
    return write_whole(path, "\n".join(parts).encode())


def _text(name: str) -> str:
    return plain(name, longest=len(name))  # Shortened, two contenders could share a label and so a row.


def _scores(comparison: ComparisonData, by: str, order: list[str], colours: dict[str, str]) -> go.Figure:
    scores = comparison.scores.set_index("contender")[by]
    boxes = [
        go.Box(x=scores[[label]], name=_text(label), marker_color=colours[label], boxpoints="all", pointpos=0)
        for label in reversed(order)
    ]
    layout = {"height": 120 + 36 * len(order), "showlegend": False, "xaxis_title": by, "yaxis_type": "category"}
    return go.Figure(boxes).update_layout(layout)


def _surfaces(comparison: ComparisonData, colours: dict[str, str]) -> go.Figure:
    """The median surface of each contender, and on request its best and worst."""
    (first, second), signs = comparison.definition.objectives, comparison.definition.goals().signs[:2]
    figure, kinds = go.Figure(), []
    for label, colour in colours.items():
        fronts = comparison.fronts(label)
        for kind, (share, dash, width) in _SURFACES.items() if any(map(len, fronts)) else ():
            x, y = (attainment_surface(fronts, share) * signs).T
            line = {"color": colour, "shape": "hv", "dash": dash, "width": width}
            mode = "lines" if len(x) > 2 else "lines+markers"
            figure.add_scatter(x=x, y=y, name=_text(label), mode=mode, line=line, visible=kind == "median")
            kinds.append(kind)
    if comparison.true_front is not None:
        x, y = comparison.true_front.T
        figure.add_scatter(x=x, y=y, name="true front", mode="markers", marker={"color": "black", "size": 2})
    buttons = [
        {"label": shown, "args": [{"visible": [*(kind == shown for kind in kinds), True]}]} for shown in _SURFACES
    ]
    place = {"x": 0, "xanchor": "left", "y": 1.1}
    menu = place | {"type": "buttons", "direction": "right", "buttons": buttons, "active": 1}
    return figure.update_layout(height=560, xaxis_title=_text(first), yaxis_title=_text(second), updatemenus=[menu])


def _median_runs(comparison: ComparisonData, by: str, colours: dict[str, str]) -> go.Figure:
    """Every pair of objectives."""
    names = list(comparison.definition.objectives)
    signs, figure = comparison.definition.goals().signs[: len(names)], go.Figure()
    for label, scores in comparison.scores.groupby("contender", sort=False)[by]:
        front = comparison.fronts(str(label))[np.argsort(scores.to_numpy())[len(scores) // 2]] * signs
        figure.add_splom(
            dimensions=[{"label": _text(name), "values": column} for name, column in zip(names, front.T, strict=True)],
            name=_text(str(label)),
            marker={"color": colours[str(label)], "size": 5, "opacity": 0.7},
            showupperhalf=False,
            diagonal_visible=False,
        )
    return figure.update_layout(height=400 + 80 * len(names))
