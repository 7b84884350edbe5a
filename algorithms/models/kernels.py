"""The Matérn kernel (Rasmussen and Williams 2006, "Gaussian Processes for Machine Learning", eq. 4.17).

At a distance r, in lengths, and with s = r sqrt(2 smoothness):

    smoothness    the function has      kernel k                     slope -dk/d(r^2 / 2)
    0.5           kinks everywhere      exp(-s)                      exp(-s) / s
    1.5           a slope               (1 + s) exp(-s)              3 exp(-s)
    2.5           a curvature           (1 + s + s^2 / 3) exp(-s)    5/3 (1 + s) exp(-s)
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.spatial.distance import cdist

from frontrace.common.arrays import Matrix


def matern(distance: Matrix, smoothness: float = 2.5) -> Matrix:
    s = np.sqrt(2 * smoothness) * distance
    return np.asarray(_polynomial(s, smoothness) * np.exp(-s))


def matern_and_slope(distance: Matrix, smoothness: float = 2.5) -> tuple[Matrix, Matrix]:
    s = np.sqrt(2 * smoothness) * distance
    decay = np.exp(-s)
    if smoothness == 0.5:
        return decay, decay / np.where(s > 0, s, np.inf)
    return _polynomial(s, smoothness) * decay, (3 if smoothness == 1.5 else 5 / 3 * (1 + s)) * decay


def _polynomial(s: Matrix, smoothness: float) -> Matrix | float:
    if smoothness == 0.5:
        return 1.0
    return 1 + s if smoothness == 1.5 else 1 + s * (1 + s / 3)


@dataclass(frozen=True, eq=False)
class Term:
    """A Matérn kernel of length 1 on `points @ projection`."""

    variance: float
    smoothness: float
    projection: Matrix

    def __call__(self, these: Matrix, those: Matrix) -> Matrix:
        return self.variance * matern(cdist(these @ self.projection, those @ self.projection), self.smoothness)

    def with_slope(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """The kernel among the points, and its slope."""
        projected = points @ self.projection
        kernel, slope = matern_and_slope(cdist(projected, projected), self.smoothness)
        return self.variance * kernel, self.variance * slope


@dataclass(frozen=True, eq=False)
class Kernel:
    """The sum of some terms."""

    terms: tuple[Term, ...]

    def __call__(self, these: Matrix, those: Matrix) -> Matrix:
        return np.asarray(sum(term(these, those) for term in self.terms))

    def times(self, factor: float) -> Self:
        return type(self)(tuple(replace(term, variance=factor * term.variance) for term in self.terms))

    def positions(self, points: Matrix) -> Matrix:
        """Coordinates in which points are near if the kernel takes them to be alike."""
        return np.hstack([np.sqrt(term.variance) * points @ term.projection for term in self.terms])
