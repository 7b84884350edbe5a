"""What the figures share: colours, axes, and text that Plotly will not take for markup."""

import html
from typing import Any

import plotly.graph_objects as go

from frontrace.analysis.wording import shortened

FRONT, PICK, OTHER, FAULT, INK, GRID = "#1d5fbf", "#e8890c", "#9aa5b4", "#d13b3b", "#263140", "#e9edf2"
MEASURED = "#8e2f9e"
FAINT_FRONT, INTERVAL = "rgba(29,95,191,0.35)", "rgba(29,95,191,0.6)"

_LONGEST_LABEL = 40
_AXIS = {
    "gridcolor": GRID,
    "linecolor": "#c6cdd7",
    "showline": True,
    "zeroline": False,
    "automargin": True,
    "exponentformat": "e",
    "minexponent": 6,
    "separatethousands": True,
    "title": {"standoff": 8, "font": {"size": 13}},
}
_LAYOUT = {
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
    "paper_bgcolor": "white",
    "plot_bgcolor": "white",
    "hovermode": "closest",
    "hoverlabel": {"bgcolor": "white", "align": "left", "font": {"color": INK}},
    "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
    "xaxis": _AXIS,
    "yaxis": _AXIS,
}


def figure(traces: list[dict[str, Any]], **layout: Any) -> go.Figure:
    # Plotly draws every point again if it has to widen a margin, so these have room for the usual labels.
    margin = {"l": 66, "r": 14, "t": 42 if layout.get("showlegend") else 10, "b": 48}
    return go.Figure(traces, {"template": {"layout": _LAYOUT}, "margin": margin, **layout})


def plain(text: str, longest: int = _LONGEST_LABEL) -> str:
    """Plotly reads tags in any label, %{...} in hover text, and $...$ as mathematics in a notebook."""
    return html.escape(shortened(text, longest), quote=False).replace("%", "&#37;").replace("$", "&#36;")
