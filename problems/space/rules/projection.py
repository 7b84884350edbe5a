"""The nearest point of the unit cube that meets linear equalities and inequalities."""

from contextlib import suppress

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from frontrace.common.arrays import Mask, Matrix, Vector

MARGIN = 1e-10
"""How far inside an inequality a point is put, so that it holds however the user's own arithmetic rounds."""
ROUNDING = 1e-14
_RANK = 1e-10
"""Equalities that differ by less than this are one."""
FLAT = 1e-8
"""A polytope that is thinner than this has an equality among its inequalities. The solver could not tell less."""
_FEWEST_TOGETHER, _MOST_GUESSES = 4, 8
"""A guess at the binding rows costs as much for a batch as the solver does for a point or two."""
_RIDGE = 1e-14
"""It keeps a guess solvable when its rows depend on one another."""


class Projection:
    """Finds the nearest points of the cube with `rows @ x <= bounds`, or `==` where `equal`, for any bounds."""

    def __init__(self, rows: Matrix, equal: Mask) -> None:
        count = rows.shape[1]
        self._rows, self._equal, self._equalities = rows, equal, rows[equal]
        self._tolerance = np.where(equal, 2 * ROUNDING, MARGIN / 2)
        self._inverse = np.linalg.pinv(self._equalities, rcond=_RANK)
        self.basis: Matrix = null_space(self._equalities, _RANK) if equal.any() else np.eye(count)
        """Orthonormal columns: the directions that keep the equalities."""
        self._faces = np.vstack([rows[~equal], np.eye(count), -np.eye(count)])
        self._margin = np.append(np.full(len(rows[~equal]), MARGIN), np.zeros(2 * count))
        self._system = np.vstack([-(self._faces @ self.basis).T, np.zeros(len(self._faces))])
        self._target = np.append(np.zeros(self.basis.shape[1]), 1.0)

    def __call__(self, x: Matrix, bounds: Matrix) -> Matrix:
        """`bounds` has one row, or one for each point. Where they cannot be met, the point returned breaks them."""
        x, bounds, left = x.copy(), np.broadcast_to(bounds, (len(x), len(self._rows))), np.ones(len(x), dtype=bool)
        if len(x) >= _FEWEST_TOGETHER and len(self._rows):
            x, left = self._together(x, bounds - MARGIN * ~self._equal)
        if left.any():
            x[left] = self._one_by_one(x[left], bounds[left])
        return np.where(x < 2 * ROUNDING, 0.0, np.where(x > 1 - 2 * ROUNDING, 1.0, x))

    def _together(self, x: Matrix, bounds: Matrix) -> tuple[Matrix, Mask]:
        """Move the points whose binding rows can be guessed, as nearly all can, and say which are left.

        Hintermüller, Ito and Kunisch (2002), "The primal-dual active set strategy as a semismooth Newton method".
        """
        rows, equal, multipliers = self._rows, self._equal, np.zeros(bounds.shape)
        for guess in range(_MOST_GUESSES + 1):
            free = x - multipliers @ rows
            point = free.clip(0, 1)
            excess = point @ rows.T - bounds
            error = np.where(equal, excess, np.maximum(excess, -multipliers))
            left = ~(np.abs(error) <= self._tolerance).all(axis=1)
            if left.sum() <= 1 or guess == _MOST_GUESSES:
                break
            # A bound lets go of a variable that a broken row pulls inwards, or "a <= b" would stick with both at 0.
            pull = ((excess > self._tolerance) & ~equal) @ rows
            inside = (free == point) | ((free - point) * pull > 0)
            binding = (equal | (multipliers + excess > 0)) & left[:, None]
            wanted = (np.where(inside, x, point) @ rows.T - bounds) * binding
            each = np.flatnonzero(left)[:, None]
            chosen = np.argsort(~binding[left], axis=1, kind="stable")[:, : binding.sum(axis=1).max()]
            part = rows[chosen] * (binding[each, chosen, None] & inside[each])
            gram = part @ part.mT + _RIDGE * np.eye(chosen.shape[1])
            multipliers[left] = 0
            multipliers[each, chosen] = np.linalg.solve(gram, wanted[each, chosen, None])[..., 0]
        return np.where(left[:, None], x, point), left

    def _one_by_one(self, x: Matrix, bounds: Matrix) -> Matrix:
        x = x - (x @ self._equalities.T - bounds[:, self._equal]) @ self._inverse.T
        slack = np.hstack([bounds[:, ~self._equal] - x @ self._faces[: -2 * x.shape[1]].T, 1 - x, x])
        for row in np.flatnonzero((slack < -ROUNDING).any(axis=1)):
            # Where the inequalities leave a single value, there is no room for a margin.
            step = self._shortest_step(slack[row] - self._margin)
            step = self._shortest_step(slack[row] + ROUNDING) if step is None else step
            if step is not None:
                x[row] += self.basis @ step
        return x

    def _shortest_step(self, slack: Vector) -> Vector | None:
        """Least distance programming: Lawson and Hanson (1974), "Solving least squares problems", algorithm 23.27."""
        self._system[-1] = -slack
        with suppress(RuntimeError, np.linalg.LinAlgError):  # It may go round in circles on a degenerate corner.
            residual = self._system @ nnls(self._system, self._target)[0] - self._target
            if residual[-1] < -FLAT:
                step: Vector = -residual[:-1] / residual[-1]
                return step if (-step @ self._system[:-1] <= slack + MARGIN / 2).all() else None
        return None
