"""Mostaghim's Sigma method: a particle follows the archive member in its own direction from the origin.

Mostaghim and Teich (2003), "Strategies for finding good local guides in multi-objective particle swarm optimization".
"""

import numpy as np

from frontrace.algorithms.pareto import normalised
from frontrace.common.arrays import Indices, Matrix


def sigma(f: Matrix) -> Matrix:
    """(f_i^2 - f_j^2) / sum of all f_k^2, for each pair of objectives; 0 at the origin."""
    squares = f**2
    first, second = np.triu_indices(f.shape[1], 1)
    total = squares.sum(axis=1, keepdims=True)
    return np.asarray((squares[:, first] - squares[:, second]) / np.where(total > 0, total, 1))


def sigma_guides(particles: Matrix, archive: Matrix) -> Indices:
    """For each particle's objectives, the archive row with the nearest sigma."""
    # Directions need non-negative objectives of like size. Measuring from the best values, rather than
    # from 0, also suits a user's objectives that lie far from the origin.
    sigmas = sigma(normalised(np.vstack([particles, archive])))
    own, others = sigmas[: len(particles)], sigmas[len(particles) :]
    return np.asarray(((own[:, None] - others) ** 2).sum(axis=2).argmin(axis=1))
