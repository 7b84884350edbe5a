"""Two runs' fronts on the same axes."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import plotly.graph_objects as go

from frontrace.algorithms.pareto import dominates
from frontrace.analysis.plots.front import error_bars
from frontrace.analysis.plots.style import FRONT, PICK, figure, plain
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.wording import MEANING, counted
from frontrace.common.errors import SettingsError


def overlay(results: Mapping[str, ResultData]) -> tuple[list[go.Figure], list[str]]:
    """A panel for some pairs of the objectives that both runs have, and a sentence on each run."""
    one, other = (each.definition for each in results.values())

    def alike(name: str) -> bool:
        mine, theirs = one.objectives[name], other.objectives.get(name)
        same_unit = one.unit(name) == other.unit(name) or not (one.unit(name) and other.unit(name))
        return bool(theirs and (mine.direction, mine.statistic) == (theirs.direction, theirs.statistic) and same_unit)

    if not (names := list(filter(alike, one.objectives))):
        raise SettingsError("these runs share no objective with the same name, direction, statistic and unit")
    count = len(names)
    pairs = list(combinations(range(count), 2)) if count <= 3 else [(k, (k + 1) % count) for k in range(0, count, 2)]
    tables = {
        key: np.array([result.front[[name + end for name in names]].to_numpy(float) for end in ("", "_low", "_high")])
        for key, result in results.items()
    }

    def panel(across: int | None, up: int) -> go.Figure:
        traces = []
        for place, ((key, (value, low, high)), colour) in enumerate(zip(tables.items(), (FRONT, PICK), strict=True)):
            trace = {
                "name": plain(key),
                "mode": "markers",
                "marker": {"color": colour, "size": 7, "symbol": ("circle", "diamond")[place]},
                "text": [f"design {number}" for number in results[key].front[results[key].column("design")]],
                "x": [place] * len(value),
            }
            for axis, k in (("x", across), ("y", up)):
                if k is not None:
                    arms = error_bars((high - value)[:, k], (value - low)[:, k], colour) | {"thickness": 0.7}
                    trace |= {axis: value[:, k].tolist(), f"error_{axis}": arms}
            traces.append(trace)
        x = {"visible": False, "range": [-1, 2]} if across is None else {"title": plain(one.label(names[across]))}
        return figure(traces, xaxis=x, yaxis={"title": plain(one.label(names[up]))}, showlegend=True)

    signs, sentences = [one.objectives[name].sign for name in names], []
    for key, rival in (list(results), list(results)[::-1]):
        own, rivals, result = tables[key] * signs, tables[rival] * signs, results[key]
        beaten = dominates(rivals[0][:, None], 0, own[0], 0).any(axis=0).sum()
        surely = dominates(rivals[1:].max(axis=0)[:, None], 0, own[1:].min(axis=0), 0).any(axis=0).sum()
        sentences.append(
            f"{key} has {counted(len(result.front), 'design')} ({MEANING[result.basis]}) from "
            f"{counted(len(result.log), 'evaluation')}. Designs of {rival} seem to beat {beaten} of them, "
            f"and beat {surely} beyond both intervals."
        )
    if left_out := [name for name in dict.fromkeys([*one.objectives, *other.objectives]) if name not in names]:
        sentences.append(f"Left out, since the runs do not have them alike: {', '.join(left_out)}.")
    return [panel(*pair) for pair in pairs] or [panel(None, 0)], sentences
