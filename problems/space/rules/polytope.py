"""The part of the unit cube that meets linear equalities and inequalities, and even samples of it."""

from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import linprog

from frontrace.common.arrays import Mask, Matrix, Vector
from frontrace.problems.space.rules.projection import FLAT, MARGIN, ROUNDING, Projection

_CHAINS, _NEWTON_STEPS = 128, 60
_FEWEST_MOVES, _MOVES_PER_SQUARED_DIMENSION, _MOST_MOVES, _MOVES_PER_DRAW = 100, 4, 2000, 6
"""Hit-and-run forgets its start after a number of moves that grows with the square of the dimension."""


class Polytope:
    """The points of the cube with `rows @ x <= bounds`, or `==` where `equal`. There must be some. Rows have norm 1."""

    def __init__(self, rows: Matrix, bounds: Vector, equal: Mask) -> None:
        count = rows.shape[1]
        self._faces = np.vstack([rows, np.eye(count), -np.eye(count)])
        self._bounds = np.concatenate([bounds, np.ones(count), np.zeros(count)])
        self._equal = np.append(equal, np.zeros(2 * count, dtype=bool))
        self._centre = self._find_interior()
        kept = self._equal | (np.arange(len(self._bounds)) < len(rows))  # A projection has the cube's faces already.
        self._project, self._kept_bounds = Projection(self._faces[kept], self._equal[kept]), self._bounds[None, kept]
        self._faces, self._bounds = self._faces[~self._equal], self._bounds[~self._equal]

    def nearest(self, x: Matrix) -> Matrix:
        return self._project(x, self._kept_bounds)

    def sample(self, rng: np.random.Generator, count: int) -> Matrix:
        """Points that are spread evenly. Each is a few moves from one of `chains`, which are so already."""
        x = self.chains[rng.permutation(max(count, _CHAINS))[:count] % _CHAINS]
        for _ in range(_MOVES_PER_DRAW):
            first, second = self.chains[rng.integers(_CHAINS, size=(2, count))]
            slack, rates = self._bounds - x @ self._faces.T, (first - second) @ self._faces.T
            x = x + _along_chord(rng, slack, rates)[:, None] * (first - second)
        return self.nearest(x)

    @cached_property
    def chains(self) -> Matrix:
        """Coordinate hit-and-run, along axes in which the polytope is round, so that a thin one takes no longer.

        Smith (1984), "Efficient Monte Carlo procedures for generating points uniformly distributed over bounded
        regions".
        """
        rng, (centre, axes) = np.random.default_rng(0), self._analytic_centre()
        dimension = axes.shape[1]
        position, rates = np.zeros((_CHAINS, dimension)), (self._faces @ axes).T
        slack = np.tile(self._bounds - self._faces @ centre, (_CHAINS, 1))
        moves = min(_FEWEST_MOVES + _MOVES_PER_SQUARED_DIMENSION * dimension**2, _MOST_MOVES) if dimension else 0
        for axis in np.arange(moves) % max(dimension, 1):
            length = _along_chord(rng, slack, rates[axis])
            position[:, axis] += length
            slack -= length[:, None] * rates[axis]
        return np.asarray(centre + position @ axes.T)

    def _find_interior(self) -> Vector:
        """The point furthest from the faces. Those that leave no room, as a <= b <= a does, become equalities."""
        count = self._faces.shape[1]
        while True:
            faces, equal = np.column_stack([self._faces, ~self._equal]), self._equal
            # The equalities are given a little room, since those that were found here may not quite agree.
            sides = np.vstack([faces, -faces[equal]])
            limits = np.append(self._bounds + FLAT**2 * equal, -self._bounds[equal])
            found = linprog(np.append(np.zeros(count), -1), sides, limits, bounds=[(None, None)] * count + [(None, 1)])
            if found.x is None:
                return np.full(count, 0.5)
            pinned = (found.ineqlin.marginals[: len(equal)] < -FLAT) & ~equal
            if found.x[-1] > FLAT or not pinned.any():
                return np.asarray(found.x[:-1])
            self._equal = equal | pinned

    def _analytic_centre(self) -> tuple[Vector, Matrix]:
        """By damped Newton steps, with the axes of its Dikin ellipsoid, whose shape is the polytope's."""
        centre, basis = self.nearest(self._centre[None])[0], self._project.basis
        axes = basis
        for _ in range(_NEWTON_STEPS if basis.size else 0):
            scaled = self._faces @ basis / np.maximum(self._bounds - self._faces @ centre, MARGIN)[:, None]
            orthogonal, triangle = np.linalg.qr(scaled)
            axes, gradient = solve_triangular(triangle, basis.T, trans="T").T, orthogonal.sum(axis=0)
            centre = centre - axes @ gradient / (1 + np.linalg.norm(gradient))
            if np.linalg.norm(gradient) < 0.1:
                break
        return centre, axes


def _along_chord(rng: np.random.Generator, slack: Matrix, rates: Matrix) -> Vector:
    """For each point, an even draw of how far to go along a line on which its slacks fall at these rates."""
    closing = np.where(np.abs(rates) > ROUNDING, rates, 0) / np.maximum(slack, ROUNDING)
    forward, backward = closing.max(axis=1), closing.min(axis=1)
    moves = (forward > 0) & (backward < 0)
    share = rng.random(len(slack))
    return np.asarray(moves * (share / np.where(moves, forward, 1) + (1 - share) / np.where(moves, backward, 1)))
