"""The front over the other evaluations: a history for one objective, pairs up to three, and parallel axes beyond.

A trace of the front's designs lists them in `meta`, one for each point, so that the report can filter it.
"""

import math
from collections.abc import Iterable
from itertools import combinations
from typing import Any

import numpy as np
import plotly.graph_objects as go

from frontrace.analysis.designs import Column, columns, evenly, suggested_rows
from frontrace.analysis.plots.style import (
    FAINT_FRONT,
    FAULT,
    FRONT,
    INK,
    INTERVAL,
    MEASURED,
    OTHER,
    PICK,
    figure,
    plain,
)
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.wording import counted
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.common.digits import cell
from frontrace.problems.definition import SUFFIXES

_MOST_POINTS = {1: 2000, 2: 2000, 3: 700}
"""By the number of objectives, the evaluations drawn in a panel. This and the next two keep the page small and quick;
three objectives have three panels.
"""
_MOST_LINES = 250
_VARIABLES_ON_HOVER = 10

Trace = dict[str, Any]


class FrontPlot:
    """Draws a result's front in the way that suits its number of objectives."""

    def __init__(self, result: ResultData, rows: list[int] | None = None) -> None:
        """`rows` are the designs to draw, if not all."""
        self._result = result
        self._names = list(result.definition.objectives)
        self._designs = result.designs
        self._numbers: list[int] = self._designs[result.column("design")].tolist()
        self._rows = list(self._designs.index) if rows is None else rows
        self._pick = suggested_rows(result)
        self._colour = FAULT if result.front.empty else FRONT
        self._rejected = [number for number, verdict in result.verdicts.items() if verdict == "rejected"]
        more = len(result.definition.variables) - _VARIABLES_ON_HOVER
        self._more = [f"and {counted(more, 'more variable')}"] if more > 0 else []
        self._background_name = "the table's rows" if result.basis == "predicted" else "evaluations"
        self._value, self._low, self._high = (
            self._designs[[name + suffix for name in self._names]].to_numpy(float) for suffix in SUFFIXES
        )
        self._table = columns(result, self._designs, _VARIABLES_ON_HOVER)
        log, goals = result.log, result.definition.goals()
        can_be_placed = goals.centres[: goals.objectives].all()  # A sample has no place on the axis of an sd.
        self.evaluations = np.flatnonzero(np.isfinite(log.outputs[:, 0]) & can_be_placed)
        self.shown = self.evaluations[evenly(len(self.evaluations), _MOST_POINTS.get(len(self._names), _MOST_LINES))]
        self._outputs = log.outputs[self.shown]
        self._feasible = goals.violation(self._outputs * goals.signs * goals.centres) == 0
        self._feasible &= ~np.isin(log.design[self.shown], log.ruled_out)

    def pairs(self) -> dict[tuple[int, int], go.Figure]:
        """By the objectives on their axes. Beyond three there is one, whose axes the report lets the user choose."""
        count = len(self._names)
        if count == 1:
            return {(0, 0): self._history()}
        return {pair: self._pair(*pair) for pair in combinations(range(count if count <= 3 else 2), 2)}

    def axes(self) -> list[Trace]:
        return [self._axis(k) for k in range(len(self._names))]

    def whole(self) -> go.Figure:
        """The panels side by side, under one legend."""
        panels = [self._parallel()] if len(self._names) > 3 else list(self.pairs().values())
        if self._result.beaten_by and len(self._names) <= 3:  # The report says this in a caption.
            hollow = {"color": "white", "line": {"color": self._colour, "width": 1}, "size": 8}
            panels[0].add_trace(_key_entry("looks beaten, within its error", hollow))
        if len(panels) == 1:
            return panels[0]
        whole = figure([]).set_subplots(1, len(panels), horizontal_spacing=0.09)
        for column, panel in enumerate(panels, 1):
            for trace in panel.data:
                trace.update(legendgroup=trace.name, showlegend=column == 1 and trace.showlegend is not False)
            whole.add_traces(panel.data, rows=1, cols=column)
            whole.update_xaxes(panel.layout.xaxis, col=column).update_yaxes(panel.layout.yaxis, col=column)
        return whole

    def _pair(self, across: int, up: int) -> go.Figure:
        traces = self._background(self._outputs[:, across], self._outputs[:, up])
        for rows, style in self._layers():
            x, y = self._value[rows][:, [across, up]].T.tolist()
            bars = {"error_x": self._bars(rows, across), "error_y": self._bars(rows, up)}
            traces.append(
                style | bars | {"x": x, "y": y, "showlegend": rows is self._pick or not self._result.measured}
            )
        return figure([*traces, *self._key()], xaxis=self._axis(across), yaxis=self._axis(up), showlegend=True)

    def _key(self) -> list[Trace]:
        """A trace gets one entry in the legend, and a front may have several kinds of mark."""
        kinds = [("predicted", self._colour, "circle"), ("measured", MEASURED, "diamond")]
        kinds = kinds if self._result.measured else []
        if self._rejected:
            kinds.append(("rejected by verification", FAULT, "x"))
        return [_key_entry(name, {"color": colour, "symbol": symbol}) for name, colour, symbol in kinds]

    def _history(self) -> go.Figure:
        traces = self._background(self.shown.astype(float) + 1, self._outputs[:, 0])
        for rows, style in self._layers():
            x = [len(self._result.log)] * len(rows)
            traces.append(style | {"x": x, "y": self._value[rows, 0].tolist(), "error_y": self._bars(rows, 0)})
        across = "row" if self._result.basis == "predicted" else "evaluation"
        history = figure(traces, xaxis={"title": across}, yaxis=self._axis(0), showlegend=True)
        for row in self._pick:
            history.add_hline(self._value[row, 0], line={"color": PICK, "width": 1, "dash": "dot"})
        return history

    def _parallel(self) -> go.Figure:
        count = len(self._names)
        bottom, top = np.array([self._range(k, margin=0) for k in range(count)]).T

        def lines(values: Matrix) -> Trace:
            broken = np.column_stack([(values - bottom) / (top - bottom), np.full(len(values), np.nan)])
            return {"x": [*range(count), None] * len(values), "y": broken.round(4).ravel().tolist()}

        others = {"name": self._background_name, "mode": "lines", "hoverinfo": "skip", "opacity": 0.3}
        traces = [lines(self._outputs[:, :count]) | others | {"line": {"color": OTHER, "width": 0.7}}]
        for layer, (rows, style) in enumerate(self._layers()):
            per_point = {
                "meta": np.repeat(style["meta"], count + 1).tolist(),
                "text": [self._description(row, [k]) if k < count else "" for row in rows for k in range(count + 1)],
            }
            line = {"color": PICK, "width": 3} if layer else {"color": FAINT_FRONT, "width": 1}
            marker = style["marker"] if layer else {"color": self._colour, "size": 5}
            look = {"mode": "lines+markers", "line": line, "marker": marker}
            traces.append(style | lines(self._value[rows]) | per_point | look)
            if layer:  # Every design's intervals would hide one another, so the others' are on hover.
                low, value, high = (each[rows[0]] / (top - bottom) for each in (self._low, self._value, self._high))
                traces[-1]["error_y"] = error_bars(high - value, value - low, PICK) | {"width": 5}

        arrows = {"min": "↓", "max": "↑"}
        labels = [
            f"{plain(self._result.definition.label(name), 18)} {arrows[each.direction]}"
            for name, each in self._result.definition.objectives.items()
        ]
        parallel = figure(
            traces,
            xaxis={"tickvals": list(range(count)), "ticktext": labels, "gridcolor": INK, "showline": False},
            yaxis={"visible": False, "range": [-0.1, 1.1], "fixedrange": True},
            showlegend=True,
        )
        label = {"showarrow": False, "bgcolor": "white", "font": {"size": 11}, "borderpad": 3}
        return parallel.update_layout(
            annotations=[
                label | {"x": k, "y": y, "yanchor": anchor, "text": _end_label(ends[k], top[k] - bottom[k])}
                for k in range(count)
                for y, anchor, ends in ((-0.025, "top", bottom), (1.025, "bottom", top))
            ]
        )

    def _layers(self) -> list[tuple[list[Any], Trace]]:
        """The designs' rows and how to draw them, and then the suggested one's."""
        fills, outlines, symbols = np.reshape(
            [self._mark(self._numbers[row]) for row in self._rows], (-1, 3)
        ).T.tolist()
        size = 8 if len(self._designs) < 80 else 6
        marks = {"color": fills, "line": {"color": outlines, "width": 1}, "symbol": symbols, "size": size}
        layers: list[tuple[list[Any], str, Trace]] = [
            (self._rows, "nearest to feasible" if self._result.front.empty else "front", marks),
            (self._pick, "suggested", {"color": PICK, "size": 17, "symbol": "star"}),
        ]
        return [
            (
                rows,
                {
                    "name": name,
                    "mode": "markers",
                    "line": {"color": self._colour},  # For the report's key, since the marks' colours vary.
                    "marker": {"line": {"color": "white", "width": 0.8}} | marker,
                    "text": [self._description(row, range(len(self._names))) for row in rows],
                    "hoverinfo": "text",
                    "meta": [self._numbers[row] for row in rows],
                },
            )
            for rows, name, marker in layers
            if rows
        ]

    def _mark(self, number: int) -> tuple[str, str, str]:
        """A design's fill, outline and symbol."""
        if number in self._rejected:
            return FAULT, "white", "x"
        colour, symbol = (MEASURED, "diamond") if number in self._result.measured else (self._colour, "circle")
        return ("white", colour, symbol) if number in self._result.beaten_by else (colour, "white", symbol)

    def _background(self, x: Vector, y: Vector) -> list[Trace]:
        definition, coded = self._result.definition, self._result.log.read_coded(self.shown)
        variables = definition.space().columns(coded)
        shown = definition.reported(self._outputs) | dict(list(variables.items())[:_VARIABLES_ON_HOVER])
        cells = np.array([[plain(cell(value, 5), 24) for value in column] for column in shown.values()], dtype=object).T
        active = definition.space().conditions.by_variable(coded)
        for k, name in enumerate(shown):
            if name in variables:
                cells[~active[name], k] = "inactive"
        lines = [f"{plain(name)}: %{{customdata[{k}]}}" for k, name in enumerate(shown)]
        template = "<br>".join(lines + self._more)
        # One noisy sample does not make its design infeasible: a chance constraint allows some.
        outside = "infeasible" if self._result.basis == "exact" else "outside a limit"
        groups = [
            (~self._feasible, outside, {"color": "#d9a3a3", "symbol": "x", "opacity": 0.55}),
            (self._feasible, self._background_name, {"color": OTHER, "opacity": 0.35}),
        ]
        return [
            {
                "name": name,
                "x": x[rows].tolist(),
                "y": y[rows].tolist(),
                "mode": "markers",
                "marker": marker | {"size": 5},
                "customdata": cells[rows],
                "hovertemplate": f"{template}<extra></extra>",
            }
            for rows, name, marker in groups
            if rows.any()
        ]

    def _description(self, row: int, objectives: Iterable[int]) -> str:
        shown = [*(self._table[k] for k in objectives), *self._table[len(self._names) :]]
        heading = f"<b>design {self._numbers[row]}</b>"
        if (rival := self._result.beaten_by.get(self._numbers[row])) is not None:
            heading += f" looks beaten by design {rival}"
        return "<br>".join([heading, *(_describe(each, row) for each in shown if each.cells[row].text), *self._more])

    def _bars(self, rows: list[int] | Indices, k: int) -> Trace:
        value = self._value[rows, k]
        return error_bars(self._high[rows, k] - value, value - self._low[rows, k], INTERVAL)

    def _axis(self, k: int) -> Trace:
        name, objective = list(self._result.definition.objectives.items())[k]
        better = "lower is better" if objective.direction == "min" else "higher is better"
        statistic = "" if objective.statistic == "mean" else objective.statistic
        remarks = [self._result.definition.unit(name), statistic, better]
        return {"title": f"{plain(name)} ({plain(', '.join(filter(None, remarks)), 60)})", "range": self._range(k)}

    def _range(self, k: int, margin: float = 0.05) -> tuple[float, float]:
        """The front and its surroundings. Early designs and outliers can lie far enough off to flatten it."""
        front = np.concatenate([self._value[:, k], self._low[:, k], self._high[:, k]])
        others = np.quantile(self._outputs[:, k], [0.01, 0.1, 0.9, 0.99]) if len(self._outputs) else np.zeros(4)
        low, high = (np.nanmin(front), np.nanmax(front)) if len(front) else others[1:3]
        reach = (high - low) / 2 if len(self._value) > 2 and high > low else 1.5 * (others[2] - others[1])
        low, high = min(low, max(others[0], low - reach)), max(high, min(others[3], high + reach))
        room = margin * (high - low) if high > low else 0.05 * (abs(high) or 1)
        return float(low - room), float(high + room)


def _key_entry(name: str, marker: Trace) -> Trace:
    return {"name": name, "x": [None], "y": [None], "mode": "markers", "marker": marker}


def _end_label(value: float, span: float) -> str:
    return f"{round(value, 2 - math.floor(math.log10(span))):z.15g}"


def error_bars(above: Vector, below: Vector, colour: str) -> Trace:
    arms = {"array": np.nan_to_num(above).tolist(), "arrayminus": np.nan_to_num(below).tolist()}
    return arms | {"visible": bool((above + below > 0).any()), "color": colour, "thickness": 1.2, "width": 0}


def _describe(column: Column, row: int) -> str:
    value, interval = plain(column.cells[row].text), column.cells[row].interval
    return f"{plain(column.label)}: {f'<b>{value}</b>' if column.kind == 'objective' else value} {interval}"
