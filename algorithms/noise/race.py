"""Racing selection probabilities (RSP): contests take samples only while their result is in doubt."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveInt

from frontrace.algorithms.noise.hoeffding import HoeffdingRace
from frontrace.algorithms.noise.policy import Policy, PolicySettings
from frontrace.algorithms.noise.streak import StreakRace, streak_length
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Contest
from frontrace.algorithms.samples.queue import SampleQueue
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Mask, Matrix
from frontrace.common.records import Outputs
from frontrace.common.settings import ADDED_LATER
from frontrace.problems.outputs.statistics import summarise

_SAMPLES_FOR_AN_SD = 3
"""Of a new design. On one sample it would have no sd, and beat every design that has been raced."""


class Race(PolicySettings):
    """Samples designs again only while it is in doubt whether they would be selected (Hoeffding races).

    Marceau and Schoenauer (2014), "Racing multi-objective selection probabilities".
    """

    name: str = "race"
    confidence: float = Field(default=0.25, gt=0, lt=1)
    """The confidence level of the bounds that let a design leave a race. A higher one takes more samples."""
    max_samples: PositiveInt = 15
    """The most rounds in a race; each takes at most one sample of a design."""
    estimator: Literal["last", "mean", "median"] | None = None
    """What each round selects on; by default, each output's own statistic of the samples so far."""
    proximity: NonNegativeFloat = 0.5
    """A race for a fixed number of places ends when the differences between its designs' selection probabilities sum to
    less than this.
    """
    undecided: Annotated[Literal["frequency", "last"], ADDED_LATER] = "frequency"
    """Who wins when a race ends undecided: those selected most often, or those selected in the last round."""
    only_if_noisy: bool = False
    """Hold no races while repeats show no noise."""
    admission: Annotated[Literal["streak", "majority"] | None, ADDED_LATER] = None
    """Where the number of places is not fixed, as in an archive: whether a newcomer has to be selected in every round,
    or in most of them. By default it needs a streak, unless the run has common seeds.
    """

    def start(self, store: SampleStore, queue: SampleQueue, rng: np.random.Generator) -> Policy:
        return RacingPolicy(self, store, queue, rng)


class RacingPolicy(Policy):
    """A running `Race`. It starts a race for each contest."""

    def __init__(self, settings: Race, store: SampleStore, queue: SampleQueue, rng: np.random.Generator) -> None:
        samples = _SAMPLES_FOR_AN_SD if any(each.has_sd for each in store.goals.statistics) else 1
        super().__init__(store, queue, rng, samples=samples, estimator=settings.estimator)
        self.settings = settings
        self._topped_up: dict[int, int] = {}
        """How many samples a member will have once those asked for are back, if none fails."""

    @property
    def races(self) -> bool:
        return bool(self.store.noisy) or not self.settings.only_if_noisy

    def decide(self, contest: Contest) -> None:
        if not self.races:
            return super().decide(contest)
        if contest.quota is not None and self.store.noisy:
            # The first generation is never raced. Unless it is sampled now, one lucky sample keeps its place.
            untested = [self.store.count(design) == 1 for design in contest.entrants.design.tolist()]
            contest = replace(contest, challengers=contest.challengers | np.array(untested))
        # With common seeds all first rounds share a seed, and a streak would drop each design that it does not suit.
        admission = self.settings.admission or ("majority" if self.queue.common_seeds else "streak")
        if contest.quota is None and admission == "streak":
            length = min(streak_length(len(self.store), self.settings.confidence), self.settings.max_samples)
            self._top_up(contest, length)
            return _RunningRace(self, contest, StreakRace(contest.challengers, length)).run()
        return _RunningRace(self, contest, self._hoeffding_race(contest)).run()

    def _top_up(self, contest: Contest, length: int) -> None:
        """Sample the members that got in by a shorter streak, or their luck would last. Nobody waits for this."""
        rows = []
        for row in np.flatnonzero(~contest.challengers).tolist():
            design = int(contest.entrants.design[row])
            if (lacking := length - max(self.store.count(design), self._topped_up.get(design, 0))) > 0:
                rows += [row] * lacking
                self._topped_up[design] = length
        if rows:
            self.queue.submit(self.queue.samples_of(contest.entrants[rows]))

    def _hoeffding_race(self, contest: Contest) -> HoeffdingRace:
        settings = self.settings
        return HoeffdingRace(
            contest.challengers if contest.quota is None else np.ones_like(contest.challengers),
            contest.quota,
            confidence=settings.confidence,
            max_rounds=settings.max_samples,
            proximity=settings.proximity,
            by_last_round=settings.undecided == "last",
        )


