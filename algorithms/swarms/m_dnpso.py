"""m-DNPSO, by Hu, Eberhart and Shi: the other objectives choose neighbours, and the last the best of them."""

import numpy as np
from pydantic import Field, PositiveInt
from scipy.spatial.distance import cdist

from frontrace.algorithms.protocol import Context
from frontrace.algorithms.swarms.swarm import Swarm, SwarmSettings
from frontrace.common.arrays import Indices, Mask, Matrix


class MDNPSO(SwarmSettings):
    """The dynamic-neighbourhood swarm, which optimises the last objective among neighbours in the others.

    Hu, Eberhart and Shi (2003), "Particle swarm with extended memory for multiobjective optimization".
    """

    name: str = "m-dnpso"
    neighbours: PositiveInt = 10
    inertia: float = Field(default=0.5, ge=0, le=1)
    final_inertia: float | None = Field(default=1.0, ge=0, le=1)
    """Here each iteration's inertia is drawn between `inertia` and this."""

    def start(self, context: Context) -> "MDNPSOSearch":
        return MDNPSOSearch(self, context)


class MDNPSOSearch(Swarm[MDNPSO]):
    def guides(self) -> Indices:
        return neighbourhood_guides(self.f, self.elite.f, self.settings.neighbours)

    def inertia(self) -> float:
        first, last = self.settings.inertia, self.settings.final_inertia
        return first if last is None else first + (last - first) * self.rng.random()

    def prefers_new(self, particles: Indices) -> Mask:
        return np.zeros(len(particles), dtype=bool)


def neighbourhood_guides(particles: Matrix, archive: Matrix, neighbours: int) -> Indices:
    """Of the members nearest in all objectives but the last, the best in the last. None guides itself."""
    itself = cdist(particles, archive, "chebyshev") == 0
    distance = np.where(itself, np.inf, cdist(particles[:, :-1], archive[:, :-1], "sqeuclidean"))
    nearest = np.argpartition(distance, min(neighbours, len(archive)) - 1, axis=1)[:, :neighbours]
    rows = np.arange(len(particles))
    value = np.where(itself[rows[:, None], nearest], np.inf, archive[nearest, -1])
    return np.asarray(nearest[rows, value.argmin(axis=1)])
