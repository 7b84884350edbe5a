"""What a table method searches: the models' predictions over the designs that may be proposed."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from frontrace.algorithms.models.interface import Model, Prediction
from frontrace.algorithms.offline.domain import DataDomain
from frontrace.algorithms.pareto import ranks
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Contest
from frontrace.common.arrays import Indices, Matrix, Rows, Vector
from frontrace.common.settings import Settings
from frontrace.problems.outputs.goals import Goals

_MOST_STARTS, _MOST_ROWS_SCREENED = 500, 5000
"""A long table's rows are sampled and then ranked, so that the search's first generation stays cheap."""


@dataclass(frozen=True)
class Known:
    """The model of an output that is one of the variables."""

    column: int

    def predict(self, coded: Matrix) -> Prediction:
        return Prediction(coded[:, self.column], np.zeros(len(coded)))


@dataclass(frozen=True, eq=False, slots=True)
class Candidates(Rows):
    """Coded designs with their predicted objectives, each minimised and divided by its scale."""

    coded: Matrix
    mean: Matrix
    sd: Matrix
    violation: Vector


@dataclass(frozen=True, eq=False)
class SurrogateProblem:
    """Stands in for the real problem: the models' predictions are its objectives and constraints."""

    domain: DataDomain
    goals: Goals
    outputs: Matrix
    """The measured outputs of the domain's rows."""
    models: Sequence[Model]
    """From coded designs to each output, in the user's units and direction."""
    scales: Vector
    """The objectives' units for the search, in which a step in one weighs as much as a step in another."""
    margin: float = 0.0
    """By how many standard deviations a prediction must meet a constraint."""
    caution: Vector | float = 0.0
    """How many standard deviations are added to each objective. The more, the nearer a search stays to the rows."""

    def predict(self, coded: Matrix) -> tuple[Matrix, Matrix]:
        """Every output's mean and standard deviation, in the user's units and directions."""
        means, variances = zip(*(model.predict(coded) for model in self.models), strict=True)
        return np.column_stack(means), np.sqrt(np.column_stack(variances))

    def assess(self, coded: Matrix) -> Candidates:
        """Predict for the nearest designs that may be proposed."""
        coded, objectives = self.domain.repair(coded), self.goals.objectives
        mean, sd = self.predict(coded)
        mean *= self.goals.signs
        violation = self.goals.violation(mean + self.margin * sd) + self.domain.excess(coded)
        mean, sd = mean[:, :objectives] / self.scales, sd[:, :objectives] / self.scales
        return Candidates(coded, mean + self.caution * sd, sd, violation)

    def starts(self, rng: np.random.Generator) -> Candidates:
        """The table's designs, or of a long table those predicted to be best."""
        rows = self.assess(rng.permutation(np.unique(self.domain.rows, axis=0))[:_MOST_ROWS_SCREENED])
        return rows[np.argsort(ranks(rows.mean, rows.violation), kind="stable")[:_MOST_STARTS]]


class SurrogateEvaluator:
    """Gives an algorithm predictions as its results. As its noise policy, it knows their sd and never resamples."""

    races = False

    def __init__(self, problem: SurrogateProblem) -> None:
        self._space = problem.domain.space
        self._coded: list[Vector] = []
        self._sd: list[Vector] = []

    def population(self, found: Candidates, tickets: Indices) -> Population:
        designs = len(self._sd) + np.arange(len(found))
        self._coded.extend(found.coded)
        self._sd.extend(found.sd)
        return Population(self._space.encode(found.coded), found.mean, found.violation, designs, tickets)

    def candidates(self, designs: Population) -> Candidates:
        coded = np.array([self._coded[design] for design in designs.design])
        return Candidates(coded, designs.f, self.deviations(designs), designs.violation)

    def deviations(self, population: Population) -> Matrix:
        return np.array([self._sd[design] for design in population.design])

    def hold(self, contest: Contest) -> None:
        contest.decide()

    def refresh(self, population: Population) -> Population:
        return population


class TableMethod(Settings, ABC):
    """A way to search a table's models, with its options."""

    name: str
    cautious: bool = False
    """Whether to stay near the rows where a model is poor, and to keep the best of them on the front."""

    @abstractmethod
    def search(self, problem: SurrogateProblem, budget: int, rng: np.random.Generator) -> Candidates:
        """The final population, after about `budget` predictions."""
