"""MOPSO-CDR, by Santana, Pontes and Bastos-Filho: crowding distance chooses both of a particle's leaders."""

from typing import Annotated, Literal

import numpy as np
from pydantic import PositiveFloat
from scipy.spatial.distance import cdist

from frontrace.algorithms.pareto import crowding, spans
from frontrace.algorithms.protocol import Context
from frontrace.algorithms.swarms.flight import fading_mutation, roulette
from frontrace.algorithms.swarms.swarm import Swarm, SwarmSettings
from frontrace.common.arrays import Indices, Mask, Matrix
from frontrace.common.settings import ADDED_LATER


class MOPSOCDR(SwarmSettings):
    """The swarm whose guides come from a roulette wheel on crowding distance.

    Santana, Pontes and Bastos-Filho (2009), "A multiple objective particle swarm optimization approach using crowding
    distance and roulette wheel".
    """

    name: str = "mopso-cdr"
    mutation_rate: PositiveFloat = 0.5
    """The higher it is, the more slowly mutation fades."""
    mutate: Annotated[Literal["before", "after"], ADDED_LATER] = "before"
    """Whether mutation comes before each flight, as in the paper's Algorithm 1, or after it, as in `MOPSO`."""

    def start(self, context: Context) -> "MOPSOCDRSearch":
        return MOPSOCDRSearch(self, context)


class MOPSOCDRSearch(Swarm[MOPSOCDR]):
    def guides(self) -> Indices:
        """A roulette cannot use an infinite distance, so an end counts 1 more than the gap to its one neighbour."""
        return roulette(self.rng, crowding(self.elite.f, beyond=1), len(self.x))

    def move(self) -> None:
        if self.settings.mutate == "before":
            self._mutate()
        super().move()
        if self.settings.mutate == "after":
            self._mutate()

    def prefers_new(self, particles: Indices) -> Mask:
        nearest = nearest_members(np.concatenate([self.f[particles], self.best_f[particles]]), self.elite.f)
        new, old = crowding(self.elite.f, beyond=1)[nearest].reshape(2, -1)
        return np.asarray(new > old)

    def _mutate(self) -> None:
        self.x = fading_mutation(self.rng, self.x, rate=self.settings.mutation_rate, progress=self.context.progress)


def nearest_members(f: Matrix, archive: Matrix) -> Indices:
    """The archive row nearest to each row of f, other than the row itself, in objectives scaled by their ranges."""
    span = spans(archive)
    distance = cdist(f / span, archive / span, "sqeuclidean")
    distance[distance == 0] = np.inf
    return np.asarray(distance.argmin(axis=1))
