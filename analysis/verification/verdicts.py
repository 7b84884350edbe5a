"""What a verification shows, in plain words."""

import math
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from frontrace.analysis.verification.intervals import Estimate
from frontrace.analysis.wording import interval, listed, notation
from frontrace.common.digits import cell, round_up
from frontrace.problems.definition import Definition
from frontrace.problems.outputs.statistics import Statistic

_POWER = 2.0
"""Twice the samples that would just decide give an 80% chance of deciding: ((1.96 + 0.84) / 1.96)^2."""
_HOPELESS = 100
"""A gap that needs this many times the samples so far is too poorly known to plan by."""

Verdict = Literal["holds", "doubtful", "rejected"]


class _Side(NamedTuple):
    """A design against one side of a limit, as an upper one."""

    own: Estimate
    bound: float
    allows_none: bool
    """Whether the limit is the least possible value, as 0 is of a count. Then one sample beyond it breaks it."""

    @property
    def is_broken(self) -> bool:
        return (self.own.value if self.allows_none else self.own.low) > self.bound


def verdict(definition: Definition, values: Sequence[Estimate], differences: Sequence[Estimate], samples: int) -> str:
    """Of one design. Each has an entry for every criterion; `differences` has none without a baseline."""
    if math.isnan(values[0].value):
        return "has no value: none of its samples has succeeded."
    objectives, parts = definition.objectives, []
    compared = bool(differences) and not math.isnan(differences[0].value)
    for k, name in enumerate(objectives):
        unit = f" {definition.unit(name)}".rstrip()
        parts.append(_change(name, unit, differences[k], samples) if compared else _level(name, unit, values[k]))
    standings = []
    for what, sides in _limits(definition, values).items():
        standing, words = _limit(what, sides, samples)
        standings.append(standing)
        parts.append(words)
    if not compared:
        return f"has these results: {'; '.join(parts)}."
    gains = [each.times(-objective.sign) for each, objective in zip(differences, objectives.values(), strict=False)]
    return f"{_overall(gains, min(standings, default=1))}: {'; '.join(parts)}."


def judged(definition: Definition, values: Sequence[Estimate]) -> tuple[Verdict, str]:
    """Whether a design stands, and if not, what follows "it" in the reason."""
    if math.isnan(values[0].value):
        return "rejected", "failed in every sample"
    limits = _limits(definition, values)
    if broken := [what for what, sides in limits.items() if any(side.is_broken for side in sides)]:
        return "rejected", f"breaks {listed(broken)}"
    if outside := [what for what, sides in limits.items() if any(side.own.value > side.bound for side in sides)]:
        return "doubtful", f"probably breaks {listed(outside)}"
    return "holds", ""


def _overall(gains: list[Estimate], standing: int) -> str:
    better, worse = any(gain.low > 0 for gain in gains), any(gain.high < 0 for gain in gains)
    settled = all(gain.low >= 0 or gain.high <= 0 for gain in gains)
    if standing < 0:
        return "breaks a limit"
    if better and worse:
        return "is a trade-off against the baseline"
    if not settled or (better and not standing):
        return "is not yet shown to beat the baseline" if not worse else "does not beat the baseline"
    return "beats the baseline" if better else "is worse than the baseline" if worse else "equals the baseline"


def _change(name: str, unit: str, gap: Estimate, samples: int) -> str:
    write = _notation(gap)
    if gap.low == gap.high == 0:
        return f"{name} is the same"
    if gap.low > 0 or gap.high < 0:
        size = gap.times(1 if gap.value > 0 else -1)
        return f"{name} is {write(size.value)}{unit} {'higher' if gap.value > 0 else 'lower'}{_span(size)}"
    span = "" if math.isnan(gap.low) else f" ({write(gap.low)} to {write(gap.high)}{unit})"
    return f"cannot tell whether {name} is higher or lower{span}: {_more(gap, 0, samples)}"


def _level(name: str, unit: str, own: Estimate) -> str:
    return f"{name} is {_notation(own)(own.value)}{unit}{_span(own)}"


def _span(own: Estimate, form: str = " ({} to {})") -> str:
    return interval(own.low, own.high, _notation(own), form)


def _limits(definition: Definition, values: Sequence[Estimate]) -> dict[str, list[_Side]]:
    estimates, limits = iter(values[len(definition.objectives) :]), {}
    for name, constraint in definition.constraints.items():
        pairs = [(next(estimates).times(side.sign), side.sign * side.bound) for side in constraint.sides]
        is_mean = Statistic.parse(constraint.statistic).kind != "quantile"
        # An interval ends exactly on a limit only if it was cut off at the least possible value.
        sides = [_Side(own, bound, is_mean and own.low == bound < own.high) for own, bound in pairs]
        limits[f"the {name} limit ({constraint.limit})"] = sides
    return limits


def _limit(what: str, sides: list[_Side], samples: int) -> tuple[int, str]:
    """1 if it is met, -1 if it is broken and 0 if that is open; and the words."""
    if any(side.is_broken for side in sides):
        return -1, f"it breaks {what}"
    for own, bound, allows_none in sides:
        if not (own.high <= bound or allows_none):
            return 0, f"cannot tell whether it meets {what}: {_more(own, bound, samples)}"
    return 1, f"it meets {what}{' in every sample' if any(side.allows_none for side in sides) else ''}"


def _more(own: Estimate, threshold: float, samples: int) -> str:
    """If the truth is as estimated, since an interval narrows with the root of the samples."""
    if math.isnan(own.low):
        return "there are too few samples for an interval"
    up, down = own.high - own.value, own.value - own.low
    arm = up if own.value < threshold else down if own.value > threshold else max(up, down)
    if abs(own.value - threshold) * math.sqrt(_HOPELESS / _POWER) <= arm:
        # A tie in few samples may hide a real gap, so plan for one of half the size that they would have shown.
        gap, proviso = arm / 2, f", unless the gap is under {cell(arm / 2, 2)}"
    else:
        gap, proviso = own.value - threshold, ""
    more = samples * (_POWER * (arm / gap) ** 2 - 1)
    return f"about {round_up(more):,} more samples of each design would tell{proviso}"


def in_brackets(own: Estimate) -> str:
    return "" if math.isnan(own.value) else _notation(own)(own.value) + _span(own, " [{}, {}]")


def _notation(own: Estimate) -> Callable[[float], str]:
    return notation(1.01 * (own.high - own.low), [own.value])
