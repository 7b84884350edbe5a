"""Measures of a front's quality. A front is a row per design, with every objective minimised."""

import math

import moocore
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from frontrace.algorithms.pareto import spans
from frontrace.common.arrays import Matrix
from frontrace.common.errors import SettingsError

MARGIN = 1.1
"""The usual reference point, where the objectives have been scaled from 0 to 1."""

_MOST_OBJECTIVES_FOR_EXACT = 6
"""The cost of the exact hypervolume grows exponentially with the objectives."""


def points(front: ArrayLike, like: Matrix | None = None) -> Matrix:
    """A front as a checked matrix, with the objectives of `like`. moocore would take NaN silently."""
    matrix = np.asarray(front, dtype=float)
    if like is not None and not matrix.size:
        return like[:0]
    if matrix.ndim != 2 or (like is not None and matrix.shape[1] != like.shape[1]):
        columns = "a column per objective" if like is None else f"{like.shape[1]} objectives"
        raise SettingsError(f"a front should have a row per design and {columns}, got shape {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise SettingsError("a front should be finite, but this one has NaN or an infinity")
    return matrix


def scaled(front: ArrayLike, extent: ArrayLike) -> Matrix:
    """The front, in units in which the rows of `extent` span 0 to 1. A constant objective is only shifted."""
    extent = points(extent)
    return np.asarray((points(front, extent) - extent.min(axis=0)) / spans(extent))


def hypervolume(front: ArrayLike, reference: ArrayLike, *, exact: bool = True) -> float:
    """The volume that the front dominates, up to the reference point. Higher is better.

    Its cost grows exponentially with the objectives. Without `exact`, beyond six of them it is estimated.
    """
    corner = points(np.asarray(reference)[None])
    front = points(front, corner)
    front = front[(front < corner).all(axis=1)]
    if not len(front):
        return 0.0
    measure = moocore.hypervolume if exact or front.shape[1] <= _MOST_OBJECTIVES_FOR_EXACT else moocore.hv_approx
    return float(measure(front, ref=corner[0]))


def hypervolume_difference(front: ArrayLike, true_front: ArrayLike, reference: ArrayLike) -> float:
    """The volume that the true front dominates and this one does not. Lower is better."""
    return hypervolume(true_front, reference) - hypervolume(front, reference)


def area_from_origin(front: ArrayLike) -> float:
    """The union of the boxes between the origin and each row: the MOPSO-CDR paper's "hypervolume".

    Lower is better, but dropping rows also lowers it, so read it beside `hypervolume`.
    """
    front = points(front)
    if (front < 0).any():
        raise SettingsError("the area from the origin needs objectives that are not negative: shift them first")
    return hypervolume(-front, np.zeros(front.shape[1]))


def igd_plus(front: ArrayLike, true_front: ArrayLike) -> float:
    """The mean, over the true front, of how far the nearest row falls short of a point. Lower is better.

    Ishibuchi, Masuda, Tanigaki and Nojima (2015), "Modified distance calculation in generational distance and inverted
    generational distance".
    """
    true_front = points(true_front)
    front = points(front, true_front)
    return float(moocore.igd_plus(front, ref=true_front)) if len(front) else math.inf


def generational_distance(front: ArrayLike, true_front: ArrayLike, *, power: float = 1) -> float:
    """(sum of d^power)^(1/power) / N, where d is a row's distance from the true front. Lower is better.

    Power 1 is the mean distance. Bui, Abbass and Essam use 2, which shrinks as a front gains rows.
    """
    true_front = points(true_front)
    front = points(front, true_front)
    if not len(front):
        return math.inf
    return float(np.linalg.norm(KDTree(true_front).query(front)[0], power) / len(front))


def spacing(front: ArrayLike) -> float:
    """The sample sd of each row's city-block distance to its nearest other row. NaN for fewer than two."""
    front = points(front)
    if len(front) < 2:
        return math.nan
    return float(KDTree(front).query(front, k=2, p=1)[0][:, 1].std(ddof=1))


def maximum_spread(front: ArrayLike) -> float:
    """The diagonal of the front's bounding box. Rows far from the true front inflate it."""
    front = points(front)
    return float(np.linalg.norm(np.ptp(front, axis=0))) if len(front) else 0.0


def coverage(front: ArrayLike, other: ArrayLike) -> float:
    """The share of the other front's rows that a row of this one dominates or equals. NaN if it has none."""
    other = points(other)
    covered = (points(front, other)[:, None] <= other).all(axis=2).any(axis=0)
    return float(covered.mean()) if len(other) else math.nan
