"""A verification's estimates over its scenarios, which share their seeds."""

from collections.abc import Callable
from itertools import product

import numpy as np

from frontrace.analysis.estimation.scenarios import contenders, widening
from frontrace.analysis.verification.intervals import Estimate
from frontrace.common.arrays import Matrix, Vector

Gap = Callable[[int, int], Estimate]
"""The paired difference between a design in one scenario and the baseline in another."""


def difference_of_worst(own: Matrix, other: Matrix, gap: Gap) -> Estimate:
    """From each one's signed value, low end and high end by scenario.

    max_s a_s - max_t b_t = max_s min_t (a_s - b_t), and only the scenarios that may be the worst need be tried.
    """
    ours, theirs = (np.flatnonzero(contenders(each[..., None])).tolist() for each in (own, other))
    value, low, high = np.reshape([gap(*pair) for pair in product(ours, theirs)], (len(ours), len(theirs), 3)).T
    low, high = value - (value - low) * widening(len(ours)), value + (high - value) * widening(len(theirs))
    return Estimate(*(float(each.min(axis=0).max()) for each in (value, low, high)))


def difference_of_means(weights: Vector, gap: Gap) -> Estimate:
    """The weighted sum of the scenarios' ends, which holds however alike their errors are."""
    return Estimate(*(weights @ np.array([gap(each, each) for each in range(len(weights))])).tolist())
