"""NSGA-II: non-dominated sorting, with crowding distance to break ties."""

from collections.abc import Callable
from functools import partial

import numpy as np
from pydantic import Field

from frontrace.algorithms.evolution.breeding import Evolution, EvolutionSettings
from frontrace.algorithms.evolution.operators import tournament
from frontrace.algorithms.pareto import by_crowding, crowding, ranks
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Context, Selection
from frontrace.common.arrays import Indices, Mask, Matrix, Vector


class NSGA2(EvolutionSettings):
    """NSGA-II, which selects by non-dominated sorting and crowding distance, a generation at a time.

    Deb, Pratap, Agarwal and Meyarivan (2002), "A fast and elitist multiobjective genetic algorithm: NSGA-II". The
    defaults are those of Marceau and Schoenauer (2014), "Racing multi-objective selection probabilities".
    """

    name: str = "nsga2"
    population: int = Field(default=100, ge=2)

    def start(self, context: Context) -> "NSGA2Search":
        return NSGA2Search(self, context)


class NSGA2Search(Evolution[NSGA2]):
    """A running NSGA-II. Its variants override `standing`, which decides who mates, and `survival`."""

    def standing(self) -> Indices:
        """The elite's places in a tournament, from 0."""
        return places(self.elite.f, self.elite.violation)

    def survival(self, entrants: Population, quota: int, f: Matrix, violation: Vector) -> Mask:
        """Who survives if these are the entrants' values, which differ in each round of a race."""
        return survivors(f, violation, quota=quota)

    def breed(self) -> Matrix:
        size = self.settings.population
        if len(self.elite) < 2:
            return self.initial_population(size)
        parents = tournament(self.context.rng, self.standing(), size + size % 2)
        return self.children(self.elite[parents[::2]], self.elite[parents[1::2]], size)

    def selection(self, entrants: Population) -> tuple[Selection, int]:
        quota = min(self.settings.population, len(entrants))
        return partial(self.survival, entrants, quota), quota


def places(f: Matrix, violation: Vector) -> Indices:
    """Each row's place, from 0: by front, and within a front the least crowded first."""
    return places_by(ranks(f, violation), f)


def places_by(rank: Indices, f: Matrix) -> Indices:
    distance = np.zeros(len(f))
    for front in np.unique(rank):
        distance[rank == front] = crowding(f[rank == front])
    return np.argsort(np.lexsort((-distance, rank)))


def _least_crowded(f: Matrix, size: int) -> Indices:
    return by_crowding(f)[:size]


def survivors(
    f: Matrix, violation: Vector, *, quota: int, thin: Callable[[Matrix, int], Indices] = _least_crowded
) -> Mask:
    """Whole fronts while they fit in the quota, and then the rows that `thin` keeps of the next."""
    rank = ranks(f, violation)
    split = np.partition(rank, quota - 1)[quota - 1]
    selected, border = np.asarray(rank < split), np.flatnonzero(rank == split)
    selected[border[thin(f[border], quota - selected.sum())]] = True
    return selected
