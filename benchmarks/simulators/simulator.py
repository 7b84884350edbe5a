"""A simulator, split so that one design can be run on thousands of seeds in one call."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

import frontrace as fr


def streams(seed, count):
    """A generator for each source of randomness."""
    return [np.random.default_rng([source, seed]) for source in range(count)]


@dataclass(frozen=True)
class Simulator:
    name: str
    variables: dict
    objectives: dict
    constraints: dict
    draw: Callable
    """From a seed to all the random numbers of one sample, as a tuple. They do not depend on the design."""
    simulate: Callable
    """From a design and the draws, each with a row per seed, to the outputs by name."""
    truth_seeds: int
    original: Callable | None = None
    """The function (x, seed) on SimOpt's own model, which `simulate` must match sample for sample."""

    def __call__(self, x, seed):
        return self.original(x, seed) if self.original else self.samples(x, self.draws([seed]))[0]

    @cached_property
    def problem(self):
        return fr.Problem(self, self.variables, self.objectives, self.constraints, name=self.name)

    @cached_property
    def space(self):
        return self.problem.space()

    @cached_property
    def outputs(self):
        return [*self.objectives, *self.constraints]

    def design(self, coded):
        return self.space.values(np.asarray(coded, dtype=float).tobytes())

    def draws(self, seeds):
        return [np.array(source) for source in zip(*(self.draw(int(seed)) for seed in seeds), strict=True)]

    def samples(self, x, draws):
        """A row per seed, and a column per output."""
        found, samples = self.simulate(x, *draws), np.empty((len(draws[0]), len(self.outputs)))
        for column, name in enumerate(self.outputs):
            samples[:, column] = found[name]
        return samples

    def minimised(self, values):
        """From a row of outputs per design to objectives to minimise, then constraints that hold at or below 0."""
        signs = [criterion.sign for _, criterion in self.problem.criteria]
        limits = [0] * len(self.objectives) + [each.bound for each in self.problem.constraints.values()]
        return (np.reshape(values, (-1, len(signs))) - limits) * signs

    def feasible(self, values):
        values = self.minimised(values)
        return (values[:, len(self.objectives) :] <= 0).all(axis=1) & np.isfinite(values).all(axis=1)
