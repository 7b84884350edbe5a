"""Which variables are active in a design."""

import math
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from frontrace.common.arrays import Mask, Matrix, Vector
from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.space.kinds.kind import Kind


class Conditions:
    """The variables' `when`. A variable is active if each of its parents is active and has one of the given values."""

    def __init__(self, variables: Mapping[str, Kind]) -> None:
        column = {name: position for position, name in enumerate(variables)}
        self.parents: dict[int, list[tuple[int, Vector]]] = {}
        """For each conditional column, parents before children: its parents' columns and their coded values."""
        for name in _parents_first(variables):
            if when := variables[name].when:
                self.parents[column[name]] = [(column[each], _wanted(variables, name, each)) for each in when]

    def __bool__(self) -> bool:
        return bool(self.parents)

    def active(self, coded: Matrix) -> Mask:
        """For each design and variable, whether it is active."""
        active = np.ones(coded.shape, dtype=bool)
        for child, parents in self.parents.items():
            for parent, wanted in parents:
                active[:, child] &= active[:, parent] & (coded[:, parent, None] == wanted).any(axis=1)
        return active


def condition_in_words(kind: Kind) -> str:
    """Such as "mode is 'on' or 'auto'"; empty for a variable that is always active."""
    return " and ".join(f"{name} is {' or '.join(map(repr, values))}" for name, values in (kind.when or {}).items())


def _parents_first(variables: Mapping[str, Kind]) -> list[str]:
    graph = {name: list(kind.when) for name, kind in variables.items() if kind.when}
    for name, parents in graph.items():
        for parent in parents:
            if parent not in variables:
                raise SettingsError(f"variables.{name}.when: {unknown('variable', parent, variables)}")
    try:
        return list(TopologicalSorter(graph).static_order())
    except CycleError as error:
        raise SettingsError(f"variables: the conditions go in a circle: {' -> '.join(error.args[1])}") from None


def _wanted(variables: Mapping[str, Kind], name: str, parent: str) -> Vector:
    kind, values = variables[parent], (variables[name].when or {})[parent]
    if not kind.axis.levels:
        raise SettingsError(
            f"variables.{name}.when: {parent!r} is continuous, so it would never have exactly that value. "
            "Use a Choice, an Integer or a Real with a step"
        )
    wanted = [kind.code(value) for value in values]
    for value, coded in zip(values, wanted, strict=True):
        if math.isnan(coded):
            raise SettingsError(f"variables.{name}.when: {parent} is never {value!r}: it is {kind.allowed}")
    return np.array(wanted, dtype=float)
