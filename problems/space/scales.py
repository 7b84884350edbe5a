"""Where a variable's coded values lie between 0 and 1.

A scale works on all the columns that use it at once, so hundreds of variables cost little more than one.
"""

import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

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
    width: int = 1
    """How many columns the variable takes, if its scale is `Joint`. The fields above are those of each."""
    sizes: tuple[int, int] = (0, 0)
    """The fewest and the most of them that are chosen, for a scale that needs to be told."""

    def listed(self) -> Matrix:
        """Every code, if they are not a continuum."""
        scale = self.scale([self] * self.width)
        return scale.listed() if isinstance(scale, Joint) else Stepped([self]).at_steps(np.arange(float(self.levels)))


class Scale:
    """An even continuum, and the base of the other scales. Its arrays have an entry or a column for each axis."""

    log = False
    categorical = False
    """Whether the values have no order, so that nothing lies between two of them."""
    joint = False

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


class Joint(Scale, ABC):
    """The columns of one variable, which mean something only together. The methods below take snapped positions."""

    joint = True

    def __init__(self, axes: Sequence[Axis]) -> None:
        super().__init__(axes)
        self.width = len(axes)

    def snap(self, unit: Matrix) -> Matrix:
        return self.encode(self.decode(unit))

    @abstractmethod
    def listed(self) -> Matrix:
        """Every code."""

    @abstractmethod
    def move(self, rng: np.random.Generator, unit: Matrix) -> Matrix:
        """A neighbour of each row."""

    @abstractmethod
    def cross(self, rng: np.random.Generator, mothers: Matrix, fathers: Matrix) -> Matrix:
        """A child of each couple."""

    @abstractmethod
    def features(self, unit: Matrix, most_pairs: int) -> list[Matrix]:
        """What an output may depend on, in groups of like features. About `most_pairs` are of pairs of columns."""

    @cached_property
    def _pairs(self) -> tuple[Indices, ...]:
        return np.triu_indices(self.width, 1)


def ranks(keys: Matrix) -> Indices:
    """Within each row. Ties are broken by chance, or the first columns would be favoured; the keys are the seed."""
    chance = np.random.default_rng(zlib.crc32(keys.tobytes())).random(keys.shape)
    return np.asarray(np.lexsort((chance, keys)).argsort(axis=1))


class Scales:
    """The conversions between the unit cube and coded designs, with no regard to conditions or rules."""

    def __init__(self, of_variables: Sequence[Axis], owner: Sequence[int] = (0,)) -> None:
        """`owner` has the variable of each column."""
        axes = [of_variables[each] for each in owner]
        self.levels = np.array([each.levels for each in axes], dtype=np.int64)
        self.joint: Mask = np.array([each.scale.joint for each in axes])
        self.log: Mask = np.array([each.scale.log for each in axes])
        self.categorical: Mask = np.array([each.scale.categorical for each in axes])
        self.low, self.high, self.step = np.empty((3, len(axes)))
        self._groups: list[tuple[Scale, Indices]] = []
        sharing: dict[tuple[type[Scale], int | None], list[int]] = {}
        for column, each in enumerate(axes):
            sharing.setdefault((each.scale, owner[column] if each.scale.joint else None), []).append(column)
        for (make, _), columns in sharing.items():
            scale = make([axes[column] for column in columns])
            self.low[columns], self.high[columns], self.step[columns] = scale.low, scale.high, scale.step
            self._groups.append((scale, np.array(columns)))
        self.joints = [(scale, own) for scale, own in self._groups if isinstance(scale, Joint) and scale.levels[0] > 1]
        """The scale and the columns of each joint variable that can vary."""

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
