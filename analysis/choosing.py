"""Choosing one design from a front."""

import math
import re
from collections.abc import Mapping
from numbers import Real

import moocore
import numpy as np
import pandas as pd

from frontrace.algorithms.pareto import normalised, spans
from frontrace.common.arrays import Mask, Matrix, Vector
from frontrace.common.digits import cell
from frontrace.common.errors import SettingsError, as_dict, unknown
from frontrace.problems.focus import Focus
from frontrace.problems.outputs.criteria import Constraint
from frontrace.problems.problem import Definition

_LEAST_BULGE = 0.05
"""A front that stands out from the line between its ends by less than this share of its extent has no knee."""
_TIE_BREAK = 1e-6
"""The weight of the objectives' sum, small enough to decide only between designs that are otherwise level."""
_ERRORS_PER_INTERVAL = 2 * 1.96
"""The width of a 95% interval, in standard errors."""


def choose(
    front: pd.DataFrame,
    definition: Definition,
    weights: Mapping[str, float] | None = None,
    limits: Mapping[str, str] | None = None,
    focus: Focus | None = None,
    *,
    sure: bool = False,
) -> int:
    """The position of the chosen row, by the rules given at Result.pick."""
    names = list(definition.objectives)
    importance = None if weights is None else _importance(weights, names)
    limits = as_dict("limits", {} if limits is None else limits, "{'wait': '<= 20'}")
    rows = np.flatnonzero(_within(front, definition, limits, sure=sure))
    f = front[names].to_numpy(float) * [objective.sign for objective in definition.objectives.values()]
    width = front[[f"{name}_high" for name in names]].to_numpy(float) - front[[f"{name}_low" for name in names]]
    error = np.nan_to_num(width.to_numpy(float)) / _ERRORS_PER_INTERVAL

    if focus and not limits:
        distance = focus.distance(f)
        rows = np.flatnonzero(distance == distance.min())
    # A confirmed front keeps designs that look beaten but may not be. They must not stretch the scale.
    rows = rows[moocore.is_nondominated(f[rows], keep_weakly=True)]
    position, error = normalised(f[rows]), error[rows] / spans(f[rows])
    if importance is not None:
        return int(rows[_balanced(position, importance)])
    free = np.array([name not in limits for name in names])
    return int(rows[_knee(position, error, free if free.any() else ~free)])


def _balanced(position: Matrix, importance: Vector) -> int:
    """The least weighted Chebyshev distance from the ideal. A weighted sum could never pick a concave part."""
    return int(((position * importance).max(axis=1) + _TIE_BREAK * position.sum(axis=1)).argmin())


def _knee(position: Matrix, error: Matrix, counts: Mask) -> int:
    """Where the front bulges most. Of rows that noise cannot tell from that one, the most balanced.

    Beyond two objectives, one stray design tilts the plane enough for a corner to pass as a knee, so balance decides.
    """
    bulge = 1 - position[:, counts].sum(axis=1)
    noise = 2 * float(np.median(np.linalg.norm(error[:, counts], axis=1)))
    has_knee = counts.sum() == 2 and bulge.max() > _LEAST_BULGE + noise
    rows = np.flatnonzero(bulge >= (bulge.max() - noise if has_knee else -np.inf))
    return int(rows[_balanced(position[rows], counts.astype(float))])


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
    allowed, met = [*definition.outputs, *numeric], []
    within = np.ones(len(front), dtype=bool)
    for name, limit, strict in [side for given in limits.items() for side in _sides(*given)]:
        if name not in allowed:
            raise SettingsError(f"limits: {unknown('output or numeric variable', name, allowed)}")
        worse_end = f"{name}_high" if limit.sign > 0 else f"{name}_low"
        values = limit.sign * front[worse_end if sure and name in definition.outputs else name].to_numpy(float)
        if np.isnan(values[within]).all() and name in numeric:
            raise SettingsError(f"limits: {name} is inactive in every design that is left")
        if np.isnan(values[within]).all():
            raise SettingsError(f"sure needs intervals, and {name} has none in this result")
        nearest = limit.sign * np.nanmin(values[within])
        within &= (np.less if strict else np.less_equal)(values, limit.sign * limit.bound)
        met.append(f"{name} {limit.limit.replace('=', '') if strict else limit.limit}")
        if not within.any():
            wanted = f"{'surely has' if sure else 'has'} {' and '.join(met)}"
            raise SettingsError(f"no design on the front {wanted}: the nearest has {name} {cell(nearest)}")
    return within


def _sides(name: str, text: str) -> list[tuple[str, Constraint, bool]]:
    """With each, whether it is strict. Among a front's values, unlike in a search, "<" and "<=" can differ."""
    closed, strict = re.subn(r"^\s*([<>])(?!=)", r"\1=", str(text))
    try:
        return [(name, side, bool(strict)) for side in Constraint(closed).sides]
    except SettingsError:
        raise SettingsError(
            f"limits: {name} should be '<= NUMBER' or '>= NUMBER', or 'between LOW and HIGH', got {text!r}"
        ) from None
