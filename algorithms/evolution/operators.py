"""Variation and mating in the unit cube, a row per individual."""

import numpy as np

from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.problems.space.space import Space


def latin_hypercube(rng: np.random.Generator, count: int, dimensions: int) -> Matrix:
    """One point in each of `count` equal slices of every variable."""
    slices = rng.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
    return np.asarray((slices + rng.random((count, dimensions))) / count)


def tournament(rng: np.random.Generator, cost: Vector | Indices, count: int) -> Indices:
    """The winners of `count` contests of two, in which everyone plays equally often. Lower cost wins."""
    rounds = -(-2 * count // len(cost))
    players = np.concatenate([rng.permutation(len(cost)) for _ in range(rounds)])
    first, second = players[: 2 * count].reshape(count, 2).T
    return np.asarray(np.where(cost[first] <= cost[second], first, second))


def simulated_binary_crossover(
    rng: np.random.Generator, mothers: Matrix, fathers: Matrix, *, eta: float, rate: float = 1.0
) -> tuple[Matrix, Matrix]:
    """Bounded SBX: a pair crosses with probability `rate`, and then each variable with probability one half.

    Deb and Agrawal (1995), "Simulated binary crossover for continuous search space".
    """
    draw = rng.random(mothers.shape)
    chosen = (rng.random(mothers.shape) < 0.5) & (rng.random((len(mothers), 1)) < rate)
    crossed = np.flatnonzero(chosen & (np.abs(mothers - fathers) > 1e-14))
    mother, father, draw = mothers.take(crossed), fathers.take(crossed), draw.take(crossed)
    low, high = np.minimum(mother, father), np.maximum(mother, father)
    gap = high - low

    def reach(room: Vector) -> Vector:
        # The spread's distribution is cut where a child would leave the cube.
        scaled = draw * (2 - (1 + 2 * room / gap) ** -(eta + 1))
        return np.asarray(gap / 2 * np.where(scaled <= 1, scaled, 1 / (2 - scaled)) ** (1 / (eta + 1)))

    middle = (low + high) / 2
    lower, upper = np.maximum(middle - reach(low), 0), np.minimum(middle + reach(1 - high), 1)
    swapped = rng.random(mothers.shape).take(crossed) < 0.5
    first, second = mothers.astype(float), fathers.astype(float)
    first.put(crossed, np.where(swapped, upper, lower))
    second.put(crossed, np.where(swapped, lower, upper))
    return first, second


def polynomial_mutation(
    rng: np.random.Generator, x: Matrix, space: Space, *, eta: float, rate: float | None = None
) -> Matrix:
    """Deb's bounded mutation of each variable with probability `rate`, by default one over their number.

    A small step would round back to the same value, so an integer moves by at least one and a choice
    takes another option.
    """
    rows, columns = np.nonzero(rng.random(x.shape) < (rate or min(1 / space.dimensions, 0.5)))
    old, draw = x[rows, columns], rng.random(len(rows))
    down = draw < 0.5
    room, weight = np.where(down, old, 1 - old), 2 * np.where(down, draw, 1 - draw)
    step = 1 - (weight + (1 - weight) * (1 - room) ** (eta + 1)) ** (1 / (eta + 1))

    levels = space.levels[columns]
    width = np.where(levels > 0, 1 / np.maximum(levels, 1), 0)
    down ^= room < width  # At its last value, a discrete variable can only turn back.
    step = np.where(down, -1, 1) * np.maximum(step, width)

    mutated = x.copy()
    mutated[rows, columns] = np.clip(space.scales.mutate(columns, old, step, draw), 0, 1)
    return mutated
