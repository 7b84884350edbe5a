"""The suggested design in plain words, for the terminal, a notebook and the report."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from frontrace.algorithms.pareto import spans
from frontrace.analysis.designs import Column, columns
from frontrace.analysis.result_data import ResultData
from frontrace.analysis.verification.intervals import Estimate
from frontrace.analysis.wording import counted, listed, notation, percent, percent_chance
from frontrace.common.estimates import Basis
from frontrace.problems.definition import SUFFIXES

_MOST_NAMED = 3
"""With more objectives, a sentence gives figures for only the most telling, so that it can still be read."""
_MOST_NEIGHBOURS = 2
_SAME = 0.05
"""A gap of this share of its interval is not worth a number."""
_SOURCES: dict[Basis, str] = {
    "exact": "No noise was seen, so its values are exact.",
    "confirmed": "Its values rest on fresh samples, taken once the search had ended.",
    "modelled": "Its values are a model's estimates, which have not been verified.",
    "unconfirmed": "Its values come from the samples that selected it, so they are probably too good.",
    "predicted": "Its values are predicted from the table, and it has not been tried.",
}


@dataclass(frozen=True)
class Recommendation:
    """Whole sentences, which name no flag or argument."""

    design: int
    reason: str
    """What follows "because" in the headline."""
    headline: str
    neighbours: list[str]
    """What it gains and gives up against each of the nearest on the short list."""
    baseline: str | None
    """The same against the baseline that was last verified."""
    certainty: str
    settings: list[tuple[str, str]]
    """The label and value of every active variable."""

    @property
    def sentences(self) -> list[str]:
        return [self.headline, *filter(None, [self.baseline]), *self.neighbours, self.certainty]


def recommend(result: ResultData) -> Recommendation | None:
    """None if no design can be suggested. The result's notes then say why."""
    if result.suggestion is None:
        return None
    (row, reason), shortlist = result.suggestion, result.shortlist()
    place, number = list(shortlist.index).index(row), int(shortlist[result.column("design")][row])
    table = columns(result, shortlist, len(result.definition.variables))
    objectives = [each for each in table if each.kind == "objective"]
    values = [f"{each.title} {each.cells[place].text} {each.unit}".rstrip() for each in objectives]
    neighbours = [
        _compared(result, f"design {shortlist[result.column('design')][other]}", _gaps(result, shortlist.loc[other]))
        for other in _neighbours(result, shortlist, place)
    ]
    with_values = f", with {listed(values)}," if len(values) <= _MOST_NAMED else ""
    return Recommendation(
        design=number,
        reason=reason,
        headline=f"Design {number} is recommended{with_values} because {reason}.",
        neighbours=neighbours,
        baseline=_against_baseline(result, number),
        certainty=" ".join(_certainty(result, row, _intervals(result, objectives, place))),
        settings=[
            (each.label, each.cells[place].text) for each in table if each.kind == "variable" and each.cells[place].text
        ],
    )


def _neighbours(result: ResultData, shortlist: pd.DataFrame, place: int) -> list[Any]:
    """For each objective, the nearest design that is better in it."""
    objectives = result.definition.objectives
    f = shortlist[list(objectives)].to_numpy(float) * [each.sign for each in objectives.values()]
    gaps = (f - f[place]) / spans(f)
    order = np.argsort(np.abs(gaps).sum(axis=1), kind="stable")
    nearest = {order[better[order]][0] for better in (gaps < 0).T if better.any()}
    return [shortlist.index[other] for other in order if other in nearest][:_MOST_NEIGHBOURS]


def _estimate(design: "pd.Series[Any]", name: str) -> Estimate:
    return Estimate(*(float(design.get(name + end, math.nan)) for end in SUFFIXES))


def _gaps(result: ResultData, other: "pd.Series[Any]") -> dict[str, Estimate]:
    """The suggested design less another, whose errors are taken to be independent of its own."""
    gaps, design = {}, result.pick()
    for name in result.definition.objectives:
        own, its = _estimate(design, name), _estimate(other, name)
        gap = own.value - its.value
        below, above = (own.value - own.low, its.high - its.value), (own.high - own.value, its.value - its.low)
        gaps[name] = Estimate(gap, gap - math.hypot(*below), gap + math.hypot(*above))
    return gaps


def _extent(result: ResultData, name: str) -> float:
    """The front's range in an objective, by which differences in unlike units are weighed."""
    return float(np.ptp(result.current[name].to_numpy(float))) or 1.0


