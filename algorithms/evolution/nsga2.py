"""NSGA-II: non-dominated sorting, with crowding distance to break ties."""

from functools import partial

import numpy as np
from pydantic import Field, PositiveFloat

from frontrace.algorithms.evolution.operators import polynomial_mutation, simulated_binary_crossover, tournament
from frontrace.algorithms.generational import Generational
from frontrace.algorithms.pareto import crowding, ranks
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import AlgorithmSettings, Context, Selection
from frontrace.problems.arrays import Indices, Mask, Matrix, Vector


class NSGA2(AlgorithmSettings):
    """Deb's NSGA-II, a generation at a time. The defaults are those of the racing paper."""

    name: str = "nsga2"
    population: int = Field(default=100, ge=2)
    crossover_rate: float = Field(default=1.0, ge=0, le=1)
    crossover_eta: PositiveFloat = 20
    mutation_rate: float | None = Field(default=None, gt=0, le=1)
    """For each variable; by default, one over their number."""
    mutation_eta: PositiveFloat = 20

    def start(self, context: Context) -> "NSGA2Search":
        return NSGA2Search(self, context)


class NSGA2Search(Generational):
    def __init__(self, settings: NSGA2, context: Context) -> None:
        super().__init__(context)
        self.settings = settings

    def breed(self) -> Matrix:
        settings, rng, space = self.settings, self.context.rng, self.context.space
        if len(self.elite) < 2:
            return rng.random((settings.population, space.dimensions))
        parents = tournament(rng, places(self.elite.f, self.elite.violation), 2 * -(-settings.population // 2))
        mothers, fathers = self.elite.x[parents[::2]], self.elite.x[parents[1::2]]
        pairs = simulated_binary_crossover(
            rng, mothers, fathers, eta=settings.crossover_eta, rate=settings.crossover_rate
        )
        children = np.vstack(pairs)[: settings.population]
        return polynomial_mutation(rng, children, space, eta=settings.mutation_eta, rate=settings.mutation_rate)

    def selection(self, entrants: Population) -> tuple[Selection, int]:
        quota = min(self.settings.population, len(entrants))
        return partial(survivors, quota=quota), quota


def places(f: Matrix, violation: Vector) -> Indices:
    """Each row's place, from 0: by front, and within a front the least crowded first."""
    rank = ranks(f, violation)
    room = np.zeros(len(f))
    for shared in np.flatnonzero(np.bincount(rank) > 1):
        room[rank == shared] = crowding(f[rank == shared])
    return np.argsort(np.lexsort((-room, rank)))


def survivors(f: Matrix, violation: Vector, *, quota: int) -> Mask:
    """The best `quota` rows by `places`, at less cost: only the front that is split needs its crowding."""
    rank = ranks(f, violation)
    split = np.partition(rank, quota - 1)[quota - 1]
    selected, border = np.asarray(rank < split), np.flatnonzero(rank == split)
    selected[border[np.argsort(-crowding(f[border]), kind="stable")[: quota - selected.sum()]]] = True
    return selected
