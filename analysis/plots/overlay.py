"""Two runs' fronts on the same axes, and which is the better."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import moocore
import numpy as np
import plotly.graph_objects as go

from frontrace.algorithms.pareto import dominates
from frontrace.analysis import indicators
from frontrace.analysis.plots.front import error_bars
from frontrace.analysis.plots.style import FRONT, PICK, figure, plain
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.wording import MEANING, counted
from frontrace.common.arrays import Mask, Matrix
from frontrace.common.errors import SettingsError
from frontrace.problems.definition import SUFFIXES, Definition

_LEVEL = 0.01
"""Fronts whose hypervolumes differ by less than this share are level."""


@dataclass(frozen=True, eq=False)
class _Front:
    """A run's designs that are on its front in the shared objectives too. Those are all minimised."""

    key: str
    result: ResultData
    numbers: list[int]
    value: Matrix
    best: Matrix
    worst: Matrix
    """With `best`, the intervals' ends, or the value where there is no interval."""


def overlay(results: Mapping[str, ResultData]) -> tuple[list[go.Figure], list[str]]:
    """A panel for some pairs of the objectives that both runs have, and sentences of which the first is the verdict."""
    (first, one), (second, other) = results.items()
    if not (names := [name for name in one.definition.objectives if _alike(one.definition, other.definition, name)]):
        raise SettingsError("these runs share no objective with the same name, direction, statistic and unit")
    fronts = [_reduced(first, one, other.definition, names), _reduced(second, other, one.definition, names)]
    sentences = [_verdict(fronts, names), *(_account(*pair) for pair in (fronts, fronts[::-1]))]
    for own, rival in (fronts, fronts[::-1]):
        sentences += _differences(own, rival, names)
    count = len(names)
    pairs = list(combinations(range(count), 2)) if count <= 3 else [(k, (k + 1) % count) for k in range(0, count, 2)]
    return [_panel(fronts, names, *pair) for pair in pairs] or [_panel(fronts, names, None, 0)], sentences


def _alike(one: Definition, other: Definition, name: str) -> bool:
    mine, theirs = one.objectives[name], other.objectives.get(name)
    same_unit = one.unit(name) == other.unit(name) or not (one.unit(name) and other.unit(name))
    return bool(theirs and (mine.direction, mine.statistic) == (theirs.direction, theirs.statistic) and same_unit)


def _keeping(result: ResultData, rival: Definition, name: str) -> Mask | None:
    """The designs that keep the other run's limit on an output. None if this run has no estimate to tell by."""
    constraint, own = rival.constraints[name], result.definition
    headings = {k: heading for heading, k in own.limited_statistics.items()}
    alike = [
        headings.get(k, name)
        for k, (output, each) in enumerate(own.criteria)
        if (output, each.statistic, each.over) == (name, constraint.statistic, constraint.over)
    ]
    kept = [side.sign * result.current[alike].to_numpy(float) <= side.sign * side.bound for side in constraint.sides]
    return np.asarray(np.all(kept, axis=(0, 2))) if alike else None


def _other_limits(own: Definition, rival: Definition) -> list[str]:
    """The outputs that `own` limits, and `rival` does not in the same way."""
    limits = [
        {(name, each.statistic, side.sign, side.bound) for name, each in run.constraints.items() for side in each.sides}
        for run in (own, rival)
    ]
    return sorted({name for name, *_ in limits[0] - limits[1]})


def _reduced(key: str, result: ResultData, rival: Definition, names: list[str]) -> _Front:
    numbers = result.current[result.column("design")]
    kept = np.array([result.verdicts.get(number) != "rejected" for number in numbers], dtype=bool)
    for name in _other_limits(rival, result.definition):
        if (keeping := _keeping(result, rival, name)) is not None:
            kept &= keeping
    table = np.array([result.current[[name + end for name in names]].to_numpy(float) for end in SUFFIXES])
    table = np.where(np.isnan(table), table[0], table) * [rival.objectives[name].sign for name in names]
    rows = np.flatnonzero(kept)
    rows = rows[moocore.is_nondominated(table[0, rows])] if len(rows) else rows
    value, ends = table[0, rows], table[1:, rows]
    return _Front(key, result, numbers.iloc[rows].tolist(), value, ends.min(axis=0), ends.max(axis=0))


