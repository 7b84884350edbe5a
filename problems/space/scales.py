"""Where a variable's coded values lie between 0 and 1.

A scale works on all the columns that use it at once, so hundreds of variables cost little more than one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from frontrace.common.arrays import Indices, Mask, Matrix, Vector

_SIMPLE_DENOMINATOR, _ROUNDING = 10**4, 1e-15
"""A number within a rounding error of a simple fraction, such as 1 / 3 or 0.1 + 0.05, is taken to be that fraction."""
_LARGEST_EXACT_POWER_OF_TEN = 10**22


@dataclass(frozen=True)
class Axis:
    """One variable's coded values, and the scale that places them."""

    scale: type["Scale"]
    low: float
    high: float
    step: float = 0
    levels: int = 0
    """How many values there are. This and `step` are 0 for a continuum."""
    order: Sequence[int] = ()
    """The values from the first in order to the last, for a scale that needs to be told."""


class Scale:
    """An even continuum, and the base of the other scales. Its arrays have an entry or a column for each axis."""

    log = False
    categorical = False
    """Whether the values have no order, so that nothing lies between two of them."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.low, self.high, self.step = np.array([(each.low, each.high, each.step) for each in axes], dtype=float).T
        self.levels = np.array([each.levels for each in axes], dtype=np.int64)

    def decode(self, unit: Matrix) -> Matrix:
        return np.asarray(self.low * (1 - unit) + self.high * unit)  # This form meets both bounds exactly.

    def encode(self, coded: Matrix) -> Matrix:
        return np.asarray((coded - self.low) / (self.high - self.low))

    def snap(self, unit: Matrix) -> Matrix:
        """The one position that stands for each value."""
        return unit

    def mutate(self, columns: Indices, unit: Vector, step: Vector, draw: Vector) -> Vector:
        """Change a position in each of `columns`: by the algorithm's step, or else as a uniform draw decides."""
        return unit + step


class Stepped(Scale):
    """Each value has an equal interval, and stands at its middle."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        super().__init__(axes)
        grids = [_grid(float(each.low), float(each.step)) for each in axes]
        self._first, self._stride, self._denominator = np.array(grids, dtype=float).T
        self.high = self.at_steps(self.levels.astype(float) - 1)

    def decode(self, unit: Matrix) -> Matrix:
        return self.at_steps(self._steps(unit))

    def encode(self, coded: Matrix) -> Matrix:
        """A measured value that is off the steps stays so, for the models to see."""
        return np.asarray(((coded - self.low) / self.step + 0.5) / self.levels)

    def snap(self, unit: Matrix) -> Matrix:
        return (self._steps(unit) + 0.5) / self.levels

    def at_steps(self, steps: Matrix) -> Matrix:
        """One division of whole numbers gives the float that a person would type: 0.15, not 0.15000000000000002."""
        return np.asarray(np.minimum((self._first + steps * self._stride) / self._denominator, self.high))

    def _steps(self, unit: Matrix) -> Matrix:
        return np.clip(np.floor(unit * self.levels), 0, self.levels - 1)


class Scales:
    """The conversions between the unit cube and coded designs, with no regard to conditions or rules."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.levels = np.array([each.levels for each in axes], dtype=np.int64)
        self.log: Mask = np.array([each.scale.log for each in axes])
        self.categorical: Mask = np.array([each.scale.categorical for each in axes])
        self.low, self.high, self.step = np.empty((3, len(axes)))
        self._groups: list[tuple[Scale, Indices]] = []
        for make in dict.fromkeys(each.scale for each in axes):
            columns = np.flatnonzero([each.scale is make for each in axes])
            scale = make([axes[column] for column in columns.tolist()])
            self.low[columns], self.high[columns], self.step[columns] = scale.low, scale.high, scale.step
            self._groups.append((scale, columns))

    def decode(self, unit: Matrix) -> Matrix:
        return np.asarray(np.clip(self._by_scale(unit, lambda scale: scale.decode), self.low, self.high))

    def encode(self, coded: Matrix) -> Matrix:
        return self._by_scale(coded, lambda scale: scale.encode)

    def snap(self, unit: Matrix) -> Matrix:
        """Clip to the cube, and move each discrete variable to its value's position."""
        return self._by_scale(np.clip(unit, 0.0, 1.0), lambda scale: scale.snap)

    def mutate(self, columns: Indices, unit: Vector, step: Vector, draw: Vector) -> Vector:
        """As `Scale.mutate`, for positions in any columns. The results have yet to be snapped."""
        mutated = np.empty_like(unit)
        for scale, own in self._groups:
            place = own.searchsorted(columns)
            here = own.take(place, mode="clip") == columns
            mutated[here] = scale.mutate(place[here], unit[here], step[here], draw[here])
        return mutated

    def _by_scale(self, given: Matrix, method: Callable[[Scale], Callable[[Matrix], Matrix]]) -> Matrix:
        if len(self._groups) == 1:  # Picking the columns would take longer than converting them.
            return method(self._groups[0][0])(given)
        converted = np.empty_like(given, dtype=float)
        for scale, columns in self._groups:
            converted[:, columns] = method(scale)(given[:, columns])
        return converted


def as_fraction(number: float) -> Fraction:
    """The fraction that was meant by a float."""
    simple = Fraction(number).limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if math.isclose(simple, number, rel_tol=_ROUNDING) else Fraction(repr(float(number)))


def _grid(low: float, step: float) -> tuple[float, float, float]:
    """The first value and the step as whole numbers, and their common denominator."""
    first, stride = as_fraction(low), as_fraction(step)
    denominator = math.lcm(first.denominator, stride.denominator)
    if denominator > _LARGEST_EXACT_POWER_OF_TEN or float(first * denominator) / denominator != low:
        return low, step, 1
    return float(first * denominator), float(stride * denominator), denominator
