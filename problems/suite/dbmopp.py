"""Fieldsend's distance-based problems (DBMOPP), for any numbers of variables and objectives.

A design is a point in a plane, whose coordinates are the means of two groups of its variables. Each
objective is the distance from there to the nearest of that objective's attractors, which lie on circles.

Fieldsend, Chugh, Allmendinger and Miettinen (2019), "A feature rich distance-based many-objective visualisable test
problem generator".
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from frontrace.common.arrays import Mask, Matrix
from frontrace.problems.space.kinds.real import Real
from frontrace.problems.suite.benchmark import Benchmark, Family, size

_PUBLISHED_SEED = 1
_DRAWS_BEFORE_SHRINKING = 1000


@dataclass(frozen=True, eq=False)
class DBMOPP:
    """One instance of a distance-based problem."""

    vertical: Mask
    """The variables whose mean is the second coordinate."""
    attractors: Matrix
    """Shape (regions, objectives, 2), a Pareto region first; infinite where a region lacks an objective."""

    @classmethod
    def generate(
        cls, seed: int, variables: int, objectives: int, *, regions: int = 1, local_fronts: int = 0, resistant: int = 0
    ) -> Self:
        """A random instance, with so many Pareto regions, local fronts and dominance-resistant regions.

        It draws from a Mersenne Twister in the order of the 2019 generator, so that seed 1 gives the
        published P1 (one region) and P2 (two).
        """
        rng, circles = np.random.RandomState(seed), regions + local_fronts + resistant
        vertical = np.isin(np.arange(variables), rng.random_sample(variables).argsort()[: math.ceil(variables / 2)])
        radius = rng.random_sample() / (math.ceil(math.sqrt(circles)) + 2)
        angles = 2 * np.pi * rng.random_sample(objectives)
        angles = angles + 2 * np.pi * rng.random_sample((circles, 1))
        while (centres := _scatter(rng, circles, radius)) is None:
            radius *= 0.95
        radii = np.full(circles, radius / 2 if local_fronts else radius)
        radii[regions : regions + local_fronts] *= 1 + np.arange(1, local_fronts + 1) / max(local_fronts, 1)
        attractors = centres[:, None] + radii[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        for circle in attractors[regions + local_fronts :]:
            circle[rng.permutation(objectives)[rng.randint(1, objectives) :]] = np.inf
        return cls(vertical, attractors)

    def evaluate(self, x: Matrix) -> Matrix:
        return self._distances(np.column_stack([x[:, ~self.vertical].mean(axis=1), x[:, self.vertical].mean(axis=1)]))

    def front(self) -> Matrix:
        """The Pareto set is the convex hull of a region's attractors, and all Pareto regions are congruent."""
        corners = self.attractors[0]
        weights = np.random.default_rng(0).dirichlet(np.full(len(corners), 2 / len(corners)), 2000)
        return self._distances(np.vstack([corners, weights @ corners]))

    def benchmark(self, name: str) -> Benchmark:
        return Benchmark(name, [Real(-1, 1)] * len(self.vertical), self.attractors.shape[1], self.evaluate, self.front)

    def _distances(self, points: Matrix) -> Matrix:
        return np.asarray(np.linalg.norm(points[:, None, None] - self.attractors, axis=-1).min(axis=1))


def _scatter(rng: np.random.RandomState, count: int, radius: float) -> Matrix | None:
    """Centres of circles that lie inside the square and more than four radii apart; None if they do not fit."""
    centres: list[Matrix] = []
    for _ in range(_DRAWS_BEFORE_SHRINKING):
        centre = 2 * rng.random_sample(2) - 1
        if np.abs(centre).max() <= 1 - radius and all(math.dist(centre, other) > 4 * radius for other in centres):
            centres.append(centre)
        if len(centres) == count:
            return np.array(centres)
    return None


def _published(regions: int, variables: int | None, objectives: int | None) -> Benchmark:
    name = f"dbmopp-p{regions}"
    variables = size(name, "variables", variables, usual=10, least=2)
    objectives = size(name, "objectives", objectives, usual=3, least=2)
    return DBMOPP.generate(_PUBLISHED_SEED, variables, objectives, regions=regions).benchmark(name)


FAMILIES: dict[str, Family] = {f"dbmopp-p{regions}": partial(_published, regions) for regions in (1, 2)}