def _verdict(fronts: list[_Front], names: list[str]) -> str:
    extent = np.vstack([each.value for each in fronts])
    if not len(extent):
        return "Neither run has a design to compare."

    def volume(points: Matrix) -> float:
        return indicators.hypervolume(indicators.scaled(points, extent), [indicators.MARGIN] * len(names), exact=False)

    (less, worse), (more, better) = sorted(((volume(each.value), each) for each in fronts), key=lambda v: v[0])
    if not len(worse.value):
        return f"Only {better.key} has designs to compare."
    shared = ", ".join(names)
    if less >= (1 - _LEVEL) * more:
        return f"The runs are level in {shared}."
    size = f": the hypervolume of {worse.key} is {less / more:.0%} of its own" if len(names) > 1 else ""
    if volume(better.worst) > volume(worse.best):
        return f"{better.key} is better in {shared}{size}."
    return f"{better.key} seems better in {shared}{size}. The intervals leave room for the opposite."


def _account(own: _Front, rival: _Front) -> str:
    beaten = dominates(rival.value[:, None], 0, own.value, 0).any(axis=0).sum()
    surely = dominates(rival.worst[:, None], 0, own.best, 0).any(axis=0).sum()
    result, drawn = own.result, len(own.numbers)
    rest = len(result.front) - drawn
    reduced = f" Left out are {rest} that are beaten in the shared objectives, break a limit or were rejected."
    return (
        f"{own.key} has {counted(len(result.front), 'design')} ({MEANING[result.basis]}) from "
        f"{counted(len(result.log), 'evaluation')}.{reduced if rest else ''} "
        f"Of the {drawn} drawn, {rival.key} seems to beat {beaten}, and beats {surely} beyond both intervals."
    )


def _differences(own: _Front, rival: _Front, names: list[str]) -> Iterator[str]:
    """What this run's problem has, and the other's has not."""
    mine, theirs = own.result.definition, rival.result.definition
    if objectives := [name for name in mine.objectives if name not in names]:
        yield f"{own.key} also weighs {', '.join(objectives)}, which {rival.key} does not have alike. That is left out."
    for name in _other_limits(mine, theirs):
        constraint = mine.constraints[name]
        limit = f"Only {own.key} asks that the {constraint.statistic} of {name} be {constraint.limit}."
        if _keeping(rival.result, mine, name) is None:
            yield f"{limit} The designs of {rival.key} may break that, since it has no such estimate."
        else:
            yield f"{limit} Both fronts are held to it here."
    ranges = [{name: kind.describe() for name, kind in run.variables.items()} for run in (mine, theirs)]
    if variables := [f"{name} ({words})" for name, words in ranges[0].items() if words != ranges[1].get(name)]:
        yield f"Only {own.key} searched {'; '.join(variables)}."
    if rules := [rule if isinstance(rule, str) else rule.name for rule in mine.rules if rule not in theirs.rules]:
        yield f"Only {own.key} keeps to {'; '.join(rules)}."


def _panel(fronts: list[_Front], names: list[str], across: int | None, up: int) -> go.Figure:
    definition, traces = fronts[0].result.definition, []
    for place, (front, colour, symbol) in enumerate(zip(fronts, (FRONT, PICK), ("circle", "diamond"), strict=True)):
        trace = {
            "name": plain(front.key),
            "mode": "markers",
            "marker": {"color": colour, "size": 7, "symbol": symbol},
            "text": [f"design {number}" for number in front.numbers],
            "x": [place] * len(front.numbers),
        }
        for axis, k in (("x", across), ("y", up)):
            if k is not None:
                sign = definition.objectives[names[k]].sign
                value, (low, high) = (
                    sign * front.value[:, k],
                    np.sort(sign * np.array([front.best, front.worst])[..., k], axis=0),
                )
                arms = error_bars(high - value, value - low, colour) | {"thickness": 0.7}
                trace |= {axis: value.tolist(), f"error_{axis}": arms}
        traces.append(trace)
    x = {"visible": False, "range": [-1, 2]} if across is None else {"title": plain(definition.label(names[across]))}
    return figure(traces, xaxis=x, yaxis={"title": plain(definition.label(names[up]))}, showlegend=True)
