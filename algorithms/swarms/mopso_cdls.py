"""MOPSO-CDLS: the least crowded tenth of the archive supplies the guides, and a local search starts from it."""

import numpy as np
from pydantic import Field, PositiveFloat

from frontrace.algorithms.pareto import by_crowding, dominates
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Context
from frontrace.algorithms.swarms.swarm import Swarm, SwarmSettings
from frontrace.common.arrays import Indices, Matrix


class MOPSOCDLS(SwarmSettings):
    """The swarm with guides by crowding distance, and a local search of its archive.

    Tsou, Chang and Lai, "Using crowding distance to improve multi-objective PSO with local search".
    """

    name: str = "mopso-cdls"
    inertia: float = Field(default=0.9, ge=0, le=1)
    final_inertia: float | None = Field(default=0.4, ge=0, le=1)
    step: PositiveFloat = 0.2
    """The local search's reach, as a share of each variable's range."""

    def start(self, context: Context) -> "MOPSOCDLSSearch":
        return MOPSOCDLSSearch(self, context)


class MOPSOCDLSSearch(Swarm[MOPSOCDLS]):
    def __init__(self, settings: MOPSOCDLS, context: Context) -> None:
        super().__init__(settings, context)
        self._searched = context.nobody().design

    def guides(self) -> Indices:
        """One of the q least crowded members that dominate the particle; if there are fewer, any member."""
        order, quota = by_crowding(self.elite.f), len(self.elite) // 10
        beaten = dominates(self.elite.f[order], self.elite.violation[order], self.f[:, None], self.violation[:, None])
        found = beaten.cumsum(axis=1)
        chosen = (found > self.rng.integers(max(quota, 1), size=(len(found), 1))).argmax(axis=1)
        anyone = self.rng.integers(len(order), size=len(found))
        return np.asarray(np.where((found[:, -1] >= quota) & (quota > 0), order[chosen], anyone))

    def breed(self) -> Matrix:
        rows = by_crowding(self.elite.f)[: len(self.elite) // 10]
        self._searched, origins = self.elite.design[rows], self.elite.x[rows]
        nearby = origins + self.settings.step * self.rng.uniform(-1, 1, origins.shape)
        return np.concatenate([super().breed(), nearby.clip(0.0, 1.0)])

    def advance(self, offspring: Population) -> None:
        """A neighbour that has entered the archive takes the place of the member that it came from."""
        origins = self.rows_of(self.elite) - len(self.x)
        if len(replaced := self._searched[origins[origins >= 0]]):
            self.elite = self.elite[(self.elite.design != replaced[:, None]).all(axis=0)]
        super().advance(offspring)
