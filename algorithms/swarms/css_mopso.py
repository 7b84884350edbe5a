"""CSS-MOPSO, by Chiu, Sun, Hsieh and Lin: two guides from the archive, and no personal best."""

import numpy as np
from pydantic import Field, NonNegativeFloat
from scipy.spatial.distance import cdist

from frontrace.algorithms.protocol import Context
from frontrace.algorithms.swarms.swarm import Swarm, SwarmSettings
from frontrace.common.arrays import Indices, Matrix, Vector


class CSSMOPSO(SwarmSettings):
    """The cross-searching swarm, whose particles follow one guide by angle and one by an objective.

    Chiu, Sun, Hsieh and Lin, "Cross-searching strategy for multi-objective particle swarm optimization".
    """

    name: str = "css-mopso"
    inertia: float = Field(default=0.9, ge=0, le=1)
    final_inertia: float | None = Field(default=0.4, ge=0, le=1)
    mutation_sd: NonNegativeFloat = 0.01
    """The standard deviation of the noise added to velocities, as a share of each variable's range."""

    def start(self, context: Context) -> "CSSMOPSOSearch":
        return CSSMOPSOSearch(self, context)


class CSSMOPSOSearch(Swarm[CSSMOPSO]):
    def guides(self) -> Indices:
        return angle_guides(self.f, self.elite.f)

    def move(self) -> None:
        rng, archive, (particles, dimensions) = self.rng, self.elite, self.x.shape
        k = rng.integers(self.f.shape[1])
        self.fly(archive.x[self.guides()], archive.x[crossing_guides(self.f[:, k], archive.f[:, k])])
        # A random number of particles, and in each a random number of variables.
        chosen = rng.permutation(particles) < rng.integers(particles)
        variables = rng.random(self.x.shape).argsort(axis=1) < rng.integers(dimensions, size=(particles, 1))
        self.velocity += (chosen[:, None] & variables) * rng.normal(0, self.settings.mutation_sd, self.x.shape)

    def prune(self) -> Indices:
        kept = cleared(self.elite.f, self.rng.permutation(len(self.elite)))
        return kept[self.uncrowded(self.elite.f[kept])]


def angle_guides(particles: Matrix, archive: Matrix) -> Indices:
    """The member whose line to the archive's worst corner is nearest in angle to its line to the particle."""
    datum, offset = archive.max(axis=0) - archive, np.abs(particles[:, None] - archive)
    squares = (offset**2).sum(axis=2)
    lengths = np.sqrt(squares * (datum**2).sum(axis=1))
    cosine = (offset * datum).sum(axis=2) / np.where(lengths > 0, lengths, 1)
    cosine[squares == 0] = 1
    return np.asarray(cosine.argmax(axis=1))


def crossing_guides(particles: Vector, archive: Vector) -> Indices:
    """In one objective's order, particles take turns to follow the nearest member below them and above them."""
    order = archive.argsort(kind="stable")
    below = archive[order].searchsorted(particles, side="right") - 1
    above = archive[order].searchsorted(particles, side="left")
    looks_up = particles.argsort(kind="stable").argsort() % 2 == 1
    return np.asarray(order.take(np.where(looks_up, above, below), mode="clip"))


def cleared(f: Matrix, visits: Indices) -> Indices:
    """The rows left when each in turn, if still there, removes the others within half the mean spacing."""
    radius = np.linalg.norm(np.ptp(f, axis=0)) / (2 * len(f))
    close = cdist(f, f, "sqeuclidean") < radius**2
    np.fill_diagonal(close, False)
    kept = np.ones(len(f), dtype=bool)
    for row in visits:
        if kept[row]:
            kept &= ~close[row]
    return np.flatnonzero(kept)
