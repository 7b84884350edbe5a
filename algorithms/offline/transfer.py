"""MS-RV, the transfer-learning baseline for tables. It makes no use of the models' uncertainty.

Searches on coarse models, each in a few of the variables, pass their results to a search on fine ones. Yang, Ding, Jin
and Chai (2020), "Offline data-driven multi-objective optimization: Knowledge transfer between surrogates and generation
of final solutions".
"""

from dataclasses import replace
from functools import reduce
from operator import add
from typing import Literal

import numpy as np
from pydantic import PositiveInt
from scipy.linalg import lstsq
from scipy.spatial.distance import cdist

from frontrace.algorithms.evolution import reference_vectors as rv
from frontrace.algorithms.evolution.nsga2 import places
from frontrace.algorithms.evolution.operators import polynomial_mutation, simulated_binary_crossover, tournament
from frontrace.algorithms.models.encoding import TableEncoding
from frontrace.algorithms.models.interface import Prediction
from frontrace.algorithms.offline.surrogate_problem import Candidates, Known, SurrogateProblem, TableMethod
from frontrace.algorithms.pareto import normalised, ranks
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.problems.space.space import Space

_SIZE, _COARSE_GENERATIONS, _MOST_COARSE_VARIABLES, _MOST_AVERAGED, _ETA = 50, 15, 10, 20, 20
"""The baseline's settings: the population, each coarse search, the final averages, and the operators' index."""
_MOST_ROWS = 1000
"""An interpolant costs rows^3."""


class Transfer(TableMethod):
    """Searches radial basis functions, helped by quadratics in a few variables at a time."""

    name: Literal["tl"] = "tl"
    generations: PositiveInt = 40
    """Fewer if the budget runs out: each takes 850 predictions."""
    final: Literal["averages", "population"] = "averages"
    """What is proposed: means of good designs from the whole search, as MS-RV has it, or the last generation."""

    def search(self, problem: SurrogateProblem, budget: int, rng: np.random.Generator) -> Candidates:
        space, features = problem.domain.space, problem.domain.features
        sample = rng.permutation(len(problem.outputs))[:_MOST_ROWS]
        rows, outputs = problem.domain.rows[sample], problem.outputs[sample]
        models = zip(problem.models, outputs.T, strict=True)
        fine = replace(
            problem, models=[m if isinstance(m, Known) else Interpolant(features, rows, y) for m, y in models]
        )
        objectives = (outputs * problem.goals.signs)[:, : problem.goals.objectives] / problem.scales
        coarse_count = int(np.clip(3 * space.dimensions // 10, 1, _MOST_COARSE_VARIABLES))

        population = fine.assess(space.decode(rng.random((_SIZE, space.dimensions))))
        history = []
        for _ in range(min(self.generations, max(budget // (_SIZE * (_COARSE_GENERATIONS + 2)), 1))):
            population = _survivors(population)
            history.append(population)
            subset = rng.permutation(space.dimensions)[:coarse_count]
            helped = population.coded.copy()
            helped[:, subset] = _coarse_search(space, subset, rows, objectives, rng)
            parents = np.vstack([population.coded, helped])[tournament(rng, np.tile(np.arange(_SIZE), 2), 2 * _SIZE)]
            population += fine.assess(space.decode(_children(rng, space.encode(parents), space)))
        if self.final == "population":
            return _survivors(population)
        return fine.assess(_averages(reduce(add, history), space))


class Interpolant:
    """Radial basis functions through the rows. Least squares takes the mean where a design is repeated."""

    def __init__(self, features: TableEncoding, rows: Matrix, y: Vector) -> None:
        self._features, self._centres, self._mean = features, features(rows), y.mean()
        self._weights = lstsq(self._basis(rows), y - y.mean(), cond=1e-12)[0]

    def predict(self, coded: Matrix) -> Prediction:
        return Prediction(self._mean + self._basis(coded) @ self._weights, np.zeros(len(coded)))

    def _basis(self, coded: Matrix) -> Matrix:
        shifted = cdist(self._features(coded), self._centres, "sqeuclidean") + 1
        return np.asarray(shifted * np.log(shifted) / 2)


def _survivors(designs: Candidates) -> Candidates:
    """The best first, in NSGA-II's order."""
    return designs[np.argsort(places(designs.mean, designs.violation))[:_SIZE]]


def _children(rng: np.random.Generator, parents: Matrix, space: Space) -> Matrix:
    """A child of each two consecutive positions."""
    children, _ = simulated_binary_crossover(rng, parents[::2], parents[1::2], eta=_ETA)
    return polynomial_mutation(rng, children, space, eta=_ETA)


def _coarse_search(space: Space, subset: Indices, rows: Matrix, objectives: Matrix, rng: np.random.Generator) -> Matrix:
    """Good values for some variables, the best first, by a quadratic in those alone."""
    variables = list(space.variables.items())
    subspace = Space(dict(variables[column] for column in subset))
    first, second = np.triu_indices(len(subset) + 1)

    def terms(unit: Matrix) -> Matrix:
        padded = np.column_stack([np.ones(len(unit)), unit])
        return np.asarray(padded[:, first] * padded[:, second])

    coefficients = lstsq(terms(subspace.encode(rows[:, subset])), objectives)[0]
    x, feasible = rng.random((_SIZE, len(subset))), np.zeros(2 * _SIZE)
    for _ in range(_COARSE_GENERATIONS):
        parents = x[tournament(rng, ranks(terms(x) @ coefficients, feasible[:_SIZE]), 2 * _SIZE)]
        children = _children(rng, parents, subspace)
        f = terms(np.vstack([x, children])) @ coefficients
        parent_place, child_place = np.argsort(np.lexsort((f.sum(axis=1), ranks(f, feasible)))).reshape(2, _SIZE)
        x = np.where((child_place < parent_place)[:, None], children, x)
    return subspace.decode(x[np.argsort(places(terms(x) @ coefficients, feasible[:_SIZE]))])


def _averages(history: Candidates, space: Space) -> Matrix:
    """For each reference vector, the mean of the best designs near it, which evens out the models' errors."""
    history = history[history.violation == history.violation.min()]
    history = history[np.unique(space.encode(history.coded).round(3), axis=0, return_index=True)[1]]
    f, objectives = normalised(history.mean), history.mean.shape[1]
    cosines = rv.cosines(f, rv.lattice(objectives, 99 if objectives == 2 else None))
    own, length = cosines.argmax(axis=1), np.linalg.norm(f, axis=1)
    averages = []
    for vector, closeness in enumerate(cosines.T):
        members = np.flatnonzero(own == vector)
        if len(members) < 2:
            members = np.argsort(-closeness)[:2]
        best = history.coded[members[np.argsort(length[members])[:_MOST_AVERAGED]]]
        averages.append(np.where(space.categorical, best[0], best.mean(axis=0)))  # Options have no mean.
    return np.array(averages)
