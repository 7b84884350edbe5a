"""Evaluated designs, as an array per field."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from frontrace.algorithms.pareto import nondominated
from frontrace.common.arrays import Indices, Matrix, Rows, Vector

UNASKED = -1
"""The ticket of a result that the algorithm did not ask for, such as a warm start's."""


@dataclass(frozen=True, eq=False, slots=True)
class Population(Rows):
    """Evaluated designs, a row each. `a[rows]` and `a + b` give new populations."""

    x: Matrix
    """Positions in the unit cube, as evaluated: discrete variables have been snapped."""
    f: Matrix
    """Estimates of the objectives, all minimised."""
    violation: Vector
    """0 where the constraints' estimates are within their limits."""
    design: Indices
    """Keys to the sample store, which holds each design's samples. Equal positions share one."""
    ticket: Indices
    """Which proposal each row answers: the rows from `ask` are numbered 0, 1, 2, ... over the whole run."""

    @classmethod
    def empty(cls, dimensions: int, objectives: int) -> Self:
        """A population with no rows."""
        none = np.empty(0, dtype=np.int64)
        return cls(np.empty((0, dimensions)), np.empty((0, objectives)), np.empty(0), none, none)

    def unique(self) -> "Population":
        """The first row of each design."""
        return self[np.sort(np.unique(self.design, return_index=True)[1])]

    def nondominated(self) -> "Population":
        """The rows that no other beats."""
        return self[nondominated(self.f, self.violation)]
