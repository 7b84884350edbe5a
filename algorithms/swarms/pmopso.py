"""PMOPSO: Mostaghim, Branke, Lewis and Schmeck's asynchronous swarm for workers of unequal speed.

A dominated particle flies toward a guide from the archive. One that enters the archive explores instead.
Entry is a contest, so under a racing policy only that particle waits while the others keep moving.
"""

import heapq
from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from frontrace.algorithms.pareto import dominates, least_crowded, nondominated
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Algorithm, AlgorithmSettings, Contest, Context
from frontrace.algorithms.swarms.flight import fly
from frontrace.algorithms.swarms.sigma import sigma_guides
from frontrace.common.arrays import Indices, Mask, Matrix, Vector


class PMOPSO(AlgorithmSettings):
    """The asynchronous swarm with binary-search exploration and Sigma guides.

    Mostaghim, Branke, Lewis and Schmeck (2008), "Parallel multi-objective optimization using master-slave model on
    heterogeneous resources".
    """

    name: str = "pmopso"
    particles: PositiveInt = 20
    """The swarm grows beyond this whenever a worker would otherwise be idle."""
    inertia: float = Field(default=0.4, ge=0, le=1)
    pull: PositiveFloat = 1.0
    """The most by which a step goes toward the personal best, and toward the guide."""
    archive: PositiveInt = 100

    def start(self, context: Context) -> "PMOPSOSearch":
        return PMOPSOSearch(self, context)


class BinarySearch:
    """Proposes points in the least explored part of the unit cube.

    After Hughes (2003), "Multi-objective binary search optimisation".
    """

    def __init__(self, dimensions: int) -> None:
        self._boxes = [(-1.0, 0, np.zeros(dimensions), np.ones(dimensions))]
        """A heap of (-volume, tie-breaker, low corner, high corner). Together they fill the cube."""

    def explore(self, rng: np.random.Generator) -> Vector:
        """Draw a point in the largest box, and cut the box there across its longest side."""
        negated_volume, _, low, high = heapq.heappop(self._boxes)
        point = low + (high - low) * rng.random(len(low))
        axis = (high - low).argmax()
        on_axis = np.arange(len(low)) == axis
        parts = (low, np.where(on_axis, point, high)), (np.where(on_axis, point, low), high)
        for side, (start, end) in enumerate(parts):
            order = 2 * len(self._boxes) + side
            heapq.heappush(self._boxes, (negated_volume * (end - start)[axis] / (high - low)[axis], order, start, end))
        return point


@dataclass(eq=False)
class _Particle:
    x: Vector
    velocity: Vector
    latest: Population | None = None
    """Its result at x; None if it should explore."""
    best: Population | None = None


class PMOPSOSearch(Algorithm):
    def __init__(self, settings: PMOPSO, context: Context) -> None:
        self.settings = settings
        self.context = context
        self.archive = context.nobody()
        self._explorer = BinarySearch(context.space.dimensions)
        self._resting: deque[_Particle] = deque()
        self._flying: dict[int, _Particle] = {}
        self._tickets = 0

    def ask(self) -> Matrix:
        started = self._tickets >= self.settings.particles
        particle = self._move(self._resting.popleft() if started and self._resting else None)
        self._flying[self._tickets] = particle
        self._tickets += 1
        return particle.x[None]

    def tell(self, results: Population) -> None:
        for row, ticket in enumerate(results.ticket.tolist()):
            result = results[row : row + 1]
            entrants = result + self.archive[self.archive.design != result.design]
            settle = partial(self._settle, self._flying.pop(ticket, None))
            self.context.policy.hold(Contest(entrants, np.arange(len(entrants)) == 0, nondominated, settle))

    def fail(self, tickets: Indices, x: Matrix) -> None:
        for ticket in tickets.tolist():
            if particle := self._flying.pop(ticket, None):
                # It has no objectives here to choose a guide by, so those of its best place stand in.
                particle.latest = particle.best
                self._resting.append(particle)

    def front(self) -> Population:
        return self.archive

    def _move(self, particle: _Particle | None) -> _Particle:
        rng = self.context.rng
        if particle is None or particle.latest is None or particle.best is None or not len(self.archive):
            x = self._explorer.explore(rng)
            x = self.context.space.spread(x[None])[0] if self.context.space.rules else x
            return _Particle(x, np.zeros_like(x))
        guide = self.archive.x[sigma_guides(particle.latest.f, self.archive.f)[0]]
        inertia, pull = self.settings.inertia, self.settings.pull
        x, velocity = fly(rng, particle.x, particle.velocity, particle.best.x[0], guide, inertia=inertia, pull=pull)
        return _Particle(x, velocity, best=particle.best)

    def _settle(self, particle: _Particle | None, entrants: Population, winners: Mask) -> None:
        result, admitted = entrants[[0]], winners[0]
        if admitted:
            self._admit(result)
        if particle is not None:
            if self.context.space.rules:  # It flies on from the design that was run.
                particle.x = result.x[0]
            best = particle.best
            if best is None or not dominates(best.f, best.violation, result.f, result.violation).item():
                particle.best = result  # The newer position wins unless it is dominated.
            particle.latest = None if admitted else result
            self._resting.append(particle)

    def _admit(self, result: Population) -> None:
        # Other contests may have changed the archive since this one began.
        archive, policy = (result + self.archive).unique(), self.context.policy
        archive = (policy.refresh(archive) if policy.races else archive).nondominated()
        self.archive = archive[least_crowded(archive.f, self.settings.archive)]