def _compared(result: ResultData, other: str, gaps: dict[str, Estimate]) -> str:
    objectives, title = result.definition.objectives, result.definition.title
    known = [name for name, gap in gaps.items() if not math.isnan(gap.value)]
    level = [name for name in known if abs(gaps[name].value) <= np.nan_to_num(_width(gaps[name])) * _SAME]
    gains = [name for name in known if name not in level and objectives[name].sign * gaps[name].value < 0]
    losses = [name for name in known if name not in (*level, *gains)]

    def clause(names: list[str], how: str) -> str:
        if len(objectives) <= _MOST_NAMED or not names[1:]:
            return listed([_change(result, name, gaps[name]) for name in names])
        most = max(names, key=lambda name: abs(gaps[name].value) / _extent(result, name))
        return f"it does {how} in {listed(list(map(title, names)))} (above all, {_change(result, most, gaps[most])})"

    parts = [", but ".join(filter(None, [clause(gains, "better"), clause(losses, "worse")]))]
    parts += [f"{listed(list(map(title, level)))} {'are' if level[1:] else 'is'} about the same"] if level else []
    return f"Against {other}, {'; '.join(filter(None, parts))}."


def _width(estimate: Estimate) -> float:
    return estimate.high - estimate.low


def _change(result: ResultData, name: str, gap: Estimate) -> str:
    definition, size, own = result.definition, abs(gap.value), result.pick()[name]
    write = notation(max(_width(gap), size / 10) if _width(gap) > 0 else 0, [size], 3)
    amount = f"{write(size)} {definition.unit(name)}".rstrip()
    base = own - gap.value
    has_share = len(definition.objectives) <= _MOST_NAMED and min(base, own) > 0 and 0.01 <= size / base < 2
    share = f" ({size / base:.0%})" if has_share else ""
    verb = "seems" if gap.low <= 0 <= gap.high else "is"
    return f"{definition.title(name)} {verb} {amount}{share} {'higher' if gap.value > 0 else 'lower'}"


def _against_baseline(result: ResultData, number: int) -> str | None:
    """On shared seeds, if the two were verified together."""
    checks = [each for each in result.verifications if each.plan.has_baseline]
    checks = [each for each in checks if each.plan.coded[-1] == checks[-1].plan.coded[-1]]
    if not checks:
        return None
    if checks[-1].plan.numbers[-1] == number:
        return "It is the baseline itself."
    gaps = _gaps(result, checks[-1].values.iloc[-1])
    for check in (each for each in checks if number in each.differences.index):
        gaps = {name: _estimate(check.differences.iloc[check.labels.index(number)], name) for name in gaps}
    if all(math.isnan(gap.value) for gap in gaps.values()):
        return None
    sentence = _compared(result, "the baseline", gaps)
    if fault := next((each.fault for each in checks[-1].findings if each.is_baseline), ""):
        return f"{sentence} The baseline {fault}."
    if not any(gap.times(result.definition.objectives[name].sign).high < 0 for name, gap in gaps.items()):
        return f"{sentence} So it is not shown to improve on the baseline."
    return sentence


def _intervals(result: ResultData, objectives: list[Column], place: int) -> str:
    def words(column: Column) -> str:
        ends = column.cells[place].interval.strip("[]").replace(",", " to")
        return " ".join(filter(None, [ends, column.unit, "for", column.title]))

    noisy = [each for each in objectives if each.cells[place].interval]
    if len(noisy) > _MOST_NAMED:
        widest = max(noisy, key=lambda each: each.cells[place].width / _extent(result, each.name))
        return f"The widest 95% interval is {words(widest)}."
    return f"The 95% interval{'s are' if noisy[1:] else ' is'} {listed(list(map(words, noisy)))}." if noisy else ""


def _certainty(result: ResultData, row: int, intervals: str) -> list[str]:
    design = result.pick()
    number, names = design[result.column("design")], list(result.definition.objectives)
    if finding := result.findings.get(number):
        sentences = [f"It was verified on {counted(finding.samples, 'fresh seed')}."]
        if not np.allclose(result.ranked[names].iloc[row], result.front[names].iloc[row], atol=0):
            sentences.append("Its values are from those, and differ from the run's.")
    else:
        sentences = ["It is a row of the table, as measured." if number in result.measured else _SOURCES[result.basis]]
    if intervals:
        sentences.append(intervals)
    if finding and finding.verdict == "doubtful":
        sentences.append(f"It {finding.fault}.")
    elif result.estimates.feasible_chance is not None and (chance := design[result.column("feasible_chance")]) >= 0:
        sentences.append(f"The chance that it meets the limits is {percent_chance(chance)}.")
    if result.estimates.failure_rate is not None and (rate := design[result.column("failure_rate")]) > 0:
        sentences.append(f"It failed in {percent(rate)} of its runs.")
    return sentences
