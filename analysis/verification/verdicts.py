"""What a verification shows, in plain words."""

import math
from collections.abc import Callable, Sequence

from frontrace.analysis.verification.intervals import Estimate
from frontrace.analysis.wording import notation
from frontrace.problems.outputs.criteria import Constraint
from frontrace.problems.problem import Definition

_POWER = 2.0
"""Twice the samples that would just decide give an 80% chance of deciding: ((1.96 + 0.84) / 1.96)^2."""
_HOPELESS = 100
"""A gap that needs this many times the samples so far is too poorly known to plan by."""


def verdict(definition: Definition, values: Sequence[Estimate], differences: Sequence[Estimate], samples: int) -> str:
    """Of one design. Each has an entry for every criterion; `differences` has none without a baseline."""
    if math.isnan(values[0].value):
        return "has no value: none of its samples has succeeded."
    objectives, parts = definition.objectives, []
    compared = bool(differences) and not math.isnan(differences[0].value)
    for k, name in enumerate(objectives):
        unit = f" {definition.unit(name)}".rstrip()
        parts.append(_change(name, unit, differences[k], samples) if compared else _level(name, unit, values[k]))
    limits, standings = iter(values[len(objectives) :]), []
    for name, constraint in definition.constraints.items():
        standing, words = _limit(name, constraint, [next(limits) for _ in constraint.sides], samples)
        standings.append(standing)
        parts.append(words)
    if not compared:
        return f"has these results: {'; '.join(parts)}."
    gains = [each.times(-objective.sign) for each, objective in zip(differences, objectives.values(), strict=False)]
    return f"{_overall(gains, min(standings, default=1))}: {'; '.join(parts)}."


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
    write = _notation(own)
    return form.format(write(own.low), write(own.high)) if own.low < own.high else ""


def _limit(name: str, constraint: Constraint, sides: list[Estimate], samples: int) -> tuple[int, str]:
    """1 if it is met, -1 if it is broken and 0 if that is open; and the words."""
    what = f"the {name} limit ({constraint.limit})"
    pairs = [(own.times(side.sign), side.sign * side.bound) for own, side in zip(sides, constraint.sides, strict=True)]
    if any(own.low > bound for own, bound in pairs):
        return -1, f"it breaks {what}"
    for own, bound in pairs:
        if not own.high <= bound:
            return 0, f"cannot tell whether it meets {what}: {_more(own, bound, samples)}"
    return 1, f"it meets {what}"


def _more(own: Estimate, threshold: float, samples: int) -> str:
    """If the truth is as estimated, since an interval narrows with the root of the samples."""
    if math.isnan(own.low):
        return "there are too few samples for an interval"
    arm = own.high - own.value if own.value < threshold else own.value - own.low
    if abs(own.value - threshold) * math.sqrt(_HOPELESS / _POWER) <= arm:
        return "it is too close to settle with any likely number of samples"
    more = samples * (_POWER * (arm / (own.value - threshold)) ** 2 - 1)
    return f"about {math.ceil(float(f'{more:.2g}')):,} more samples of each design would tell"


def in_brackets(own: Estimate) -> str:
    return "" if math.isnan(own.value) else _notation(own)(own.value) + _span(own, " [{}, {}]")


def _notation(own: Estimate) -> Callable[[float], str]:
    return notation(1.01 * (own.high - own.low), abs(own.value), digits=4)
