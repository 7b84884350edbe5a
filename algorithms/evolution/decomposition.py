"""RVEA and MOEA/D, which give each of many directions its own best design."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from frontrace.algorithms.evolution import reference_vectors as rv
from frontrace.algorithms.evolution.breeding import Evolution, EvolutionSettings
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Context, Selection
from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.errors import SettingsError

_MOST_VECTORS, _ONE_OBJECTIVE_POPULATION = 2000, 20
"""The population has a design for each vector. With too many vectors a run would never finish a generation, and the one
vector of a single objective would leave nobody to mate with.
"""


class _LatticeSettings(EvolutionSettings):
    """The options of an algorithm whose reference vectors form a simplex lattice."""

    divisions: PositiveInt | None = None
    """The lattice's steps along each objective. The default gives 50 vectors for two objectives, and 84 to 220 for
    more.
    """

    def vectors(self, objectives: int) -> Matrix:
        """The reference vectors for this many objectives, a row each."""
        if objectives == 1:
            return np.ones((_ONE_OBJECTIVE_POPULATION, 1))  # There is one direction, and all breed toward it.
        if self.divisions and (count := math.comb(self.divisions + objectives - 1, objectives - 1)) > _MOST_VECTORS:
            raise SettingsError(
                f"divisions: {self.divisions} would give {count} directions for {objectives} objectives, "
                f"and the most is {_MOST_VECTORS}"
            )
        return rv.lattice(objectives, self.divisions)


class RVEA(_LatticeSettings):
    """The reference-vector guided algorithm, which suits many objectives.

    Cheng, Jin, Olhofer and Sendhoff (2016), "A reference vector guided evolutionary algorithm for many-objective
    optimization".
    """

    name: str = "rvea"
    crossover_eta: PositiveFloat = 30
    adapt_every: float = Field(default=0.1, gt=0, le=1)
    """The share of the run after which the objectives' ranges are measured again."""

    def start(self, context: Context) -> "RVEASearch":
        return RVEASearch(self, context, least_scaled_apd)


def least_scaled_apd(search: "RVEASearch", designs: Population) -> Mask:
    """RVEA's usual rule: for each vector, the design with the least angle-penalised distance (APD).

    The paper stretches the vectors to the objectives' ranges. Scaling the objectives instead makes units irrelevant.
    """
    return angle_penalised_survivors(designs.f / search.span, designs.violation, search.vectors, search.progress)


