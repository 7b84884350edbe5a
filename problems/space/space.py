"""The three forms of a design, and the ways between them.

unit    what algorithms see: a point in the unit cube
coded   what is stored and sent: floats in the user's units, a choice being its position
values  what the objective sees: a dict of Python values
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from frontrace.common.arrays import Matrix
from frontrace.problems.space.designs import Designs
from frontrace.problems.space.kinds.kind import Code
from frontrace.problems.space.rules.given import Predicate
from frontrace.problems.space.variables import Variable

if TYPE_CHECKING:
    from frontrace.problems.space.repair import Repair

_MOST_LISTED = 50_000
"""With rules or conditions, designs are counted by listing them, if there are no more than this."""
_DRAWS, _MOST_DRAWS = 64, 50
"""So many rounds of so many draws without a new design end a search of a space that is too large to list."""


class Space(Designs):
    """A problem's variables and rules, with the conversions between the unit cube, coded designs and values."""

    def __init__(self, variables: Mapping[str, Variable], rules: Sequence[str | Predicate] = ()) -> None:
        super().__init__(variables, rules)
        self.levels = self.scales.levels
        """How many codes each column can hold; 0 for a continuum."""
        self.categorical = self.scales.categorical
        """The columns whose values have no order."""
        self.choices = np.flatnonzero(self.categorical & (self.levels > 1))
        """Those of them that can vary."""
        self.is_box = not (self.rules or self.conditions)
        """Whether every combination of values is a valid design of its own."""

    @cached_property
    def size(self) -> float:
        """How many different designs there are. It is infinite too if they are too many to count."""
        if self.is_box:
            return math.prod(kind.count for kind in self.variables.values()) or math.inf
        return math.inf if self._listed is None else len(self._listed)

    @contextmanager
    def holding(self, fixed: Mapping[str, Code]) -> Iterator[None]:
        """Meanwhile, every position that is proposed has these variables at these codes."""
        coded = self.layout.row(fixed)[None]
        position = np.where(np.isnan(coded), np.nan, self.encode(np.where(np.isnan(coded), self.scales.low, coded)))
        rules = [*self.rules, *(_rule_that_holds(name, self.variables[name], code) for name, code in fixed.items())]
        if self.rules:
            held = Space(self.variables, rules)
            held.held = np.where(self.scales.joint, position, np.nan)  # No search by chance would find an order.
            held.check_rules()
            self._repair = held._repair
        self.held = position
        try:
            yield
        finally:
            self.held = None
            vars(self).pop("_repair", None)

    def snap(self, unit: Matrix) -> Matrix:
        """The position of a valid design near each of these. One that is such a position already stays as it is."""
        x = self.on_grid(unit)
        if self.rules and (broken := ~self.allows(self.decode(x))).any():
            x[broken] = self._repair.nearest(x[broken])
        return x

    def nearest(self, coded: Matrix) -> Matrix:
        """As `snap`, for coded designs. A valid one stays exactly as it is, which it would not in the cube."""
        coded = self.canonical(self.on_values(coded))
        if self.rules and (broken := ~self.allows(coded)).any():
            coded[broken] = self.decode(self.snap(self.encode(coded[broken])))
        return coded

    def spread(self, unit: Matrix) -> Matrix:
        """As `snap`, for positions that are spread evenly over the cube: these are so over the valid designs."""
        x = self.on_grid(unit)
        if self.rules and (broken := ~self.allows(self.decode(x))).any():
            x[broken] = self._repair.spread(x[broken])
        return x

    def draws(self, rng: np.random.Generator) -> Iterator[Matrix]:
        """Batches of valid positions, among which to look for a new design. If they end, there is none to be had."""
        for _ in count() if self.is_box and self.held is None else range(_MOST_DRAWS if self._listed is None else 1):
            yield self.spread(rng.random((_DRAWS, self.dimensions)))
        if self._listed is not None:
            yield rng.permutation(self.encode(self._listed))

    def use(self, rules: Sequence[str | Predicate]) -> None:
        """Take the functions of a resumed run's rules, in place of the copies that a snapshot held."""
        if self.predicates:
            self.rules, self.predicates = tuple(rules), [rule for rule in rules if isinstance(rule, Predicate)]
            for cached in ("size", "_repair", "_listed"):
                vars(self).pop(cached, None)

    def check_rules(self) -> None:
        """Raise SettingsError, naming the rules at fault, if no design meets them all."""
        if self.rules:
            _ = self._repair.anchors

    @cached_property
    def _repair(self) -> "Repair":
        from frontrace.problems.space.repair import Repair  # SciPy's solvers are slow to import, and workers need none.

        designs = Designs(self.variables, self.rules)
        designs.held = self.held
        return Repair(designs)

    @cached_property
    def _listed(self) -> Matrix | None:
        """Every valid design, coded. They are built a variable at a time, dropping those that cannot be completed."""
        if not self.levels.all():
            return None
        conditional = self.conditions.parents
        of_conditional = self.linear.weights[:, self.conditions.conditional[self.linear.columns]]
        certain = self.linear.only(np.count_nonzero(of_conditional, axis=1) == 0)
        coded, is_set = self.scales.low[None], np.zeros(self.dimensions, dtype=bool)
        for name in [*(each for each in self.variables if each not in conditional), *conditional]:
            kind, index, active = self.variables[name], self.layout.index[name], self.conditions.by_variable(coded)
            copies = np.where(active[name], min(kind.count, _MOST_LISTED + 1), 1)
            if copies.sum() > _MOST_LISTED:
                return None
            coded, is_set[index] = coded.repeat(copies, axis=0), True
            if active[name].any():
                which = np.arange(len(coded)) - (copies.cumsum() - copies).repeat(copies)
                coded[:, index] = kind.axis.listed()[which]
            coded = coded[~certain.out_of_reach(coded, is_set)]
        coded = self.canonical(coded)
        return coded[self.allows(coded)]


def _rule_that_holds(name: str, kind: Variable, code: Code) -> str | Predicate:
    if kind.is_quantity:
        return f"`{name}` == {code!r}"
    value = kind.value(code)
    return Predicate(name=f"{name} == {value!r}", function=lambda x: x.get(name, value) == value)
