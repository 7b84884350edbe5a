"""How the models see a design: each variable's own effect, and coordinates in which to measure nearness."""

import numpy as np

from frontrace.common.arrays import Indices, Matrix
from frontrace.problems.space.space import Space

_WIDEST_CODE = 24
"""A choice with more options gets random codes of this length, in place of a column for each."""


class Coordinates:
    """Ordered variables from -1 to 1, then a code for each choice that puts its options equally far apart."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self.ordered = np.flatnonzero(~space.categorical & (space.levels != 1))
        self._choices = space.choices
        self.option_counts: list[int] = space.levels[self._choices].astype(int).tolist()
        self._codes = [_codes(count, rng) for count in self.option_counts]
        widths = [1] * len(self.ordered) + [codes.shape[1] for codes in self._codes]
        self.variables = len(widths)
        self.owner: Indices = np.repeat(np.arange(self.variables), widths)
        """Which of the variables that can vary each coordinate belongs to."""

    def __call__(self, x: Matrix) -> Matrix:
        coded = [codes[option] for codes, option in zip(self._codes, self.options(x), strict=True)]
        return np.hstack([2 * x[:, self.ordered] - 1, *coded])

    def options(self, x: Matrix) -> list[Indices]:
        """For each choice, the number of the option that each position has."""
        return [(x[:, k] * count).astype(int) for k, count in zip(self._choices, self.option_counts, strict=True)]


class MainEffects:
    """A constant, the coordinates, and Chebyshev polynomials of each ordered variable up to `degree`.

    A variable's degrees are grouped by octave (1, 2, 3-4, 5-8, ...), so that a regression can learn how
    smooth its effect is. The octave is also the group's tier; the constant has tier 0.
    """

    def __init__(self, coordinates: Coordinates, degree: int) -> None:
        self._ordered, self._degree = len(coordinates.ordered), degree
        self._linear = len(coordinates.owner) if degree else 0
        octaves = np.ceil(np.log2(np.arange(2, degree + 1))).astype(int) + 1
        tiers = np.concatenate([[0], np.ones(self._linear, int), np.repeat(octaves, self._ordered)])
        owners = np.concatenate(
            [[0], coordinates.owner[: self._linear], np.tile(np.arange(self._ordered), len(octaves))]
        )
        pairs, self.groups = np.unique(np.column_stack([tiers, owners]), axis=0, return_inverse=True)
        self.tiers: Indices = pairs[:, 0]

    def __call__(self, points: Matrix) -> Matrix:
        ordered = np.ascontiguousarray(points[:, : self._ordered].T)
        rows, twice = [np.ones((1, len(points))), points.T[: self._linear]], 2 * ordered
        previous, current = np.ones_like(ordered), ordered
        for _ in range(1, self._degree):
            previous, current = current, twice * current - previous
            rows.append(current)
        return np.concatenate(rows).T


class SharedCurvature(MainEffects):
    """With one more feature, the squared distance from the centre, which lets the variables share a curvature.

    An output that bends in some variables tends to bend the same way in the rest, and a few designs cannot show each
    bend alone. Snoek and others (2015), "Scalable Bayesian optimization using deep neural networks", also use a bowl.
    """

    def __init__(self, coordinates: Coordinates, degree: int) -> None:
        super().__init__(coordinates, degree)
        self.groups, self.tiers = np.append(self.groups, len(self.tiers)), np.append(self.tiers, 0)

    def __call__(self, points: Matrix) -> Matrix:
        squares = (points[:, : self._ordered] ** 2 - 0.5).sum(axis=1)
        return np.column_stack([super().__call__(points), squares / np.sqrt(max(self._ordered, 1))])


def _codes(options: int, rng: np.random.Generator) -> Matrix:
    if options <= _WIDEST_CODE:
        return np.eye(options)
    return np.asarray(rng.standard_normal((options, _WIDEST_CODE)) / np.sqrt(_WIDEST_CODE))
