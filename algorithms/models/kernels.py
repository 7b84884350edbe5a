"""Covariance functions for kriging: sums of Matérn terms, each on its own linear map of the features.

Rasmussen and Williams (2006), "Gaussian Processes for Machine Learning", equations 4.17 and 4.21.
"""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from scipy.spatial.distance import cdist

from frontrace.common.arrays import Matrix, Vector


class Covariance(Protocol):
    """What kriging needs of a kernel. scikit-learn's kernels have it too."""

    def __call__(self, these: Matrix, those: Matrix, /) -> Matrix: ...
    def diag(self, points: Matrix, /) -> Vector: ...


@dataclass(frozen=True, eq=False)
class Term:
    """A Matérn kernel of length 1 on `points @ projection`."""

    variance: float
    smoothness: float
    """0.5 for a function with kinks everywhere, 1.5 for one with a slope, or 2.5 for one with a curvature."""
    projection: Matrix

    def __call__(self, these: Matrix, those: Matrix) -> Matrix:
        distance = self._distances(these, those)
        kernel = np.exp(-distance)
        kernel *= self._polynomial(distance)
        return np.asarray(kernel)

    def with_slope(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """Among the points: the kernel, and minus its derivative by half the squared projected distance."""
        distance = self._distances(points, points)
        decay = np.exp(-distance)
        if self.smoothness == 0.5:
            slope = self.variance * decay / np.where(distance > 0, distance, np.inf)
        else:
            slope = decay * (3 * self.variance if self.smoothness == 1.5 else 5 / 3 * self.variance * (1 + distance))
        return decay * self._polynomial(distance), slope

    def _distances(self, these: Matrix, those: Matrix) -> Matrix:
        projection = np.sqrt(2 * self.smoothness) * self.projection
        return np.asarray(cdist(these @ projection, those @ projection))

    def _polynomial(self, distance: Matrix) -> Matrix | float:
        if self.smoothness == 0.5:
            return self.variance
        second = self.variance / 3 * distance if self.smoothness == 2.5 else 0.0
        return np.asarray((second + self.variance) * distance + self.variance)


@dataclass(frozen=True, eq=False)
class Kernel:
    """The sum of some terms."""

    terms: tuple[Term, ...]

    def __call__(self, these: Matrix, those: Matrix) -> Matrix:
        return np.asarray(sum(term(these, those) for term in self.terms))

    def diag(self, points: Matrix) -> Vector:
        return np.full(len(points), sum(term.variance for term in self.terms))

    def times(self, factor: float) -> Self:
        return type(self)(tuple(replace(term, variance=factor * term.variance) for term in self.terms))

    def positions(self, points: Matrix) -> Matrix:
        """Coordinates in which points are near if the kernel takes them to be alike."""
        return np.hstack([np.sqrt(term.variance) * points @ term.projection for term in self.terms])
