"""The rules in text as arrays, and whether designs meet them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.problems.space.rules.parsing import Comparison
from frontrace.problems.space.scales import Scales
from frontrace.problems.space.variables import Variable

_TOLERANCE = 1e-12
"""As a share of the terms' sizes. It allows for rounding, by which 0.1 + 0.2 is above 0.3, and for no more."""


@dataclass(frozen=True, eq=False)
class LinearRules:
    """`weights @ values <= bounds`, a row for each comparison and a column for each variable that any of them names."""

    weights: Matrix
    bounds: Vector
    equal: Mask
    strict: Mask
    rules: tuple[str, ...]
    """The text behind each row."""
    columns: Indices
    """Where the variables are in a design. The arrays below are theirs."""
    low: Vector
    high: Vector
    step: Vector
    options: tuple[tuple[float, ...], ...]
    """Of a choice, the number that each code stands for. Its step is 0."""

    @classmethod
    def of(
        cls, comparisons: Sequence[Comparison], variables: Mapping[str, Variable], names: Sequence[str], scales: Scales
    ) -> Self:
        """`names` has the variable of each column of a design."""
        named = {name for each in comparisons for name in each.weights}
        columns = np.flatnonzero([name in named for name in names])
        weights = [[each.weights.get(names[column], 0.0) for column in columns.tolist()] for each in comparisons]
        relations = np.array([each.relation for each in comparisons], dtype=str)
        options = tuple(variables[names[column]].numbers for column in columns.tolist())
        low, high, step = (each[columns] for each in (scales.low, scales.high, scales.step))
        for k, numbers in enumerate(options):
            if numbers:
                low[k], high[k], step[k] = min(numbers), max(numbers), 0
        return cls(
            np.reshape(weights, (len(comparisons), len(columns))),
            np.array([each.bound for each in comparisons]),
            relations == "==",
            relations == "<",
            tuple(each.rule for each in comparisons),
            columns,
            low,
            high,
            step,
            options,
        )

    def __len__(self) -> int:
        return len(self.bounds)

    def __hash__(self) -> int:
        return hash(self.weights.tobytes())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LinearRules) or self.options != other.options:
            return False
        arrays = [each.name for each in fields(self) if each.name != "options"]
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in arrays)

    @property
    def choices(self) -> list[int]:
        """Which of its variables take their values from a list."""
        return [k for k, numbers in enumerate(self.options) if numbers]

    def values(self, coded: Matrix) -> Matrix:
        """The numbers that the rules speak of, from coded designs."""
        values = coded[:, self.columns].astype(float, copy=False)
        for k in self.choices:
            values[:, k] = np.interp(values[:, k], range(len(self.options[k])), self.options[k])
        return values

    def codes(self, values: Matrix) -> Matrix:
        """The other way, for numbers that may lie beyond the bounds or between a choice's options."""
        codes = values.clip(self.low, self.high)
        for k in self.choices:
            codes[:, k] = np.abs(values[:, k, None] - self.options[k]).argmin(axis=1)
        return codes

    def only(self, rows: Mask) -> Self:
        rules = tuple(rule for rule, kept in zip(self.rules, rows, strict=True) if kept)
        parts = {name: getattr(self, name)[rows] for name in ("weights", "bounds", "equal", "strict")}
        return replace(self, rules=rules, **parts)

    def given(self, active: Mask) -> Self:
        """The rules as they stand while only these variables are active."""
        return replace(self, weights=self.weights * active).only(self.apply(active[None])[0])

    def apply(self, active: Mask) -> Mask:
        """By design and row. An inactive variable adds nothing to a sum, but "a <= b" says nothing without b."""
        applies = np.ones((len(active), len(self)), dtype=bool)
        for side in (self.weights > 0, self.weights < 0):
            applies &= (active @ side.T.astype(float) > 0) | ~side.any(axis=1)
        return applies

    def broken(self, coded: Matrix, active: Mask) -> Mask:
        """By design and row."""
        active = active[:, self.columns]
        values = self.values(coded) * active
        excess = values @ self.weights.T - self.bounds
        # A continuous value is worked out from its lower bound, and has that one's rounding error too.
        tolerance = _TOLERANCE * (np.abs(values) + np.abs(self.low) * (self.step == 0)) @ np.abs(self.weights.T)
        excess = np.where(self.equal, np.abs(excess), excess)
        return np.asarray(np.where(self.strict, excess >= -tolerance, excess > tolerance) & self.apply(active))

    def out_of_reach(self, coded: Matrix, is_set: Mask) -> Mask:
        """Whether each design is sure to break the rules, whatever is put in the columns that are not set."""
        values = self.values(coded)
        low, high = (np.where(is_set[self.columns], values, end) for end in (self.low, self.high))
        rising, falling = np.maximum(self.weights, 0).T, np.minimum(self.weights, 0).T
        tolerance = _TOLERANCE * (np.abs(low) + np.abs(high)) @ np.abs(self.weights.T)
        too_high = low @ rising + high @ falling > self.bounds + tolerance
        too_low = high @ rising + low @ falling < self.bounds - tolerance
        return np.asarray((too_high | (too_low & self.equal)).any(axis=1))
