"""Sobol's total indices: the share of an output's variance that goes if all variables but one are fixed."""

from collections.abc import Callable

import numpy as np
from scipy.stats import qmc

from frontrace.common.arrays import Matrix, magnitude
from frontrace.problems.space.space import Space

_POINTS, _FEWEST_PAIRS, _MOST_PAIRS = 12_000, 128, 1024


def total_indices(
    function: Callable[[Matrix], Matrix], space: Space, observed: Matrix | None, rng: np.random.Generator
) -> Matrix:
    """By Jansen's estimator (Saltelli and others 2010, table 2), over the valid designs, or else the `observed` values.

    Where a rule ties variables together, changing one moves the others as far as it must, which counts too.
    """
    dimensions = space.dimensions
    power = int(np.log2(np.clip(_POINTS / (len(space.variables) + 2), _FEWEST_PAIRS, _MOST_PAIRS)))
    if observed is None:
        first, second = np.hsplit(qmc.Sobol(2 * dimensions, seed=rng).random_base2(power), 2)
        if space.rules:
            first, second = (np.where(space.active(x := space.spread(each)), x, each) for each in (first, second))
    else:
        # Each variable is drawn on its own, or the chance correlations of a short table would count as effects.
        rows = (qmc.Sobol(2 * dimensions, seed=rng).random_base2(power) * len(observed)).astype(np.int64)
        values, leading = np.where(space.scales.joint, observed, np.sort(observed, axis=0)), space.layout.first
        drawn = (each[:, space.layout.each_column(leading)] for each in np.hsplit(rows, 2))
        first, second = (np.take_along_axis(values, each, axis=0) for each in drawn)
        first, second = space.snap(first), space.snap(second)
    both = np.vstack([function(first), function(second)])
    units = np.array([magnitude(each) for each in both.T])
    base, variance = both[: len(first)] / units, (both / units).var(axis=0)
    halves = []
    for index in space.layout.index.values():
        changed = first.copy()
        changed[:, index] = second[:, index]
        halves.append(np.mean((function(space.snap(changed)) / units - base) ** 2, axis=0) / 2)
    is_constant = variance <= (1e-12 * np.abs(base).max(axis=0)) ** 2
    return np.asarray(np.clip(np.array(halves) / np.where(is_constant, np.inf, variance), 0, 1))
