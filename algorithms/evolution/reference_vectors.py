"""Reference vectors, and the scalar measures of objectives along them, for RVEA and MOEA/D.

Vectors are rows of unit length. Objectives are `translated`: the best value of each has been subtracted.
Their last axis is the objectives, so any leading axes, such as samples of each design, broadcast.
"""

from itertools import combinations

import numpy as np

from frontrace.common.arrays import Indices, Matrix, Vector

_USUAL_DIVISIONS = {2: 49, 3: 13, 4: 7, 5: 5, 6: 4}
"""By the number of objectives. Divisions fall as objectives rise, to keep the population near 100."""
_TINY = 1e-12


def lattice(objectives: int, divisions: int | None = None) -> Matrix:
    """The directions of a simplex lattice: C(divisions + objectives - 1, objectives - 1) of them.

    The usual divisions give 50 vectors for two objectives, 105 for three, and from 84 to 220 for more.
    """
    slots = (divisions or _USUAL_DIVISIONS.get(objectives, 3)) + objectives - 1
    bars = np.array([(-1, *chosen, slots) for chosen in combinations(range(slots), objectives - 1)])
    return unit(np.diff(bars, axis=1) - 1.0)


def unit(vectors: Matrix) -> Matrix:
    """Scaled to length 1 along the last axis; a zero vector stays zero."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.where(length > 0, length, 1))


def adapted(initial: Matrix, f: Matrix) -> Matrix:
    """The initial vectors, stretched to the ranges of a population's objectives."""
    span = np.ptp(f, axis=0)
    # With no range at all in an objective, its own vector would vanish and others would coincide.
    return unit(initial * np.where(span > 0, span, span.max() or 1))


def smallest_angles(vectors: Matrix) -> Vector:
    """The angle from each vector to its nearest other: RVEA's gamma. A lone vector gets a right angle."""
    cosines = vectors @ vectors.T
    np.fill_diagonal(cosines, 0)
    return np.asarray(np.maximum(np.arccos(np.minimum(cosines.max(axis=1), 1)), _TINY))


def neighbourhoods(vectors: Matrix, size: int) -> Indices:
    """For each vector, a row of the `size` nearest, starting with itself."""
    return np.argsort(-(vectors @ vectors.T), axis=1, kind="stable")[:, :size]


def cosines(translated: Matrix, vectors: Matrix) -> Matrix:
    """From shape (..., objectives) to (..., vectors), within 0 to 1. The largest marks a row's own vector."""
    return np.asarray(np.clip(unit(translated) @ vectors.T, 0, 1))


def angle_penalised_distance(translated: Matrix, vectors: Matrix, gamma: Vector, progress: float) -> Vector:
    """APD = (1 + M progress^2 theta / gamma) |f|, where theta is the angle to the row's own vector.

    `vectors` and `gamma` are those of each row, and broadcast against it. `progress` runs from 0 to 1.
    """
    theta = np.arccos(np.clip((unit(translated) * vectors).sum(axis=-1), 0, 1))
    penalty = translated.shape[-1] * progress**2 * theta / gamma
    return np.asarray((1 + penalty) * np.linalg.norm(translated, axis=-1))


def boundary_intersection(translated: Matrix, vectors: Matrix, penalty: float) -> Vector:
    """PBI: the signed distance along the vector, plus `penalty` times the distance from it. They broadcast."""
    along = (translated * vectors).sum(axis=-1)
    return np.asarray(along + penalty * np.linalg.norm(translated - along[..., None] * vectors, axis=-1))


def best_of_each(group: Indices, *costs: Vector) -> Indices:
    """The row with the least cost in each group that has any, by group. Later costs break ties."""
    order = np.lexsort((*reversed(costs), group))
    return np.asarray(order[np.unique(group[order], return_index=True)[1]])
