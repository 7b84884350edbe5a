"""A simulator that has a cheap form, stated so that one design can be run on many seeds in one call."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import frontrace as fr

FIRST_TRUTH_SEED = 2**32
"""Every optimiser's seeds lie below it."""


@dataclass(frozen=True)
class Case:
    name: str
    variables: dict
    objectives: dict
    simulate: Callable
    """From a design, a generator, a number of replications and a fidelity to the outputs by name, each with a value
    for every replication. With steps, it takes no fidelity and yields them."""
    fidelities: dict | list | None = None
    steps: int | None = None
    constraints: dict = field(default_factory=dict)
    replications: int = 1
    """Whose mean is taken for the truth."""

    @property
    def outputs(self):
        return [*self.objectives, *self.constraints]

    def problem(self, *, cheap):
        if not cheap:
            function, forms = self._in_full, {}
        elif self.steps:
            function, forms = self.by_steps, {"steps": self.steps}
        else:
            function, forms = self.at_level, {"fidelities": self.fidelities}
        return fr.Problem(function, self.variables, self.objectives, self.constraints, name=self.name, **forms)

    def truth(self, x):
        return self._means(self._last(x, np.random.default_rng(FIRST_TRUTH_SEED), self.replications))

    def at_level(self, x, rng, fidelity):
        return self._means(self.simulate(x, rng, 1, fidelity))

    def by_steps(self, x, rng):
        yield from map(self._means, self.simulate(x, rng, 1))

    def _in_full(self, x, rng):
        return self._means(self._last(x, rng, 1))

    def _last(self, x, rng, count):
        if self.steps:
            return deque(self.simulate(x, rng, count), maxlen=1)[0]
        return self.simulate(x, rng, count, list(self.fidelities)[-1])

    def _means(self, found):
        return [float(np.mean(found[name])) for name in self.outputs]
