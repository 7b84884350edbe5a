"""Which of a restart's candidates to evaluate, by a quadratic that is fitted to the ranks of its latest results.

It is a ridge regression, written with a kernel so that its cost hardly depends on the number of variables.
"""

import numpy as np

from frontrace.algorithms.models.ridge import squared_lengths
from frontrace.common.arrays import Indices, Matrix, Vector

_FREE, _OF_A_PRODUCT = 10.0, 0.01
"""Prior variances, in units of the misfit's. The slopes and one curvature for all directions are left free, since a
plane alone would choose the longest steps. The product of two variables needs evidence."""


def best_first(candidates: Matrix, x: Matrix, rank: Indices) -> Indices:
    """Their order, given the ranks of the results at `x`. Positions are counted from the middle of the search."""
    radius = np.sqrt((candidates**2).mean()) or 1.0
    candidates, x = candidates / radius, x / radius
    misfit: Vector = 1 + (x**2).mean(axis=1) ** 2 / 4  # A quadratic holds only nearby.
    weights = np.linalg.solve(_kernel(x, x) + np.diag(misfit), rank - rank.mean())
    return np.argsort(_kernel(candidates, x) @ weights, kind="stable")


def _kernel(a: Matrix, b: Matrix) -> Matrix:
    dot = a @ b.T
    return np.asarray(_FREE * (1 + dot + np.outer(squared_lengths(a), squared_lengths(b))) + _OF_A_PRODUCT * dot**2)