class RVEASearch(Evolution[RVEA]):
    """A running RVEA. `rule` picks each generation's survivors; a table job gives one that allows for uncertainty."""

    def __init__(self, settings: RVEA, context: Context, rule: Callable[["RVEASearch", Population], Mask]) -> None:
        super().__init__(settings, context)
        self.vectors = settings.vectors(context.goals.objectives)
        self.span = np.ones(context.goals.objectives)
        """Each objective's range when the vectors were last adapted."""
        self._rule, self._adapted_at = rule, -1.0

    def breed(self) -> Matrix:
        size = len(self.vectors)
        if not len(self.elite):
            return self.initial_population(size)
        mothers, fathers = self.context.rng.integers(len(self.elite), size=(2, -(-size // 2)))
        return self.children(self.elite[mothers], self.elite[fathers], size)

    def selection(self, entrants: Population) -> tuple[Selection, None]:
        self.progress = self.context.progress  # The same for every round of a race.
        if abs(self.progress - self._adapted_at) >= self.settings.adapt_every:
            for designs in (entrants, self.elite):
                span = np.ptp(designs.f, axis=0) if len(designs) else 0
                self.span = np.where(span > 0, span, self.span)
            self._adapted_at = self.progress
        return partial(self._select, entrants), None

    def _select(self, entrants: Population, f: Matrix, violation: Vector) -> Mask:
        return self._rule(self, replace(entrants, f=f, violation=violation))


def angle_penalised_survivors(f: Matrix, violation: Vector, vectors: Matrix, progress: float) -> Mask:
    """Of the rows nearest in angle to each vector, the one with the least violation and then the least APD."""
    translated, gamma = f - f.min(axis=0), rv.smallest_angles(vectors)
    group = rv.cosines(translated, vectors).argmax(axis=1)
    distance = rv.angle_penalised_distance(translated, vectors[group], gamma[group], progress)
    return np.isin(np.arange(len(f)), rv.best_of_each(group, violation, distance))


class MOEAD(_LatticeSettings):
    """MOEA/D with penalty-based boundary intersection, a generation at a time.

    Zhang and Li (2007), "MOEA/D: A multiobjective evolutionary algorithm based on decomposition".
    """

    name: str = "moead"
    neighbours: int = Field(default=20, ge=2)
    """How many directions a child draws its parents from, and competes for."""
    penalty: NonNegativeFloat = 5
    """The weight of a design's distance from a direction, against its distance along it."""

    def start(self, context: Context) -> "MOEADSearch":
        return MOEADSearch(self, context, least_scaled_pbi)


def least_scaled_pbi(search: "MOEADSearch", designs: Population, eligible: Mask, ideal: Vector) -> Indices:
    """MOEA/D's usual rule: for each vector, the design with the least penalty-based boundary intersection (PBI).

    Objectives are scaled by the population's worst values, so units do not matter.
    """
    span = (search.holders or designs).f.max(axis=0) - ideal
    rows, vectors = np.nonzero(eligible)
    scaled = (designs.f[rows] - ideal) / np.where(span > 0, span, 1)
    cost = rv.boundary_intersection(scaled, search.vectors[vectors], search.settings.penalty)
    return np.asarray(rows[rv.best_of_each(vectors, designs.violation[rows], cost)])


Replacement = Callable[["MOEADSearch", Population, Mask, Vector], Indices]
"""Given designs, the vectors that each may compete for and the ideal point, the row that holds each vector."""


class MOEADSearch(Evolution[MOEAD]):
    """A running MOEA/D. Each vector has a holder, the best design so far along it.

    `rule` picks the holders; a table job gives one that allows for uncertainty.
    """

    def __init__(self, settings: MOEAD, context: Context, rule: Replacement) -> None:
        super().__init__(settings, context)
        self.vectors = settings.vectors(context.goals.objectives)
        self.holders = context.nobody()
        """A row for each vector. One design may hold several."""
        self._neighbours = rv.neighbourhoods(self.vectors, settings.neighbours)
        self._rule, self._ideal = rule, np.full(context.goals.objectives, np.inf)

    def breed(self) -> Matrix:
        size = len(self.vectors)
        if not len(self.holders):
            return self.initial_population(size)
        couples = self.context.rng.permuted(self._neighbours, axis=1)
        return self.children(self.holders[couples[:, 0]], self.holders[couples[:, 1]], size)

    def selection(self, entrants: Population) -> tuple[Selection, None]:
        return partial(self._select, entrants, self._eligible(entrants)), None

    def advance(self, offspring: Population) -> None:
        # A race may have turned away a vector's holder and its challengers alike, so the holders compete again here.
        rivals = (self.elite + self.holders).unique()
        self._ideal = np.minimum(self._ideal, np.vstack([rivals.f, offspring.f]).min(axis=0))
        self.holders = rivals[self._rule(self, rivals, self._eligible(rivals), self._ideal)]
        self.elite = self.holders.unique()

    def _eligible(self, designs: Population) -> Mask:
        """Which vectors each design competes for: a holder its own, a child its neighbours, and a warm start all."""
        if not len(self.holders):
            return np.ones((len(designs), len(self.vectors)), dtype=bool)
        eligible, rows = designs.design[:, None] == self.holders.design, self.rows_of(designs)
        eligible[~eligible.any(axis=1) & (rows < 0)] = True
        children = np.flatnonzero(rows >= 0)
        eligible[children[:, None], self._neighbours[rows[children]]] = True
        return np.asarray(eligible)

    def _select(self, entrants: Population, eligible: Mask, f: Matrix, violation: Vector) -> Mask:
        if len(self.holders) and not (self.context.policy.races or self.context.store.noisy):
            return np.ones(len(f), dtype=bool)  # No estimate can change, so `advance` decides once.
        designs, ideal = replace(entrants, f=f, violation=violation), np.minimum(self._ideal, f.min(axis=0))
        return np.isin(np.arange(len(f)), self._rule(self, designs, eligible, ideal))
