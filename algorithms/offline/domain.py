"""Where a table's rows lie: the relations that all of them obey, and what counts as far from them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from frontrace.algorithms.models.encoding import TableEncoding
from frontrace.algorithms.pareto import spans
from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.problems.space.space import Space

_ROWS_PER_LEVEL = 3
"""A column can be linked to others only if its values recur this often. One whose values are all different would seem
to determine every other column.
"""
_MOST_LEVELS = 100
"""A column with more values than this is treated as continuous."""
_THIN = 0.1
"""The spread below which a direction is a relation, where each variable's spread is 1."""
_TOLERANCE = 1e-3
"""How far a design may break a relation, in units of spread, since `repair` only approaches it."""
_PROJECTIONS = 20
"""`repair` alternates between the relations and the bounds, which need not meet, so its rounds are limited."""
_MOST_PROBES = 1000
"""The rows that are enough to estimate the usual distance between neighbours in a long table."""


@dataclass(frozen=True, eq=False)
class LinkedColumns:
    """Columns that take a few values each and change together, such as a shape's height, surface and volume."""

    columns: Indices
    combinations: Matrix
    """Those in the table."""

    def nearest(self, coded: Matrix) -> Matrix:
        gaps = (coded[:, None, self.columns] - self.combinations) / spans(self.combinations)
        return np.asarray(self.combinations[(gaps**2).sum(axis=2).argmin(axis=1)])


@dataclass(frozen=True, eq=False)
class LinearRelation:
    """Weighted sums of columns that hardly vary in the table, such as the shares of a mixture."""

    columns: Indices
    spread: Vector
    directions: Matrix
    """Orthonormal columns, for variables in units of their spread."""
    low: Vector
    high: Vector

    def overshoot(self, coded: Matrix) -> Matrix:
        """How far each sum lies outside its range in the table."""
        sums = coded[:, self.columns] / self.spread @ self.directions
        return np.asarray(sums - np.clip(sums, self.low, self.high))

    @property
    def members(self) -> Indices:
        """The columns that have a real part in a sum."""
        return np.asarray(self.columns[np.linalg.norm(self.directions, axis=1) > _THIN])


class DataDomain:
    """The designs that may be proposed: those within the bounds that keep the relations of the table's rows.

    A design that breaks a relation may be impossible to make, and the models could not tell.
    """

    def __init__(
        self,
        space: Space,
        rows: Matrix,
        *,
        keep_relations: bool = True,
        make_valid: Callable[[Matrix], Matrix] = np.asarray,
    ) -> None:
        """`make_valid` has the last word on a design, and is for the user's own steps, conditions and rules."""
        self.space, self.rows, self._make_valid = space, rows, make_valid
        self.features = TableEncoding(space, rows)
        self._low, self._high = space.decode(np.outer([0.0, 1.0], np.ones(space.dimensions)))
        distinct = np.unique(rows, axis=0)
        self.linked_groups = self._find_linked_groups(distinct) if keep_relations else []
        self.relation = self._find_relation(distinct) if keep_relations else None

    def repair(self, coded: Matrix) -> Matrix:
        """Move designs into the bounds, and as nearly onto the relations as the bounds and whole numbers allow."""
        coded = np.clip(coded, self._low, self._high)
        for _ in range(_PROJECTIONS):
            if not self.relation or not (overshoot := self.relation.overshoot(coded)).any():
                break
            coded[:, self.relation.columns] -= overshoot @ self.relation.directions.T * self.relation.spread
            coded = np.clip(coded, self._low, self._high)
        whole = (self.space.levels > 1) & (self.space.scales.step == 1) & (self._low % 1 == 0)
        coded[:, whole] = np.round(coded[:, whole])
        for group in self.linked_groups:
            coded[:, group.columns] = group.nearest(coded)
        return self._make_valid(coded)

    def excess(self, coded: Matrix) -> Vector:
        """By how much repaired designs still break a relation."""
        if not self.relation:
            return np.zeros(len(coded))
        return np.asarray(np.maximum(np.abs(self.relation.overshoot(coded)) - _TOLERANCE, 0).sum(axis=1))

    def far(self, coded: Matrix) -> Mask:
        """Beyond a column's range, or further from every row than 99% of rows are from their nearest other."""
        tree = self._tree
        probes = tree.data[:: -(-tree.n // _MOST_PROBES)]
        usual = np.quantile(tree.query(probes, k=2)[0][:, 1], 0.99)
        outside = (coded < self.rows.min(axis=0)) | (coded > self.rows.max(axis=0))
        return np.asarray(outside.any(axis=1) | (tree.query(self.features(coded))[0] > usual))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(np.unique(self.features(self.rows), axis=0))

    def _find_linked_groups(self, rows: Matrix) -> list[LinkedColumns]:
        levels = np.array([np.unique(column, return_inverse=True)[1] for column in rows.T])
        counts = levels.max(axis=1) + 1
        coarse = np.flatnonzero((counts > 1) & (counts <= min(len(rows) / _ROWS_PER_LEVEL, _MOST_LEVELS)))
        fixes = np.zeros((len(counts), len(counts)), dtype=bool)
        for a in coarse:
            example = np.unique(levels[a], return_index=True)[1][levels[a]]  # The first row with the same value.
            fixes[a, coarse] = (levels[coarse] == levels[np.ix_(coarse, example)]).all(axis=1)
        group = connected_components(fixes, directed=False)[1]
        allowed = (rows >= self._low) & (rows <= self._high)
        linked_groups = []
        for shared in np.flatnonzero(np.bincount(group) > 1):
            columns = np.flatnonzero(group == shared)
            combinations = np.unique(rows[np.ix_(allowed[:, columns].all(axis=1), columns)], axis=0)
            if len(combinations):  # Otherwise the user's bounds ask for something new.
                linked_groups.append(LinkedColumns(columns, combinations))
        return linked_groups

    def _find_relation(self, rows: Matrix) -> LinearRelation | None:
        free = ~self.space.categorical & (np.ptp(rows, axis=0) > 0)
        for group in self.linked_groups:
            free[group.columns] = False
        columns = np.flatnonzero(free)
        if len(columns) < 2 or len(rows) < 2 * len(columns) + 2:  # A few rows obey some relation by chance.
            return None
        spread = rows[:, columns].std(axis=0)
        scaled = rows[:, columns] / spread
        variances, directions = np.linalg.eigh(np.corrcoef(scaled.T))
        thin = directions[:, variances < _THIN**2]
        sums = scaled @ thin
        return LinearRelation(columns, spread, thin, sums.min(axis=0), sums.max(axis=0)) if thin.size else None
