"""Which variables are active in a design."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.errors import SettingsError, unknown
from frontrace.problems.space.kinds.kind import Kind
from frontrace.problems.space.layout import Layout


class Conditions:
    """The variables' `when`. A variable is active if each of its parents is active and has one of the given values."""

    def __init__(self, variables: Mapping[str, Kind]) -> None:
        self._layout = Layout(variables)
        first = dict(zip(variables, self._layout.first.tolist(), strict=True))
        self.parents: dict[str, list[tuple[Indices, Vector]]] = {}
        """For each conditional variable, parents before children, and each parent: columns, and a code for each."""
        for name in _parents_first(variables):
            if when := variables[name].when:
                self.parents[name] = [_wanted(variables, name, parent, first[parent]) for parent in when]
        self.conditional: Mask = self._layout.each_column(name in self.parents for name in variables)

    def __bool__(self) -> bool:
        return bool(self.parents)

    def active(self, coded: Matrix) -> Mask:
        """For each design and column, whether its variable is active."""
        active = np.ones(coded.shape, dtype=bool)
        for child, parents in self.parents.items():
            for columns, wanted in parents:
                active.T[self._layout.index[child]] &= active[:, columns[0]] & (coded[:, columns] == wanted).any(axis=1)
        return active

    def by_variable(self, coded: Matrix) -> dict[str, Mask]:
        """For each variable, the designs in which it is active."""
        return self._layout.by_variable(self.active(coded))


def condition_in_words(kind: Kind, variables: Mapping[str, Kind]) -> str:
    """Such as "mode is 'on' or 'auto'"; empty for a variable that is always active."""
    when = (kind.when or {}).items()
    return " and ".join(f"{name} {variables[name].relation} {' or '.join(map(repr, values))}" for name, values in when)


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


def _wanted(variables: Mapping[str, Kind], name: str, parent: str, first: int) -> tuple[Indices, Vector]:
    kind, values = variables[parent], (variables[name].when or {})[parent]
    try:
        columns, codes = zip(*(kind.condition(parent, value) for value in values), strict=True)
    except ValueError as error:
        raise SettingsError(f"variables.{name}.when: {error}") from None
    return first + np.array(columns), np.array(codes, dtype=float)
