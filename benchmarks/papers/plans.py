"""Plans of experiments, for making tables from test problems. Each gives coded designs."""

import numpy as np
from scipy.stats import truncnorm

from frontrace.algorithms.evolution.operators import latin_hypercube
from frontrace.common.arrays import Matrix
from frontrace.problems.space.space import Space


def lhs(space: Space, count: int, rng: np.random.Generator) -> Matrix:
    """A Latin hypercube, which spreads over every variable's whole range."""
    return space.decode(latin_hypercube(rng, count, space.dimensions))


def mvns(space: Space, count: int, rng: np.random.Generator, variance: float = 0.1) -> Matrix:
    """Multivariate normal sampling round the middle, truncated to the bounds. The variance is in the user's units."""
    low, high = space.decode(np.outer([0.0, 1.0], np.ones(space.dimensions)))
    sd = np.sqrt(variance) / (high - low)
    return space.decode(truncnorm.rvs(-0.5 / sd, 0.5 / sd, 0.5, sd, (count, space.dimensions), random_state=rng))
