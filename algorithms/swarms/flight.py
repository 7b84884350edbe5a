"""How particles move."""

from typing import Literal

import numpy as np
from numpy.random import Generator

from frontrace.common.arrays import Indices, Matrix, Vector

AtBounds = Literal["reverse", "stop"]
TurbulenceMove = Literal["scale", "grow", "redraw"]


def fly(
    rng: Generator,
    x: Matrix,
    velocity: Matrix,
    personal: Matrix,
    guide: Matrix,
    *,
    inertia: float,
    pull: float = 1.0,
    at_bounds: AtBounds = "reverse",
) -> tuple[Matrix, Matrix]:
    """The next position and velocity. A particle that would pass a bound is put on it."""
    toward_personal, toward_guide = pull * rng.random((2, *x.shape))
    velocity = (inertia * velocity + toward_personal * (personal - x) + toward_guide * (guide - x)).clip(-1.0, 1.0)
    free = x + velocity
    inside = free.clip(0.0, 1.0)
    return inside, np.where(free == inside, velocity, -velocity if at_bounds == "reverse" else 0.0)


def fading_mutation(rng: Generator, x: Matrix, *, rate: float, progress: float) -> Matrix:
    """Coello's mutation: with probability p = (1 - progress)^(5 / rate), redraw one variable within p of itself."""
    strength = (1 - progress) ** (5 / rate)
    rows = (rng.random(len(x)) < strength).nonzero()[0]
    columns, mutated = rng.integers(x.shape[1], size=len(rows)), x.copy()
    old = x[rows, columns]
    mutated[rows, columns] = rng.uniform(np.maximum(old - strength, 0), np.minimum(old + strength, 1))
    return mutated


def turbulence(rng: Generator, x: Matrix, *, rate: float, move: TurbulenceMove = "scale") -> Matrix:
    """With probability `rate`, a particle is redrawn, or each of its variables changes by a random share of itself."""
    shaken = rng.random((len(x), 1)) < rate
    if move == "redraw":
        return np.where(shaken, rng.random(x.shape), x)
    share = rng.uniform(-1 if move == "scale" else 0, 1, x.shape)
    return np.asarray(np.clip(x + shaken * share * x, 0, 1))


def roulette(rng: Generator, weights: Vector, count: int) -> Indices:
    """Rows drawn in proportion to their weights, or evenly if all are 0."""
    edges = (weights if weights.any() else np.ones_like(weights)).cumsum()
    return np.asarray(edges[:-1].searchsorted(rng.random(count) * edges[-1], side="right"))
