"""A design as the user has changed it: a control for each variable, and what the models expect."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from frontrace.analysis.explaining.curves import response_curves
from frontrace.analysis.explaining.models import Models
from frontrace.analysis.verification.intervals import Estimate
from frontrace.analysis.verification.verdicts import in_brackets
from frontrace.common.arrays import Vector
from frontrace.common.errors import SettingsError
from frontrace.problems.definition import Definition
from frontrace.problems.space.kinds.kind import Code
from frontrace.problems.space.scales import Scales
from frontrace.problems.space.space import Space
from frontrace.problems.space.variables import Variable

_MOST_CONTROLS = 48
_MOST_STOPS = 201
"""A control stops at each value of a variable that has no more than this."""
_PROBES = 2001
"""So many even positions meet each of those values, on a log scale too."""


def what_if(models: Models, design: Vector, moved: Mapping[int, float | str]) -> dict[str, Any]:
    """`moved` has, by column and in the order of changing, a position from 0 to 1 or the text that was typed."""
    space, definition, coded = models.space, models.definition, design.copy()
    names = space.layout.names
    for column, given in moved.items():
        if not 0 <= column < space.dimensions:
            raise SettingsError(f"there is no variable {column}")
        coded[space.layout.index[names[column]]] = _code(names[column], space.variables[names[column]], given)
    coded = _keeping_sums(space, coded, list(moved))
    positions, coded = space.encode(coded[None])[0].clip(0, 1).tolist(), space.canonical(coded[None])
    values = space.values_of(coded[0])
    order = models.by_importance
    varying = order[space.levels[order] != 1]
    predicted = {name: Estimate(*table[:, 0].tolist()) for name, table in models.predict(coded).items()}

    warnings = list(_against_limits(definition, predicted))
    if rule := space.broken_rule(coded[0]):
        warnings.append(f"This breaks {rule}.")
    if moved:
        functions = [rule.name for rule in definition.rules if not isinstance(rule, str)]
        warnings += [f"Whether it meets {name} cannot be checked here, since that is a function." for name in functions]
    if models.far(coded)[0]:
        warnings.append("This is far from the data, so the models can only guess.")
    return {
        "sliders": [
            {"column": column, "position": positions[column]} | _control(definition, names[column], values)
            for column in sorted(map(int, varying[:_MOST_CONTROLS]))
        ],
        "more": len(varying[_MOST_CONTROLS:]),
        "predictions": [(definition.label(name), in_brackets(own)) for name, own in predicted.items()],
        "warning": "\n".join(warnings),
        "curves": response_curves(models, [coded[0]])[0],
    }


def _code(name: str, kind: Variable, given: float | str) -> Code:
    if isinstance(given, str) or kind.axis.scale.joint:
        if not kind.has(value := kind.parse(str(given))):
            found = ": ".join(filter(None, [f"{given!r:.60}", kind.objection(value)]))
            raise SettingsError(f"{name} should be {kind.allowed}, got {found}")
        return kind.code(value)
    if not 0 <= given <= 1:
        raise SettingsError(f"the position of {name} should be from 0 to 1, got {given}")
    return float(Scales([kind.axis]).decode(np.array([[given]], dtype=float))[0, 0])


def _keeping_sums(space: Space, coded: Vector, moved: list[int]) -> Vector:
    """Restore each equality. The variables that were left alone give way first, in proportion to their room, and then
    those that were moved longest ago. The last one stays, and if the others cannot make up for it, the rule is broken.
    """
    scales, linear, coded = space.scales, space.linear, coded.copy()
    active = space.conditions.active(coded[None])[0]
    sums = linear.given(active[linear.columns])
    sums = sums.only(sums.equal & ~sums.weights[:, sums.choices].any(axis=1))  # A choice's code is not its number.
    for row, bound in zip(sums.weights, sums.bounds, strict=True) if moved else ():
        weights = np.zeros(space.dimensions)
        weights[linear.columns] = row
        # Those in steps come first, so that the others can take up what their rounding leaves.
        untouched = sorted(set(np.flatnonzero(weights).tolist()) - set(moved), key=lambda each: -scales.step[each])
        for group in [untouched, *([each] for each in moved[:-1] if weights[each])]:
            for place, column in enumerate(group):
                excess = weights @ coded - bound
                room = np.where(weights * excess > 0, scales.low, scales.high) - coded
                if total := np.abs(weights * room)[group[place:]].sum():
                    coded[column] += min(abs(excess) / total, 1) * room[column]
                    if scales.step[column]:
                        coded[column] = scales.decode(scales.encode(coded[None]))[0, column]
    return coded


def _control(definition: Definition, name: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """A number has `stops` for a slider, and a short list of other values `options` too. Anything can be typed."""
    kind = definition.variables[name]
    control = {"label": definition.label(name), "text": kind.text(values[name]) if name in values else None}
    if kind.axis.scale.joint:
        return control
    scale, is_listed = Scales([kind.axis]), 0 < kind.count <= _MOST_STOPS
    stops = np.unique(scale.snap(np.linspace(0, 1, _PROBES if is_listed else _MOST_STOPS)[:, None]))
    if kind.is_quantity:
        bounds = {"min": kind.axis.low, "max": kind.axis.high, "step": kind.axis.step or "any"}
        return control | {"stops": stops.tolist(), "number": bounds}
    if is_listed:
        options = [kind.text(kind.value(code)) for code in scale.decode(stops[:, None])[:, 0].tolist()]
        return control | {"stops": stops.tolist(), "options": options}
    return control


def _against_limits(definition: Definition, predicted: Mapping[str, Estimate]) -> Iterator[str]:
    for name, constraint in definition.constraints.items():
        own = predicted.get(definition.column(f"{name}_{constraint.statistic}"), predicted[name])
        sides = [(own.times(side.sign), side.sign * side.bound) for side in constraint.sides]
        if any(signed.value > bound for signed, bound in sides):
            yield f"It is predicted to break the limit {name} {constraint.limit}."
        elif any(signed.high > bound for signed, bound in sides):
            yield f"It may break the limit {name} {constraint.limit}."
