"""The base of the noise policies, and the two that take a fixed number of samples."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.random import Generator
from pydantic import PositiveInt

from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import AlgorithmSettings, Contest
from frontrace.algorithms.samples.queue import SampleQueue
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Indices, Matrix
from frontrace.common.settings import Settings
from frontrace.problems.outputs.statistics import MEAN, MEDIAN, Statistic


class Policy:
    """Gives each proposal the same number of samples, and settles contests on the estimates as they stand."""

    def __init__(
        self, store: SampleStore, queue: SampleQueue, rng: Generator, *, samples: int = 1, estimator: str | None = None
    ) -> None:
        self.store, self.queue, self.rng = store, queue, rng
        self.samples = samples
        override = {"mean": MEAN, "median": MEDIAN}.get(estimator or "")
        own = store.goals.statistics
        self.statistics: tuple[Statistic, ...] = (override,) * len(own) if override else own

    @property
    def races(self) -> bool:
        """Whether contests take more samples. Here they never do."""
        return False

    def hold(self, contest: Contest) -> None:
        """Decide a contest. With common seeds, every entrant is first run on the seeds that are now in use."""
        common, designs = self.queue.common_seeds, contest.entrants.design.tolist()
        if not (common and self.store.noisy):
            return self.decide(contest)
        common.incumbents = int((~contest.challengers).sum())

        decide = partial(self._decide_afresh, contest)
        rows = np.repeat(np.arange(len(designs)), [common.lacking(design, self.samples) for design in designs])
        return self.queue.submit(self.queue.samples_of(contest.entrants[rows]), decide) if len(rows) else decide()

    def decide(self, contest: Contest) -> None:
        """A subclass may first queue more samples, and decide when they are back."""
        contest.decide()

    def _decide_afresh(self, contest: Contest) -> None:
        self.decide(replace(contest, entrants=self.refresh(contest.entrants)))

    def population(self, x: Matrix, design: Indices, ticket: Indices) -> Population:
        """These designs, with their current estimates."""
        store, outputs = self.store, self.estimates(design)
        return Population(x, outputs[:, : store.goals.objectives], store.violation(outputs), design, ticket)

    def refresh(self, population: Population) -> Population:
        return self.population(population.x, population.design, population.ticket)

    def deviations(self, population: Population) -> Matrix:
        sd = self.sample_deviations(population.design)[:, : self.store.goals.objectives]
        unknown = np.isnan(sd[:, 0])
        sd[unknown] = 0 if unknown.all() else np.median(sd[~unknown], axis=0)
        return sd

    def estimates(self, designs: Indices) -> Matrix:
        """A row of every output's statistic for each design."""
        common = self.queue.common_seeds
        return self.store.estimate(designs.tolist(), self.statistics, common.first if common else None)

    def sample_deviations(self, designs: Indices) -> Matrix:
        """A row of every output's sd for each design; NaN with only one sample."""
        return self.store.deviations(designs.tolist())


class PolicySettings(Settings):
    """A noise policy's options, apart from the state that it learns."""

    name: str

    def check(self, algorithm: AlgorithmSettings) -> None:
        """Raise SettingsError if the policy cannot serve this algorithm."""

    def start(self, store: SampleStore, queue: SampleQueue, rng: Generator) -> Policy:
        """Make the policy for a run, or raise SettingsError if it does not suit the problem."""
        return Policy(store, queue, rng)


class Single(PolicySettings):
    """One sample of each proposal. The population is left to average out the noise ("implicit averaging")."""

    name: str = "single"


class Static(PolicySettings):
    """The same number of samples of every proposal."""

    name: str = "static"
    samples: PositiveInt = 10
    estimator: Literal["mean", "median"] | None = None
    """What the search compares; by default, each output's own statistic."""

    def start(self, store: SampleStore, queue: SampleQueue, rng: Generator) -> Policy:
        return Policy(store, queue, rng, samples=self.samples, estimator=self.estimator)
