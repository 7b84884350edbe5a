"""The rules in text as arrays, and whether designs meet them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.problems.space.rules.parsing import Comparison
from frontrace.problems.space.scales import Scales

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

    @classmethod
    def of(cls, comparisons: Sequence[Comparison], names: Sequence[str], scales: Scales) -> Self:
        named = {name for each in comparisons for name in each.weights}
        columns = np.flatnonzero([name in named for name in names])
        weights = [[each.weights.get(names[column], 0.0) for column in columns.tolist()] for each in comparisons]
        relations = np.array([each.relation for each in comparisons], dtype=str)
        return cls(
            np.reshape(weights, (len(comparisons), len(columns))),
            np.array([each.bound for each in comparisons]),
            relations == "==",
            relations == "<",
            tuple(each.rule for each in comparisons),
            columns,
            *(each[columns] for each in (scales.low, scales.high, scales.step)),
        )

    def __len__(self) -> int:
        return len(self.bounds)

    def __hash__(self) -> int:
        return hash(self.weights.tobytes())

    def __eq__(self, other: object) -> bool:
        names = [each.name for each in fields(self)]
        return type(other) is type(self) and all(np.array_equal(getattr(self, n), getattr(other, n)) for n in names)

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
        values = coded[:, self.columns] * active
        excess = values @ self.weights.T - self.bounds
        # A continuous value is worked out from its lower bound, and has that one's rounding error too.
        tolerance = _TOLERANCE * (np.abs(values) + np.abs(self.low) * (self.step == 0)) @ np.abs(self.weights.T)
        excess = np.where(self.equal, np.abs(excess), excess)
        return np.asarray(np.where(self.strict, excess >= -tolerance, excess > tolerance) & self.apply(active))

    def out_of_reach(self, low: Matrix, high: Matrix) -> Mask:
        """Whether each of these boxes is sure to hold no values that meet the rules."""
        rising, falling = np.maximum(self.weights, 0).T, np.minimum(self.weights, 0).T
        tolerance = _TOLERANCE * (np.abs(low) + np.abs(high)) @ np.abs(self.weights.T)
        too_high = low @ rising + high @ falling > self.bounds + tolerance
        too_low = high @ rising + low @ falling < self.bounds - tolerance
        return np.asarray((too_high | (too_low & self.equal)).any(axis=1))
