"""New designs from good ones: for evaluation as they are, or for many generations on a model."""

from collections.abc import Callable

import numpy as np

from frontrace.algorithms.auto.selection import chebyshev
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.problems.space.space import Space

Breed = Callable[[np.random.Generator, Matrix, Space, int], Matrix]
"""From parents to so many children."""
Score = Callable[[Matrix], tuple[Matrix, Vector]]
"""From positions to scaled objectives and violations."""

_AUGMENTATION = 0.05
"""The weight of all objectives beside the worst, so that nobody wins by a hair in one at any cost in another."""
_SWAP_RATES = (0.0, 0.5, 0.5, 0.5)
"""A quarter of the mutants have one parent."""
_ONE_CHANGE = 0.7
"""The share of them that then change in only one variable."""
_MUTATION_STEPS = (0.005, 0.6)
"""From a fine adjustment to a jump across the range."""
_DIFFERENCE_STEPS = (0.1, 1.0)
"""As shares of the parents' difference."""
_JITTER = 0.2
"""As a share of the step. It lets children leave the subspace that the parents span."""
_REFERENCE_DISTANCES = (0.02, 5.0)
"""In extents of the front: from the gap between neighbours to far beyond its ends."""


def mutants(rng: np.random.Generator, parents: Matrix, space: Space, count: int) -> Matrix:
    """Crossover that swaps whole variables, then a step in one or a few: good where they act separately."""
    mothers, fathers = parents[rng.integers(len(parents), size=(2, count))]
    swapped = rng.random(mothers.shape) < rng.choice(_SWAP_RATES, (count, 1))
    crossed = np.where(swapped, fathers, mothers)
    for scale, own in space.scales.joints:
        mixed = scale.cross(rng, mothers[:, own], fathers[:, own])
        crossed[:, own] = np.where(swapped[:, own[:1]], mixed, mothers[:, own])
    return _mutate(rng, crossed, space)


def differentials(rng: np.random.Generator, parents: Matrix, space: Space, count: int) -> Matrix:
    """A step along the difference of two parents: good where variables have to move together."""
    base, towards, away = parents[rng.integers(len(parents), size=(3, count))]
    step = _log_uniform(rng, *_DIFFERENCE_STEPS, (count, 1)) * (towards - away)
    step += np.sqrt((step**2).mean(axis=1, keepdims=True)) * _JITTER * rng.standard_normal(step.shape)
    children = space.on_grid(np.where(space.categorical | space.scales.joint, base, base + step))
    unchanged = (children == base).all(axis=1)
    children[unchanged] = _mutate(rng, base[unchanged], space)
    return children


def children(rng: np.random.Generator, parents: Matrix, space: Space, count: int) -> Matrix:
    """Half mutants and half differentials, which unlike those meet the rules."""
    both = np.vstack([mutants(rng, parents, space, count // 2), differentials(rng, parents, space, count // 2)])
    return space.snap(both) if space.rules else both


def evolve(
    rng: np.random.Generator, score: Score, start: Matrix, references: Matrix, space: Space, generations: int
) -> tuple[Matrix, Matrix, Vector]:
    """Evolve the best position for each reference point. Returns the last generation, with its scores."""
    x, (f, violation) = start, score(start)
    for _ in range(generations):
        best = best_per_reference(f, violation, references)
        new = children(rng, x[best], space, len(references))
        new_f, new_violation = score(new)
        x, f, violation = np.r_[x[best], new], np.r_[f[best], new_f], np.r_[violation[best], new_violation]
    return x, f, violation


def best_per_reference(f: Matrix, violation: Vector, references: Matrix) -> Indices:
    """The best row for each reference point, by the augmented Chebyshev distance."""
    allowed = np.flatnonzero(violation <= violation.min())
    # A point far beyond an end of the front asks for that objective at almost any price.
    weight = _AUGMENTATION / np.maximum(-references.min(axis=1, keepdims=True), 1) ** 2
    cost = chebyshev(f[allowed], references) + weight * f[allowed].sum(axis=1)
    return np.asarray(allowed[cost.argmin(axis=1)])


def references_near(rng: np.random.Generator, leaders: Matrix, count: int) -> Matrix:
    """Points in scaled objectives: most near a leader, to fill the front's gaps, and some far off, to extend it."""
    centres = leaders[rng.integers(len(leaders), size=count)]
    return centres + _log_uniform(rng, *_REFERENCE_DISTANCES, (count, 1)) * rng.standard_normal(centres.shape)


def _mutate(rng: np.random.Generator, x: Matrix, space: Space) -> Matrix:
    """Steps of every size, from a fine adjustment to a jump across the range."""
    free = np.flatnonzero(space.levels != 1)
    if not len(free):
        return x
    changes = np.minimum(rng.geometric(_ONE_CHANGE, len(x)), len(free))
    rows = np.repeat(np.arange(len(x)), changes)
    columns = free[rng.integers(len(free), size=len(rows))]
    if space.conditions:  # A step in an inactive variable would change nothing.
        columns = free[(rng.random((len(rows), len(free))) * space.active(x)[rows][:, free]).argmax(axis=1)]
    for scale, own in space.scales.joints:
        moves = np.bincount(rows[np.isin(columns, own)], minlength=len(x))
        for made in range(moves.max(initial=0)):
            block = np.flatnonzero(moves > made)[:, None], own
            x[block] = scale.move(rng, x[block])
    alone = ~space.scales.joint[columns]
    rows, columns = rows[alone], columns[alone]
    old, levels = x[rows, columns], space.levels[columns]
    width = np.where(levels > 0, 1 / np.maximum(levels, 1), 0)
    step = _log_uniform(rng, *_MUTATION_STEPS, (len(rows),)) * rng.standard_normal(len(rows))
    step = np.copysign(np.maximum(np.abs(step), width), step)
    step[np.where(step > 0, 1 - old, old) <= width * 0.75] *= -1  # From a bound, the only way is back.
    x[rows, columns] = space.scales.mutate(columns, old, step, rng.random(len(rows)))
    return space.on_grid(x)


def _log_uniform(rng: np.random.Generator, low: float, high: float, shape: tuple[int, ...]) -> Matrix:
    return np.asarray(low * (high / low) ** rng.random(shape))
