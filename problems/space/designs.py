"""Designs as the variables and the rules allow them: their values, and whether they are valid."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from frontrace.common.arrays import Mask, Matrix, Vector
from frontrace.problems.space.conditions import Conditions
from frontrace.problems.space.layout import Layout
from frontrace.problems.space.rules.given import Predicate, comparisons_of, label
from frontrace.problems.space.rules.linear import LinearRules
from frontrace.problems.space.scales import Scales
from frontrace.problems.space.variables import Variable


class Designs:
    """All of a `Space` that needs no solver.

    An inactive variable is coded as the middle of its range, so designs that differ only there are equal.
    """

    def __init__(self, variables: Mapping[str, Variable], rules: Sequence[str | Predicate] = ()) -> None:
        self.variables, self.rules = dict(variables), tuple(rules)
        self.layout = Layout(variables)
        self.dimensions = len(self.layout.owner)
        self.scales = Scales([kind.axis for kind in variables.values()], self.layout.owner.tolist())
        self.conditions = Conditions(variables)
        self.linear = LinearRules.of(comparisons_of(rules, variables), variables, self.layout.names, self.scales)
        self.predicates = [rule for rule in rules if isinstance(rule, Predicate)]

        self._readers = [(name, kind.value, self.layout.index[name]) for name, kind in variables.items()]
        self._inactive_unit = self.scales.snap(np.full((1, self.dimensions), 0.5))
        self._inactive_coded = self.scales.decode(self._inactive_unit)
        self.held: Matrix | None = None
        """A position to which `on_grid` sets every column that is not NaN in it."""

    def decode(self, unit: Matrix) -> Matrix:
        """From unit to coded."""
        return self.canonical(self.scales.decode(unit))

    def encode(self, coded: Matrix) -> Matrix:
        """From coded to unit."""
        return self.scales.encode(coded)

    def canonical(self, coded: Matrix) -> Matrix:
        """Coded designs with their inactive variables, whatever those hold, in the one form that is stored."""
        return np.where(self.conditions.active(coded), coded, self._inactive_coded) if self.conditions else coded

    def active(self, unit: Matrix) -> Mask:
        """For each position and column, whether its variable is active."""
        return self.conditions.active(self.scales.decode(unit) if self.conditions else unit)

    def on_grid(self, unit: Matrix) -> Matrix:
        """Clip to the cube, and give discrete and inactive variables their one position. The rules may not hold."""
        snapped = self.scales.snap(unit if self.held is None else np.where(np.isnan(self.held), unit, self.held))
        return np.where(self.active(snapped), snapped, self._inactive_unit) if self.conditions else snapped

    def values(self, packed: bytes) -> dict[str, Any]:
        """As `values_of`, for a request's design."""
        return self.values_of(np.frombuffer(packed, "<f8"))

    def values_of(self, coded: Vector) -> dict[str, Any]:
        """From one coded design to the values of its active variables."""
        return self._values(coded, self.conditions.active(coded[None])[0] if self.conditions else None)

    def columns(self, coded: Matrix) -> dict[str, Any]:
        """From many coded designs to a column per variable. Where one is inactive, it is NaN, or None in a choice."""
        codes, active = self.layout.split(coded), self.conditions.by_variable(coded)
        return {name: kind.column(codes[name], active[name]) for name, kind in self.variables.items()}

    def on_values(self, coded: Matrix) -> Matrix:
        """With each variable at the nearest value that it can take. Such a value stays exactly as it is."""
        scales = self.scales
        within = coded.clip(scales.low, scales.high)
        return np.where(scales.levels > 0, scales.decode(scales.encode(within)), within)

    def contains(self, coded: Matrix) -> Mask:
        """Whether the search could propose each coded design: it keeps the bounds and the steps, and then the rules."""
        valid = (self.on_values(coded) == coded).all(axis=1)
        if self.rules:
            valid[valid] = self.allows(coded[valid])
        return np.asarray(valid)

    def allows(self, coded: Matrix) -> Mask:
        """Whether each coded design meets every rule. A function is asked only if the rules before it are met."""
        active, allowed = self.conditions.active(coded), self.meets_comparisons(coded)
        for row in np.flatnonzero(allowed).tolist() if self.predicates else ():
            x = self._values(coded[row], active[row])
            allowed[row] = all(predicate(x) for predicate in self.predicates)
        return allowed

    def meets_comparisons(self, coded: Matrix) -> Mask:
        """Whether each coded design meets the rules in text."""
        return np.asarray(~self.linear.broken(coded, self.conditions.active(coded)).any(axis=1))

    def broken_rule(self, coded: Vector) -> str | None:
        """The name of the first rule that one coded design breaks."""
        active = self.conditions.active(coded[None])
        for row in np.flatnonzero(self.linear.broken(coded[None], active)):
            return label(self.linear.rules[row])
        x = self._values(coded, active[0])
        return next((label(predicate) for predicate in self.predicates if not predicate(x)), None)

    def _values(self, coded: Vector, active: Mask | None) -> dict[str, Any]:
        codes = coded.tolist()
        readers = self._readers if active is None else compress(self._readers, active[self.layout.first])
        return {name: value(codes[index]) for name, value, index in readers}
