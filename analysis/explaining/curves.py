"""Response curves: what the models expect as one variable of a design changes, as data for a page."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from frontrace.analysis.explaining.models import Models
from frontrace.common.arrays import Matrix, Vector

_POINTS, _MOST_CURVES = 25, 12
_MOST_PREDICTIONS = 6000
"""For all the curves of a report. They cost time, and room in its page."""

Curve = dict[str, Any]


def affordable_designs(models: Models) -> int:
    """The number of designs for which a report can hold curves."""
    definition = models.definition
    each = _POINTS * min(len(definition.variables), _MOST_CURVES) * len(definition.criteria)
    return max(_MOST_PREDICTIONS // each, 1)


def response_curves(models: Models, designs: list[Vector]) -> list[list[Curve]]:
    """For each design, those of the active variables that matter most."""
    sweeps = [list(_sweeps(models, design)) for design in designs]
    if flat := [sweep for own in sweeps for sweep in own]:
        # One call for all, since most of a small prediction's time is overhead.
        coded = np.vstack([rows for _, rows in flat])
        far, tables, start = models.far(coded) | ~models.space.allows(coded), models.predict(coded).values(), 0
        for curve, rows in flat:
            part = slice(start, start := start + len(rows))
            curve.update(far=far[part].tolist(), outputs=[table[:, part].tolist() for table in tables])
    return [[curve for curve, _ in own] for own in sweeps]


def _sweeps(models: Models, design: Vector) -> Iterator[tuple[Curve, Matrix]]:
    """Each curve's axis, and the designs along it. Positions go from 0 to 1, on the variable's own scale."""
    space, names = models.space, models.space.layout.names
    active, at = space.conditions.active(design[None])[0], space.encode(design[None])[0]
    order = models.by_importance
    has_curve = active & (space.levels != 1) & ~space.scales.joint
    for column in order[has_curve[order]][:_MOST_CURVES].tolist():
        kind, unit = space.variables[names[column]], np.tile(at, (_POINTS, 1))
        unit[:, column] = np.linspace(0, 1, _POINTS)
        positions, first = np.unique(space.scales.snap(unit)[:, column], return_index=True)
        coded = np.tile(design, (len(first), 1))
        coded[:, column] = space.scales.decode(unit[first])[:, column]
        coded = space.canonical(coded)
        axis = {
            "label": models.definition.label(names[column]),
            "is_choice": not kind.is_quantity,
            "at": float(np.clip(at[column], 0, 1)),
            "positions": positions.round(4).tolist(),
            "texts": [kind.text(value) for value in space.columns(coded)[names[column]]],
        }
        yield axis, coded
