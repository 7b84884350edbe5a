"""Bui, Abbass and Essam's fitness inheritance: a child that looks like its parents is not resampled."""

from dataclasses import replace
from functools import partial

import numpy as np
from pydantic import Field, PositiveFloat

from frontrace.algorithms.noise.policy import Policy, PolicySettings
from frontrace.algorithms.protocol import NO_PARENT, AlgorithmSettings, Contest
from frontrace.algorithms.samples.queue import SampleQueue
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.common.errors import SettingsError
from frontrace.problems.outputs.statistics import MEAN, MEDIAN


class Inherit(PolicySettings):
    """A child whose one sample lies near its parents' mean takes their values; any other is resampled.

    Bui, Abbass and Essam (2005), "Fitness inheritance for noisy evolutionary multi-objective optimization".
    """

    name: str = "inherit"
    samples: int = Field(default=10, ge=2)
    """How many samples to take of a design that does not inherit."""
    window: PositiveFloat = 3
    """How far the child's sample may lie from its parents' mean, in their standard deviations."""

    def check(self, algorithm: AlgorithmSettings) -> None:
        if not algorithm.names_parents:
            raise SettingsError(
                f"resampling 'inherit' needs children of two parents, and {algorithm.name} has none: "
                "use resampling 'race' or 'static', or the algorithm 'nsga2'"
            )

    def start(self, store: SampleStore, queue: SampleQueue, rng: np.random.Generator) -> Policy:
        if not set(store.goals.statistics) <= {MEAN, MEDIAN}:
            raise SettingsError(
                "resampling 'inherit' cannot judge a percentile or a tail from one sample: use 'race' or 'static'"
            )
        return InheritancePolicy(self, store, queue, rng)


class InheritancePolicy(Policy):
    """A running `Inherit`. It keeps the inherited values, and gives them in place of those children's samples."""

    def __init__(self, settings: Inherit, store: SampleStore, queue: SampleQueue, rng: np.random.Generator) -> None:
        super().__init__(store, queue, rng)
        self.settings = settings
        self.inherited: dict[int, tuple[Vector, Vector]] = {}
        """By design: its outputs and their standard deviations."""

    @property
    def races(self) -> bool:
        return self.store.noisy is not False

    def decide(self, contest: Contest) -> None:
        if not self.races:
            return super().decide(contest)
        designs, wanted = contest.entrants.design, self.settings.samples
        lacking = np.array([self._lacking(design) for design in designs.tolist()]) * contest.challengers
        if contest.parents is not None:
            children = np.flatnonzero((lacking == wanted - 1) & (contest.parents != NO_PARENT).all(axis=1))
            lacking[self._inherit(children, designs[children], contest.parents[children])] = 0
        if not lacking.any():
            return self._settle(contest)
        repeats = contest.entrants[np.repeat(np.arange(len(designs)), lacking)]
        return self.queue.submit(self.queue.samples_of(repeats), partial(self._settle, contest))

    def estimates(self, designs: Indices) -> Matrix:
        return self._with_inherited(super().estimates(designs), designs, 0)

    def sample_deviations(self, designs: Indices) -> Matrix:
        return self._with_inherited(super().sample_deviations(designs), designs, 1)

    def _lacking(self, design: int) -> int:
        return 0 if design in self.inherited else max(self.settings.samples - self.store.count(design), 0)

    def _inherit(self, rows: Indices, children: Indices, parents: Indices) -> Indices:
        """Let the children inherit whose every output is within the window, and return their rows."""
        distinct, couples = np.unique(parents, return_inverse=True)
        mean, sd = (values(distinct)[couples].mean(axis=1) for values in (self.estimates, self.sample_deviations))
        own = self.estimates(children)
        mean = np.where(sd == 0, own, mean)  # An output without noise is known from the one sample.
        inheritors = (np.abs(own - mean) <= self.settings.window * sd).all(axis=1)
        self.inherited.update(
            zip(children[inheritors].tolist(), zip(mean[inheritors], sd[inheritors], strict=True), strict=True)
        )
        return np.asarray(rows[inheritors])

    def _with_inherited(self, table: Matrix, designs: Indices, part: int) -> Matrix:
        for row, design in enumerate(designs.tolist()):
            if design in self.inherited:
                table[row] = self.inherited[design][part]
        return table

    def _settle(self, contest: Contest) -> None:
        replace(contest, entrants=self.refresh(contest.entrants)).decide()
