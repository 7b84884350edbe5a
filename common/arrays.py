"""Names for the array shapes that every layer passes around, and what they all do with arrays."""

import math
from typing import Self

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
"""A row per design or sample."""
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


def magnitude(values: Matrix) -> float:
    """A unit in which the values' squares neither overflow nor vanish. A power of two, so nothing is rounded."""
    return math.ldexp(0.5, math.frexp(np.abs(values).max())[1])


class Rows:
    """The base of a dataclass with slots whose fields are arrays of one length: it can be indexed and joined."""

    __slots__: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(getattr(self, self.__slots__[0]))

    def __getitem__(self, rows: Mask | Indices | slice | list[int]) -> Self:
        return type(self)(*[getattr(self, name)[rows] for name in self.__slots__])

    def __add__(self, other: Self) -> Self:
        return type(self)(*[np.concatenate([getattr(self, name), getattr(other, name)]) for name in self.__slots__])
