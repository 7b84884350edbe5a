"""Features for each variable's own effect."""

import numpy as np

from frontrace.algorithms.models.encoding import Encoding
from frontrace.common.arrays import Indices, Matrix, Vector


class MainEffects:
    """A constant, the coordinates, and Chebyshev polynomials of each ordered variable up to `degree`.

    A variable's degrees are grouped by octave (1, 2, 3-4, 5-8, ...), so that a regression can learn how
    smooth its effect is. The octave is also the group's tier; the constant has tier 0.
    """

    def __init__(self, encoding: Encoding, degree: int) -> None:
        self._ordered, self._degree = len(encoding.ordered), degree
        self._linear = len(encoding.owner) if degree else 0
        octaves = np.ceil(np.log2(np.arange(2, degree + 1))).astype(int) + 1
        tiers = np.concatenate([[0], np.ones(self._linear, int), np.repeat(octaves, self._ordered)])
        owners = np.concatenate([[0], encoding.owner[: self._linear], np.tile(np.arange(self._ordered), len(octaves))])
        pairs, self.groups = np.unique(np.column_stack([tiers, owners]), axis=0, return_inverse=True)
        self.tiers: Indices = pairs[:, 0]

    @property
    def prior_mean(self) -> Vector:
        """Of the features' weights."""
        return np.zeros(len(self.groups))

    def __call__(self, points: Matrix) -> Matrix:
        u = np.ascontiguousarray(2 * points.T)  # The polynomials live between -1 and 1.
        rows, twice = [np.ones((1, len(points))), u[: self._linear]], 2 * u[: self._ordered]
        previous, current = np.ones_like(twice), u[: self._ordered]
        for _ in range(1, self._degree):
            previous, current = current, twice * current - previous
            rows.append(current)
        return np.concatenate(rows).T


class SharedCurvature(MainEffects):
    """With one more feature, the squared distance from the centre, which lets the variables share a curvature.

    An output that bends in some variables tends to bend the same way in the rest, and a few designs cannot show each
    bend alone. Snoek and others (2015), "Scalable Bayesian optimization using deep neural networks", also use a bowl.
    """

    def __init__(self, encoding: Encoding, degree: int) -> None:
        super().__init__(encoding, degree)
        self.groups, self.tiers = np.append(self.groups, len(self.tiers)), np.append(self.tiers, 0)

    def __call__(self, points: Matrix) -> Matrix:
        squares = ((2 * points[:, : self._ordered]) ** 2 - 0.5).sum(axis=1)
        return np.column_stack([super().__call__(points), squares / np.sqrt(max(self._ordered, 1))])


class GuidedEffects(SharedCurvature):
    """The last feature is a `Guide`'s level, which comes as one more coordinate, and whose weight should be near 1."""

    def __init__(self, encoding: Encoding, degree: int) -> None:
        super().__init__(encoding, degree)
        self.groups, self.tiers = np.append(self.groups, len(self.tiers)), np.append(self.tiers, self.tiers.max() + 1)

    @property
    def prior_mean(self) -> Vector:
        return np.append(np.zeros(len(self.groups) - 1), 1)

    def __call__(self, points: Matrix) -> Matrix:
        return np.column_stack([super().__call__(points), points[:, -1]])