class _RunningRace:
    """One contest under way. While it waits for samples, the rest of the search goes on."""

    def __init__(self, policy: RacingPolicy, contest: Contest, race: HoeffdingRace | StreakRace) -> None:
        self._policy = policy
        self._contest = contest
        self._race = race
        self._draws = np.empty((len(contest.entrants), 0, policy.store.goals.outputs))
        self._first_stream = policy.queue.common_seeds.first if policy.queue.common_seeds else None

    def run(self) -> None:
        """Play rounds until the race is over or has to wait for samples."""
        race, contest, policy = self._race, self._contest, self._policy
        store, first = policy.store, self._first_stream
        designs = contest.entrants.design.tolist()
        self._samples = [store.samples[each] if first is None else store.since_stream(each, first) for each in designs]
        while True:
            race.record(self._select())
            if not race.racing.any():
                entrants = policy.refresh(contest.entrants)
                contest.settle(entrants, self._open_winners(entrants) if contest.quota is None else race.selected)
                return
            rows = np.flatnonzero(race.racing & contest.challengers).tolist()
            if lacking := [row for row in rows if len(self._samples[row]) <= race.rounds]:
                policy.queue.submit(policy.queue.samples_of(contest.entrants[lacking]), self.run)
                return

    def _open_winners(self, entrants: Population) -> Mask:
        """The winners of a race with no quota: the admitted challengers, and the others that those do not beat.

        There is always at least one.
        """
        contest, admitted = self._contest, self._race.selected
        turned_away = contest.challengers & ~admitted
        standing = contest.select(entrants.f, np.where(turned_away, np.inf, entrants.violation))
        winners = np.where(contest.challengers, admitted, standing)
        return winners if winners.any() else contest.select(entrants.f, entrants.violation)

    def _select(self) -> Mask:
        store, outputs = self._policy.store, self._outputs()
        return self._contest.select(outputs[:, : store.goals.objectives], store.violation(outputs))

    def _outputs(self) -> Matrix:
        """The values that this round selects on."""
        policy = self._policy
        paired, last = self._first_stream is not None, policy.settings.estimator == "last"
        if isinstance(self._race, StreakRace) and not (paired or last):
            # One lost round is final, so it must not be lost to the luck of a bootstrap.
            return policy.estimates(self._contest.entrants.design)
        draw = self._paired_draw() if paired else policy.store.as_matrix(self._draw())
        self._draws = np.concatenate([self._draws, draw[:, None]], axis=1)
        return draw if last else summarise(self._draws, policy.statistics)

    def _draw(self) -> list[Outputs]:
        """This round's sample of each racing challenger, and a bootstrap of everyone else's past ones."""
        turn = self._race.rounds
        live = (self._race.racing & self._contest.challengers).tolist()
        chances = self._policy.rng.random(len(live)).tolist()
        return [
            samples[turn if racing and turn < len(samples) else int(chance * len(samples))]
            for samples, racing, chance in zip(self._samples, live, chances, strict=True)
        ]

    def _paired_draw(self) -> Matrix:
        """Everyone's sample on this round's seed. Who has none moves from the last round as the others do."""
        turn = self._race.rounds
        has = np.array([turn < len(samples) for samples in self._samples])
        draw = np.array([samples[min(turn, len(samples) - 1)] for samples in self._samples])
        if has.any() and not has.all():
            draw[~has] = self._draws[~has, -1] + np.median(draw[has] - self._draws[has, -1], axis=0)
        return draw
