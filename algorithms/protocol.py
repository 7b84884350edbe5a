"""What a search algorithm is, and what it is given."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from frontrace.algorithms.models.durations import DurationModel
from frontrace.algorithms.population import Population
from frontrace.algorithms.samples.rungs import Rung
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Indices, Mask, Matrix, Vector
from frontrace.common.records import Outputs
from frontrace.common.settings import Settings
from frontrace.problems.outputs.goals import Goals
from frontrace.problems.space.space import Space

Selection = Callable[[Matrix, Vector], Mask]
"""Given objectives and violations, says which rows are selected. A race calls it many times."""

NO_PARENT = -1


@dataclass(frozen=True, eq=False)
class Contest:
    """One selection among designs, such as who survives a generation.

    The algorithm hands it to the noise policy, which may take more samples before it decides.
    """

    entrants: Population
    challengers: Mask
    """The newcomers, whose further samples a race waits for. The others are judged on the samples that they have."""
    select: Selection
    settle: Callable[[Population, Mask], None]
    """Called once, at once or later, with the entrants' latest estimates and the winners."""
    quota: int | None = None
    """How many rows `select` always picks, or None if the number varies."""
    parents: Indices | None = None
    """For each entrant, the two designs that it was just bred from, or NO_PARENT twice."""

    def decide(self) -> None:
        """Settle it now, on the entrants' estimates as they stand."""
        self.settle(self.entrants, self.select(self.entrants.f, self.entrants.violation))


class NoisePolicy(Protocol):
    """What an algorithm may ask of the run's noise policy, which it finds in `Context.policy`."""

    @property
    def races(self) -> bool:
        """Whether contests take more samples, so that a newcomer's first estimate is not to be trusted."""

    def hold(self, contest: Contest) -> None:
        """Decide a contest, now or after more samples, and then call its `settle`."""

    def refresh(self, population: Population) -> Population:
        """The same designs with their latest estimates."""

    def deviations(self, population: Population) -> Matrix:
        """The sd of one sample of each design's objectives; the others' typical one where it has no repeats."""


@dataclass(eq=False)
class Context:
    """What a run gives its algorithm: the variables, the objectives, the samples so far, and random numbers."""

    space: Space
    goals: Goals
    ledger: SampleStore
    referee: NoisePolicy
    """These two keep the names under which they were released. Use `store` and `policy`."""
    rng: np.random.Generator
    """The only source of randomness: resuming replays the algorithm, and must get the same run."""
    budget: int
    """The evaluations that the search can expect. It moves under a time limit, or when a run is extended."""
    spent: int = 0
    """The evaluations handed out so far, finished or not."""
    spare_seconds: float = 0.0
    """How long a proposal may take without keeping workers waiting; 0 if that is not known."""
    rungs: tuple[Rung, ...] = ()
    """The evaluation's cheaper forms, cheapest first. Only a `MultiFidelity` algorithm can ask for them."""
    durations: DurationModel | None = None
    """How long designs take, if they differ and it is time that limits the run."""
    reserve: float = 0.0
    """The share of the budget that goes, at its end, to running the best designs in their remaining scenarios."""
    wanted: int = 0
    """If `ask` runs in another process: how many proposals it must give to last until its next call."""
    map: Callable[..., Iterable[Any]] = map
    """As the built-in one, on several cores if that process has them."""

    @property
    def store(self) -> SampleStore:
        """Every design's samples."""
        return self.ledger

    @property
    def policy(self) -> NoisePolicy:
        """What decides contests, with further samples if need be."""
        return self.referee

    @property
    def progress(self) -> float:
        """From 0 to 1 over the search."""
        return min(self.spent / max(self.budget, 1), 1.0)

    def nobody(self) -> Population:
        """An empty population of the right shape for this problem."""
        return Population.empty(self.space.dimensions, self.goals.objectives)


class Algorithm(ABC):
    """Ask and tell over the unit cube, with every objective minimised.

    Each proposed row is answered exactly once, by `tell` or by `fail`, in any order and after any delay,
    unless the run ends first. Proposing a position again gets a new sample of it, or, without noise, the
    known value at no cost.
    """

    @abstractmethod
    def ask(self) -> Matrix:
        """Positions to evaluate, a row each; no rows while it has to wait for results.

        It is called when a worker is free and all earlier rows have been handed out, so any number will do.
        """

    @abstractmethod
    def tell(self, results: Population) -> None:
        """Take finite results. Those with the ticket UNASKED were not proposed by this algorithm."""

    def fail(self, tickets: Indices, x: Matrix) -> None:  # noqa: B027
        """Learn of positions that gave no value."""

    @abstractmethod
    def front(self) -> Population:
        """The designs that it now believes best, with their estimates. This must change no state."""

    def finalists(self, count: int) -> Population:
        """The designs from which a noisy run picks at most `count` to confirm."""
        return self.front()

    def reassess(self, designs: Population) -> Population:
        """An earlier front, with the estimates that its model now has. This must change no state."""
        return designs

    @property
    def is_settled(self) -> bool:
        """Whether a front that has stopped moving may be taken for the last. If not, a `tolerance` waits."""
        return True

    def forecast(self, finalists: Population) -> Matrix | None:
        """If it has a model: for each finalist, rows of every output's estimate, standard error, noise sd and skew."""
        return None


class MultiFidelity(Algorithm):
    """An algorithm that can use cheaper forms of the evaluation. It is told of full ones as any other is."""

    rung: Rung | None = None
    """Where the positions of the last `ask` are to be run, if not in full."""

    @abstractmethod
    def tell_rungs(self, tickets: Indices, designs: Indices, x: Matrix) -> None:
        """Learn of evaluations that have ended, whose samples are in the stores of the rungs that they reached."""

    @abstractmethod
    def is_hopeless(self, x: Vector, rung: Rung, outputs: Outputs) -> bool:
        """Whether a design with these outputs at a rung is very unlikely to reach the front. It changes nothing."""


class AlgorithmSettings(Settings, ABC):
    """An algorithm's options. Subclass it, with a `name` and a `start`, to give `optimize` your own algorithm."""

    name: str

    @abstractmethod
    def start(self, context: Context) -> Algorithm:
        """Make the algorithm for a run, or raise SettingsError if it does not suit the problem."""

    @property
    def handles_noise(self) -> bool:
        """Whether it chooses its own resamples, and so needs no races by default."""
        return False

    @property
    def has_model(self) -> bool:
        """Whether it gives a `forecast`, which a small run can report in place of a confirmation."""
        return False

    @property
    def names_parents(self) -> bool:
        """Whether its contests have `parents`, which fitness inheritance needs."""
        return False
