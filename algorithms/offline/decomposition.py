"""RVEA and MOEA/D on uncertain predictions (Mazumdar, Chugh, Hakanen and Miettinen, 2022).

A generic method selects by the predicted means, and a probabilistic one by the chance of being better,
which favours designs whose predictions are sure. A hybrid keeps what either would.

The paper is "Probabilistic selection approaches in decomposition-based evolutionary algorithms for offline data-driven
multiobjective optimization".
"""

from abc import abstractmethod
from itertools import count
from typing import Literal

import numpy as np
from pydantic import Field

from frontrace.algorithms.evolution import reference_vectors as rv
from frontrace.algorithms.evolution.decomposition import MOEAD, RVEA, MOEADSearch, RVEASearch, angle_penalised_survivors
from frontrace.algorithms.generational import Generational
from frontrace.algorithms.offline.ranking import CHANCES, most_likely_least, probably_below
from frontrace.algorithms.offline.sampling import Draws
from frontrace.algorithms.offline.surrogate_problem import Candidates, SurrogateEvaluator, SurrogateProblem, TableMethod
from frontrace.algorithms.population import UNASKED, Population
from frontrace.algorithms.protocol import Context
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Indices, Mask, Matrix, Vector

_GENERATIONS_PER_ADAPTATION, _CROSSOVER_ETA, _FINAL_PENALTY = 10, 30, 500
"""The published settings. MOEA/D's penalty rises from 0 over the run."""


