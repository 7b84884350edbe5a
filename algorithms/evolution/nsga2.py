"""NSGA-II: non-dominated sorting, with crowding distance to break ties."""

from functools import partial

import numpy as np
from pydantic import Field

from frontrace.algorithms.evolution.breeding import Evolution, EvolutionSettings
from frontrace.algorithms.evolution.operators import tournament
from frontrace.algorithms.pareto import crowding, ranks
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
    """A running NSGA-II. Its variants override `standing`, which decides who mates and survives, or `survival`."""

    def standing(self, designs: Population, f: Matrix, violation: Vector) -> Indices:
        """The designs' places, from 0, if these are their values."""
        return places(f, violation)

    def survival(self, entrants: Population, quota: int, f: Matrix, violation: Vector) -> Mask:
        """Who survives if these are the entrants' values, which differ in each round of a race."""
        return self.standing(entrants, f, violation) < quota

    def breed(self) -> Matrix:
        size = self.settings.population
        if len(self.elite) < 2:
            return self.initial_population(size)
        standing = self.standing(self.elite, self.elite.f, self.elite.violation)
        parents = tournament(self.context.rng, standing, size + size % 2)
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
