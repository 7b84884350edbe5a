"""What the evolutionary algorithms share: making children by crossover and mutation, and recording their parents."""

from typing import Generic, TypeVar

import numpy as np
from pydantic import Field, PositiveFloat

from frontrace.algorithms.evolution.operators import polynomial_mutation, simulated_binary_crossover
from frontrace.algorithms.generational import Generational
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import AlgorithmSettings, Context
from frontrace.common.arrays import Matrix


class EvolutionSettings(AlgorithmSettings):
    """The options of crossover and mutation. A larger `eta` keeps a child nearer to its parents."""

    crossover_rate: float = Field(default=1.0, ge=0, le=1)
    crossover_eta: PositiveFloat = 20
    mutation_rate: float | None = Field(default=None, gt=0, le=1)
    """For each variable; by default, one over their number."""
    mutation_eta: PositiveFloat = 20

    @property
    def names_parents(self) -> bool:
        """True: each child's parents are recorded, so fitness inheritance can be used."""
        return True


_Settings = TypeVar("_Settings", bound=EvolutionSettings)


class Evolution(Generational, Generic[_Settings]):
    """A generational algorithm that starts at random and breeds by crossover and mutation."""

    def __init__(self, settings: _Settings, context: Context) -> None:
        super().__init__(context)
        self.settings = settings

    def initial_population(self, count: int) -> Matrix:
        self.parents = None
        return self.context.rng.random((count, self.context.space.dimensions))

    def children(self, mothers: Population, fathers: Population, count: int) -> Matrix:
        """The first child of each couple, then the second of each, up to `count`."""
        settings, rng = self.settings, self.context.rng
        self.parents = np.tile(np.column_stack([mothers.design, fathers.design]), (2, 1))[:count]
        pairs = simulated_binary_crossover(
            rng, mothers.x, fathers.x, eta=settings.crossover_eta, rate=settings.crossover_rate
        )
        return polynomial_mutation(
            rng, np.vstack(pairs)[:count], self.context.space, eta=settings.mutation_eta, rate=settings.mutation_rate
        )