class Decomposition(TableMethod):
    """The base of RVEA and MOEA/D for tables: the usual algorithm, run on predictions with another selection rule."""

    samples: int = Field(default=1000, ge=10, le=100_000)
    """Monte Carlo samples of each prediction."""
    ranking: Literal["pairs", "kde"] = "pairs"

    @abstractmethod
    def start(self, context: Context, rows: Population, generations: int) -> Generational:
        """The algorithm, about to breed from the table's rows."""

    def search(self, problem: SurrogateProblem, budget: int, rng: np.random.Generator) -> Candidates:
        evaluator, size = SurrogateEvaluator(problem), len(rv.lattice(problem.goals.objectives))
        generations, starts = max(budget // size, 1), problem.starts(rng)
        space, goals = problem.domain.space, problem.goals
        context = Context(space, goals, SampleStore(goals), evaluator, rng, generations * size)
        algorithm = self.start(context, evaluator.population(starts, np.full(len(starts), UNASKED)), generations)
        for tickets in np.arange(context.budget).reshape(generations, size):
            children = problem.assess(space.decode(algorithm.ask()))
            context.spent += size
            algorithm.tell(evaluator.population(children, tickets))
        return evaluator.candidates(algorithm.elite)

    @property
    def uses_means(self) -> bool:
        return not self.name.startswith("prob")

    @property
    def uses_samples(self) -> bool:
        return not self.name.startswith("gen")


class TableRVEA(Decomposition):
    """Keeps, for each reference vector, the design near it with the least angle-penalised distance."""

    name: Literal["gen-rvea", "prob-rvea", "hyb-rvea"]
    assignment: Literal["vote", "cosine"] = "vote"
    """How samples choose a design's vector: by majority, as in the paper, or by mean cosine, as in its code."""

    def start(self, context: Context, rows: Population, generations: int) -> Generational:
        adapt_every = min((_GENERATIONS_PER_ADAPTATION - 0.5) / generations, 1)  # The half guards against rounding.
        search = RVEASearch(RVEA(crossover_eta=_CROSSOVER_ETA, adapt_every=adapt_every), context, self._rule)
        search.elite = rows
        return search

    def _rule(self, search: RVEASearch, designs: Population) -> Mask:
        sd, vectors = search.context.policy.deviations(designs), rv.unit(search.vectors * search.span)
        return self.survivors(designs.f, sd, designs.violation, vectors, search.progress, search.context.rng)

    def survivors(
        self, f: Matrix, sd: Matrix, violation: Vector, vectors: Matrix, progress: float, rng: np.random.Generator
    ) -> Mask:
        chosen = angle_penalised_survivors(f, violation, vectors, progress) & self.uses_means
        if self.uses_samples:
            mean, gamma = f - f.min(axis=0), rv.smallest_angles(vectors)
            draws = Draws.fresh(rng, f.shape[1], self.samples)
            own = (draws.by_vote if self.assignment == "vote" else draws.by_mean_cosine)(mean, sd, vectors)
            # Single precision is far finer than the sampling error, and sorts twice as fast.
            distances = draws.angle_penalised_distance(mean, sd, vectors[own], gamma[own], progress).astype(np.float32)
            for leader in rv.best_of_each(own, violation):
                rivals = np.flatnonzero((own == own[leader]) & (violation == violation[leader]))
                chosen[rivals[most_likely_least(np.sort(distances[rivals]), CHANCES[self.ranking])]] = True
        if chosen.sum() == 1:  # Crossover needs two parents.
            chosen[rng.integers(len(f))] = True
        return chosen


class TableMOEAD(Decomposition):
    """Keeps a design for each reference vector, which a neighbour's child replaces if its PBI is less."""

    name: Literal["gen-moead", "prob-moead", "hyb-moead"]
    neighbours: int = Field(default=20, ge=2)

    def start(self, context: Context, rows: Population, generations: int) -> Generational:
        vectors, generation = np.empty(0), count()

        def rule(search: MOEADSearch, designs: Population, eligible: Mask, ideal: Vector) -> Indices:
            nonlocal vectors
            mean, violation = designs.f - ideal, designs.violation
            if not len(search.holders):
                vectors = rv.adapted(search.vectors, rows.f)
                costs = rv.boundary_intersection(mean, vectors[:, None], search.settings.penalty)
                return np.asarray(np.where(violation == violation.min(), costs, np.inf).argmin(axis=1))
            if next(generation) % _GENERATIONS_PER_ADAPTATION == 0:
                vectors = rv.adapted(search.vectors, search.holders.f)
            sd, penalty = context.policy.deviations(designs), _FINAL_PENALTY * context.progress
            return self.holders(Candidates(designs.x, mean, sd, violation), eligible, vectors, penalty, context.rng)

        search = MOEADSearch(MOEAD(crossover_eta=_CROSSOVER_ETA, neighbours=self.neighbours), context, rule)
        search.tell(rows)
        return search

    def holders(
        self, entrants: Candidates, eligible: Mask, vectors: Matrix, penalty: float, rng: np.random.Generator
    ) -> Indices:
        """For each vector, the row that is left when its first eligible row has been challenged by the others in turn.

        The nth challenges of all the vectors are computed together.
        """
        mean, sd, violation = entrants.mean, entrants.sd, entrants.violation
        all_places, rows = np.nonzero(eligible.T)
        turn = np.arange(len(rows)) - all_places.searchsorted(all_places)
        holder = rows[turn == 0]
        cost = rv.boundary_intersection(mean[holder], vectors, penalty)
        if self.uses_samples:
            draws = Draws.fresh(rng, mean.shape[1], self.samples).in_single_precision()
            sampled = draws.boundary_intersection(mean[holder], sd[holder], vectors, penalty)
        for places, children in ((all_places[turn == each], rows[turn == each]) for each in range(1, turn.max() + 1)):
            child_cost = rv.boundary_intersection(mean[children], vectors[places], penalty)
            better: Mask = (child_cost < cost[places]) & self.uses_means
            if self.uses_samples:
                drawn = draws.boundary_intersection(mean[children], sd[children], vectors[places], penalty)
                better |= probably_below(drawn, sampled[places], CHANCES[self.ranking])
            ours, theirs = violation[children], violation[holder[places]]
            wins = np.where(ours == theirs, better, ours < theirs)
            holder[places[wins]], cost[places[wins]] = children[wins], child_cost[wins]
            if self.uses_samples:
                sampled[places[wins]] = drawn[wins]
        return np.asarray(holder)
