"""The values that meet the rules in text, for one set of active variables."""

from functools import lru_cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from frontrace.common.arrays import Matrix, Vector
from frontrace.problems.space.rules.linear import LinearRules
from frontrace.problems.space.rules.polytope import Polytope
from frontrace.problems.space.rules.program import Program
from frontrace.problems.space.rules.projection import Projection

_MOST_MOVES = 40
"""Of the search for whole numbers. A fixed total needs a few; what takes more is left to the caller."""
_NEARNESS = 1e-3
"""The weight of a move's length beside the rules' violation: it decides only between moves that mend as much."""
_WHOLE = 1e-6
"""Rows of whole numbers are broken by 1 or more, so less than this is rounding."""
_MOST_CELLS = 2_000_000
"""Of designs, variables and rules in one array."""
_REMEMBERED = 64


@lru_cache(_REMEMBERED)
def region_of(rules: LinearRules) -> "Region | None":
    """None if the rules cannot be met. A problem's check and its run ask for the same, and the solvers are slow."""
    program = Program(rules)
    solution, is_impossible = program.solve()
    return None if is_impossible else Region(rules, program, is_solvable=solution is not None)


class Region:
    """Moves values onto the rules. With discrete variables that can fail, so the caller checks what comes back.

    The polytope's cube spans the values that are possible, and half a step more of a discrete variable,
    so that each of its values has an equal part.
    """

    def __init__(self, rules: LinearRules, program: Program, *, is_solvable: bool) -> None:
        self._program = program
        self._is_solvable = is_solvable
        """False if the solver has given up once, which takes seconds each time."""
        whole, rows = program.whole, program.rows
        self._named = rules.weights.any(axis=0)
        self._start, self._width = -0.5 * whole, program.top + whole
        moves = self._named & (program.unit > 0)
        self._scale = moves / np.where(moves, program.unit * self._width, 1)
        self._offset = np.where(moves, -self._start / self._width, 0.5)
        in_cube = rows * self._width
        bounds = program.bounds - rows @ self._start + 0.5 * (program.all_whole & ~program.equal)
        length = np.linalg.norm(in_cube, axis=1)
        kept = length > 0
        self._polytope = Polytope(in_cube[kept] / length[kept, None], bounds[kept] / length[kept], program.equal[kept])

        group = connected_components((rows != 0).T @ (rows != 0), directed=False)[1]
        self._together = (group[:, None] == group).astype(float)
        """1 for two variables that rules link, however indirectly."""
        mixed = ~program.all_whole
        self._length = np.linalg.norm(rows[mixed][:, ~whole], axis=1)
        self._continuous = None
        if rows[mixed][:, whole].any():
            self._continuous = Projection(rows[mixed][:, ~whole] / self._length[:, None], program.equal[mixed])

    def nearest(self, values: Matrix, rng: np.random.Generator) -> Matrix:
        """The nearest values; or where those are further off than the region is wide, an even draw.

        Nearly every point that is far from a small region is nearest to one of its few corners.
        """
        x = (values - self._program.origin) * self._scale + self._offset
        nearest = self._polytope.nearest(x)
        # The mean squared distance between two points of the region, in each variable's group.
        squared_width = 2 * self._polytope.chains.var(axis=0) @ self._together
        far = (nearest - x) ** 2 @ self._together > squared_width
        if len(rows := np.flatnonzero(far.any(axis=1))):
            nearest[rows] = np.where(far[rows], self._polytope.sample(rng, len(rows)), nearest[rows])
        return self._values(nearest, values, rng)

    def sample(self, values: Matrix, rng: np.random.Generator) -> Matrix:
        """These values, with even draws in place of all that the rules name."""
        return self._values(self._polytope.sample(rng, len(values)), values, rng)

    def solved(self, values: Matrix, rng: np.random.Generator) -> Matrix:
        """As `sample`, by the solver: slow and uneven, but it finds whole numbers that a local search cannot."""
        program = self._program
        z = np.tile(program.top / 2, (len(values), 1))
        for row in z if self._is_solvable else ():
            if (found := program.solve(rng.standard_normal(len(row)) / self._width)[0]) is None:
                break
            row[:] = found
        return self._values((z - self._start) / self._width, values, rng)

    def _values(self, x: Matrix, given: Matrix, rng: np.random.Generator) -> Matrix:
        program, z = self._program, self._start + x * self._width
        whole, mixed = program.whole, ~program.all_whole
        if whole.any():
            parts = np.array_split(z[:, whole], 1 + len(z) * program.rows.size // _MOST_CELLS)
            z[:, whole] = np.vstack([self._rounded(part, rng) for part in parts])
        if self._continuous:
            left = program.bounds[mixed] - z[:, whole] @ program.rows[mixed][:, whole].T
            z[:, ~whole] = self._continuous(z[:, ~whole], left / self._length)
        return np.where(self._named, program.origin + z * program.unit, given)

    def _rounded(self, wanted: Matrix, rng: np.random.Generator) -> Matrix:
        """Round, and then change one number at a time, each time the one that best mends the worst row."""
        program = self._program
        top, equal = program.top[program.whole], program.equal[program.all_whole]
        rows, bounds = program.rows[program.all_whole][:, program.whole], program.bounds[program.all_whole]

        def violation(excess: Matrix) -> Matrix:
            return np.where(equal, np.abs(excess), np.maximum(excess, 0))

        lists = {int(program.whole[:k].sum()): options for k, options in program.options.items()}
        z = np.clip(wanted.round(), 0, top)
        for k, options in lists.items():
            z[:, k] = options[np.abs(wanted[:, k, None] - options).argmin(axis=1)]
        unsolved, last = np.arange(len(z)), np.full(len(z), -1)
        for _ in range(_MOST_MOVES if len(rows) else 0):
            excess = z[unsolved] @ rows.T - bounds
            broken = violation(excess).max(axis=1) > _WHOLE
            unsolved, excess = unsolved[broken], excess[broken]
            if not len(unsolved):
                break
            each, worst = np.arange(len(unsolved)), violation(excess).argmax(axis=1)
            needed = -excess[each, worst, None] / np.where(rows[worst] == 0, np.inf, rows[worst])
            # Sharing a large excess among the variables keeps each near what was wanted.
            needed /= np.maximum((np.abs(needed) >= 1).sum(axis=1, keepdims=True), 1)
            move = np.clip(z[unsolved] + np.sign(needed) * np.maximum(np.abs(needed).round(), 1), 0, top) - z[unsolved]
            for k, options in lists.items():
                move[:, k] = _move_to_option(options, z[unsolved, k], move[:, k])
            cost = violation(excess[:, None] + move[..., None] * rows.T).sum(axis=2)
            cost += _NEARNESS * (np.abs(z[unsolved] + move - wanted[unsolved]) + _NEARNESS * rng.random(move.shape))
            # The last move is not undone, so the search can climb out of a dead end.
            best = np.where((move == 0) | (np.arange(len(top)) == last[unsolved, None]), np.inf, cost).argmin(axis=1)
            z[unsolved, best] += move[each, best]
            last[unsolved] = best
        return np.asarray(z)


def _move_to_option(options: Vector, z: Vector, move: Vector) -> Vector:
    """Each move, changed to end on the nearest option in its direction. Options are 1 or more apart."""
    ahead = (options - z[:, None]) * np.sign(move)[:, None] > 0.5
    misses = np.where(ahead, np.abs(options - (z + move)[:, None]), np.inf)
    return np.where(ahead.any(axis=1), options[misses.argmin(axis=1)] - z, 0)
