"""What the synchronous swarms share: move, evaluate, update the archive, and then the personal bests."""

from abc import abstractmethod
from typing import Annotated, Generic, Literal, TypeVar

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from frontrace.algorithms.generational import Generational
from frontrace.algorithms.pareto import by_crowding, dominates, least_crowded, nondominated
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import AlgorithmSettings, Context, Selection
from frontrace.algorithms.swarms.flight import AtBounds, fly
from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.settings import ADDED_LATER


class SwarmSettings(AlgorithmSettings):
    """The options of a synchronous swarm. The defaults are those of the comparison in the paper of `MOPSOCDR`."""

    particles: PositiveInt = 20
    archive: PositiveInt = 200
    pull: PositiveFloat = 1.49445
    """The most by which a step goes toward each of a particle's two leaders: c1 and c2."""
    inertia: float = Field(default=0.4, ge=0, le=1)
    final_inertia: float | None = Field(default=0.0, ge=0, le=1)
    """Inertia moves linearly to this over the run. With None it is constant."""
    at_bounds: Annotated[AtBounds, ADDED_LATER] = "reverse"
    """What becomes of the velocity in a variable that meets its bound: it is negated, or set to 0."""
    pruning: Annotated[Literal["stepwise", "at-once"], ADDED_LATER] = "stepwise"
    """Whether crowding is measured again after each member that an overfull archive drops, or only once."""


_Settings = TypeVar("_Settings", bound=SwarmSettings)


class Swarm(Generational, Generic[_Settings]):
    """A running synchronous swarm, whose `elite` is its archive.

    A subclass supplies `guides`, and overrides the other methods in which it differs.
    """

    def __init__(self, settings: _Settings, context: Context) -> None:
        super().__init__(context)
        self.settings = settings
        self.rng = context.rng
        self.x = np.zeros((settings.particles, context.space.dimensions))
        self.velocity = np.zeros_like(self.x)
        # Until a particle has a result, any result beats its infinite violation.
        self.f = np.zeros((settings.particles, context.goals.objectives))
        self.violation = np.full(settings.particles, np.inf)
        self.best_x, self.best_f, self.best_violation = self.x.copy(), self.f.copy(), self.violation.copy()

    @abstractmethod
    def guides(self) -> Indices:
        """The archive row that each particle follows."""

    def move(self) -> None:
        self.fly(self.best_x, self.elite.x[self.guides()])

    def inertia(self) -> float:
        first, last = self.settings.inertia, self.settings.final_inertia
        return first if last is None else first + (last - first) * self.context.progress

    def prefers_new(self, particles: Indices) -> Mask:
        """Whether each particle's position replaces its personal best, when neither dominates the other."""
        return self.rng.random(len(particles)) < 0.5

    def prune(self) -> Indices:
        """The rows that an overfull archive keeps."""
        return self.uncrowded(self.elite.f)

    def uncrowded(self, f: Matrix) -> Indices:
        """As many of the least crowded rows as the archive holds."""
        size = self.settings.archive
        return least_crowded(f, size) if self.settings.pruning == "stepwise" else np.sort(by_crowding(f)[:size])

    def fly(self, first: Matrix, second: Matrix) -> None:
        inertia, pull, at_bounds = self.inertia(), self.settings.pull, self.settings.at_bounds
        self.x, self.velocity = fly(
            self.rng, self.x, self.velocity, first, second, inertia=inertia, pull=pull, at_bounds=at_bounds
        )

    def breed(self) -> Matrix:
        if len(self.elite):
            self.move()
        if (lost := np.isinf(self.violation)).any():
            self.x[lost], self.velocity[lost] = self.rng.random((lost.sum(), self.x.shape[1])), 0
        return self.x

    def selection(self, entrants: Population) -> tuple[Selection, None]:
        return nondominated, None

    def advance(self, offspring: Population) -> None:
        if self.context.policy.races:
            self.elite = self.elite.nondominated()
        if len(self.elite) > self.settings.archive:
            self.elite = self.elite[self.prune()]
        rows = self.rows_of(offspring)
        flown = (rows >= 0) & (rows < len(self.x))
        if self.context.space.rules:  # A particle flies on from the design that was run.
            self.x[rows[flown]] = offspring.x[flown]
        self._remember(rows[flown], offspring.f[flown], offspring.violation[flown])

    def _remember(self, particles: Indices, f: Matrix, violation: Vector) -> None:
        """A particle that failed is left out, and so chooses its next guide by its last result."""
        self.f[particles], self.violation[particles] = f, violation
        best = self.best_f[particles], self.best_violation[particles]
        replaces = dominates(f, violation, *best)
        undecided = ~replaces & ~dominates(*best, f, violation)
        replaces[undecided] = self.prefers_new(particles[undecided])
        changed = particles[replaces]
        self.best_x[changed], self.best_f[changed] = self.x[changed], f[replaces]
        self.best_violation[changed] = violation[replaces]
