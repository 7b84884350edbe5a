"""Choosing one design from a front."""

import math
from collections.abc import Collection, Mapping
from numbers import Real
from typing import NamedTuple

import moocore
import numpy as np
import pandas as pd

from frontrace.algorithms.pareto import normalised, spans
from frontrace.analysis.wording import listed
from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.digits import cell
from frontrace.common.errors import SettingsError, as_dict, unknown
from frontrace.problems.definition import SUFFIXES, Definition
from frontrace.problems.focus import Focus, sides_of, spelt

_LEAST_BULGE = 0.05
"""A front that stands out from the line between its ends by less than this share of its extent has no knee."""
_TIE_BREAK = 1e-6
"""The weight of the objectives' sum, small enough to decide only between designs that are otherwise level."""
_ERRORS_PER_INTERVAL = 2 * 1.96
"""The width of a 95% interval, in standard errors."""


class Choice(NamedTuple):
    """A row of the front, by position, and why it was chosen, as a clause."""

    row: int
    reason: str


def choose(
    front: pd.DataFrame,
    definition: Definition,
    weights: Mapping[str, float] | None = None,
    limits: Mapping[str, str] | None = None,
    focus: Focus | None = None,
    *,
    sure: bool = False,
    ranked: pd.DataFrame | None = None,
    binding: Collection[str] = (),
) -> Choice:
    """By the rules given at Result.pick. Limits apply to the `front`, and the rest to the values that are `ranked`."""
    names = list(definition.objectives)
    importance = None if weights is None else _importance(weights, names)
    limits = as_dict("limits", {} if limits is None else limits, "{'wait': '<= 20'}")
    rows = np.flatnonzero(_within(front, definition, limits, sure=sure))
    if focus and not limits:
        distance = focus.distance(minimised(front, definition)[0])
        rows, limited = np.flatnonzero(distance == distance.min()), focus.objectives
        among = f"{'nearest to' if distance.min() else 'with'} {focus.words}"
    else:
        limits = limits or {name: definition.constraints[name].limit for name in names if name in binding}
        limited = np.array([name in limits for name in names])
        among = " and ".join(f"with {name} {spelt(limit)}" for name, limit in limits.items())
        among = among or ("that meet the limits" if binding and len(names) == 1 else "")

    f, low, high = minimised(front if ranked is None else ranked, definition)
    # A confirmed front keeps designs that look beaten but may not be. They must not stretch the scale.
    rows = rows[moocore.is_nondominated(f[rows], keep_weakly=True)]
    position, error = normalised(f[rows]), np.nan_to_num(high - low)[rows] / _ERRORS_PER_INTERVAL / spans(f[rows])
    if importance is not None:
        return Choice(int(rows[_balanced(position, importance)]), "it does best by the weights")
    counts = limited if limited.all() else ~limited
    knee = _knee(position, error, counts)
    best = knee if len(knee) else np.arange(len(rows))
    row = int(rows[best[_balanced(position[best], counts.astype(float))]])
    reason = _reason(definition, counts, has_rivals=bool(position.any()), has_knee=bool(len(knee)))
    return Choice(row, f"among the designs {among}, {reason}" if among else reason)


def minimised(table: pd.DataFrame, definition: Definition) -> tuple[Matrix, Matrix, Matrix]:
    """The objectives' values, low ends and high ends, all turned into ones to minimise."""
    signs = [objective.sign for objective in definition.objectives.values()]
    f, *ends = (table[[name + end for name in definition.objectives]].to_numpy(float) * signs for end in SUFFIXES)
    return f, np.minimum(*ends), np.maximum(*ends)


def _reason(definition: Definition, counts: Mask, *, has_rivals: bool, has_knee: bool) -> str:
    names = [name for name, counted in zip(definition.objectives, counts, strict=True) if counted]
    titles = [definition.title(name) for name in names]
    if len(names) == 1:
        return f"it has the {'lowest' if definition.objectives[names[0]].sign > 0 else 'highest'} {titles[0]}"
    if not has_rivals:
        return "no other design is better in any objective"
    if has_knee:
        return f"improving either {' or '.join(titles)} any further costs much in the other"
    return f"it is the most even compromise between {listed(titles) if len(names) <= 3 else 'the objectives'}"


def _balanced(position: Matrix, importance: Vector) -> int:
    """The least weighted Chebyshev distance from the ideal. A weighted sum could never pick a concave part."""
    return int(((position * importance).max(axis=1) + _TIE_BREAK * position.sum(axis=1)).argmin())


def _knee(position: Matrix, error: Matrix, counts: Mask) -> Indices:
    """Where the front bulges most, and the rows that noise cannot tell from that one. No rows if it has no knee.

    Beyond two objectives, one stray design tilts the plane enough for a corner to pass as a knee, so there is none.
    """
    bulge = 1 - position[:, counts].sum(axis=1)
    noise = 2 * float(np.median(np.linalg.norm(error[:, counts], axis=1)))
    has_knee = counts.sum() == 2 and bulge.max() > _LEAST_BULGE + noise
    return np.flatnonzero(has_knee & (bulge >= bulge.max() - noise))


def _importance(weights: Mapping[str, float], names: list[str]) -> Vector:
    for name, weight in as_dict("weights", weights, "{'cost': 2, 'wait': 1}").items():
        if name not in names:
            raise SettingsError(f"weights: {unknown('objective', name, names)}")
        if not isinstance(weight, Real) or not 0 <= float(weight) < math.inf:
            raise SettingsError(f"weights: {name} should be a number, 0 or more, got {weight!r}")
    importance = np.array([weights.get(name, 0) for name in names], dtype=float)
    if not importance.any():
        raise SettingsError("weights: at least one should be above 0")
    return np.asarray(importance / importance.max())


def _within(front: pd.DataFrame, definition: Definition, limits: Mapping[str, str], *, sure: bool) -> Mask:
    numeric = [name for name, kind in definition.variables.items() if kind.is_numeric]
    outputs, met = definition.estimated, []
    within = np.ones(len(front), dtype=bool)
    for name, text in limits.items():
        if name not in (allowed := [*outputs, *numeric]):
            raise SettingsError(f"limits: {unknown('output or numeric variable', name, allowed)}")
        sides = _sides(name, text)
        met.append(f"{name} {spelt(text)}")
        for sign, edge in sides:
            worse_end = f"{name}_high" if sign > 0 else f"{name}_low"
            values = sign * front[worse_end if sure and name in outputs else name].to_numpy(float)
            if np.isnan(values[within]).all() and name in numeric:
                raise SettingsError(f"limits: {name} is inactive in every design that is left")
            if np.isnan(values[within]).all():
                raise SettingsError(f"sure needs intervals, and {name} has none in this result")
            nearest = sign * np.nanmin(values[within])
            within &= values <= edge
            if not within.any():
                wanted = f"{'surely has' if sure else 'has'} {' and '.join(met)}"
                raise SettingsError(f"no design on the front {wanted}: the nearest has {name} {cell(nearest)}")
    return within


def _sides(name: str, text: str) -> list[tuple[int, float]]:
    try:
        return [(side.sign, edge) for side, edge in sides_of(text)]
    except SettingsError:
        raise SettingsError(
            f"limits: {name} should be '<= NUMBER' or '>= NUMBER', or 'between LOW and HIGH', got {text!r}"
        ) from None
