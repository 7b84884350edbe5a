"""Scenarios, of which the search knows nothing: each of its samples becomes a sweep, with an evaluation in each.

The search counts in whole sweeps, and the run in evaluations. A sweep that `auto` ends after a few scenarios costs
the search its share of one, and gives it a provisional sample, which is revised if the rest are run.
"""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from frontrace.algorithms.auto.steady_state import one_thread
from frontrace.algorithms.models.scenarios import Profile
from frontrace.algorithms.samples.confirmation import USEFUL_FRONT
from frontrace.algorithms.samples.queue import Sample
from frontrace.algorithms.search.complete_sweeps import CompleteSweeps
from frontrace.algorithms.search.scenario_race import ScenarioRace, worth_completing
from frontrace.algorithms.search.search import Search
from frontrace.common.arrays import Matrix
from frontrace.common.records import FULL, UNNUMBERED, Curve, Outputs, Request
from frontrace.problems.outputs.goals import Goals, whole_evaluations

_MOST_REVISED = 150
"""The latest provisional samples, which each new model of the scenarios revises."""


@dataclass(eq=False, slots=True)
class Sweep:
    request: Request
    stream: int | None
    outputs: Matrix
    """By scenario, signed; NaN until a value is in."""
    sample: Sample | None = None
    """The search's, while that waits for it."""
    profile: Profile | None = None
    asked: set[int] = field(default_factory=set)
    """The scenarios that are queued, running or in."""
    outstanding: int = 0
    failed: bool = False
    retried: bool = False
    is_told: bool = False

    @property
    def rest(self) -> list[int]:
        """What it has yet to ask for. A failure settles it, though a confirmation goes on, to show where else."""
        if self.failed and self.request.purpose != "confirm":
            return []
        return [scenario for scenario in range(len(self.outputs)) if scenario not in self.asked]


class Sweeps:
    """Stands in for a `Search` as the source of a run's evaluations."""

    ready = 0
    """As for a search. Any failure may change what comes next."""

    def __init__(self, search: Search, goals: Goals, horizon: int, *, races: bool) -> None:
        self._search, self._goals, self._scenarios, self.horizon = search, goals, goals.scenarios, horizon
        self._race = ScenarioRace(search) if races else None
        self._cost = 0.0
        self._waiting: deque[tuple[Sweep, int]] = deque()
        self._sweeps: dict[tuple[int, int], Sweep] = {}
        """By design and number, all but the complete ones."""
        self._numbers: Counter[int] = Counter()
        self._provisional: dict[int, Sweep] = {}
        self._inherited: dict[tuple[int, int], Sweep] = {}
        """Those that were given, or begun by an earlier search, and may lack scenarios."""
        self._complete = CompleteSweeps(goals, search.space)

    @property
    def spent(self) -> int:
        return whole_evaluations(self._cost)

    def plan(self, horizon: int) -> None:
        self.horizon = horizon
        self._charge()
        self._search.plan(max(horizon // self._scenarios, 1))

    def horizon_to_finish(self) -> int:
        self._charge()
        horizon = self._search.horizon_to_finish() * self._scenarios
        if self._race and not self._search.confirms:
            front = self._search.front().design.tolist()
            rests = [len(self._provisional[each].rest) for each in front if each in self._provisional]
            horizon += sum(rests[: USEFUL_FRONT * self._goals.objectives])
        return horizon

    def next(self) -> Sample | None:
        if not self._waiting:
            with one_thread():
                self._take_over()
                self._refill()
        if not self._waiting:
            return None
        sweep, scenario = self._waiting.popleft()
        self._cost += self._goals.cost(sweep.request.level)
        return Sample(sweep.request._replace(scenario=scenario), stream=sweep.stream)

    def should_stop(self, sample: Sample, curve: Curve) -> bool:
        return False

    def tell(self, sample: Sample, outputs: Outputs | None, *, retried: bool = False, curve: Curve = ()) -> None:
        sweep = self._sweeps[_key(sample.request)]
        sweep.retried |= retried
        self._enter(sweep, sample.request.scenario, outputs, curve)
        if not sweep.outstanding:
            self._settle(sweep)
        if self.spent >= self.horizon and not sweep.outstanding:
            self._search.catch_up()

    def refund(self, request: Request, cost: float, last_step: int | None = None) -> None:
        self._cost += cost - self._goals.cost(request.level)

    def adopt(self, request: Request, outputs: Outputs | None, stream: int | None = None, curve: Curve = ()) -> Request:
        request = self.expect(request, stream).request
        sweep = self._sweeps[_key(request)]
        self._enter(sweep, request.scenario, outputs, curve)
        if not (sweep.outstanding or sweep.rest):
            self._settle(sweep)
        return request

    def expect(self, request: Request, stream: int | None) -> Sample:
        store, is_new = self._search.store, request.design == UNNUMBERED
        design, _ = store.identify(request.packed, None if is_new else request.design, in_full=False)
        if not self._search.space.contains(np.frombuffer(request.packed, dtype="<f8")[None])[0]:
            store.ruled_out.add(design)
        request = request._replace(design=design)
        if request.purpose != "initial":
            self._cost += self._goals.cost(request.level)
        elif is_new:
            request = request._replace(sweep=self._with_room_for(request))
        if _key(request) not in self._sweeps:
            self._end_the_last()
            self._inherited[_key(request)] = self._open(request, stream)
        sweep = self._sweeps[_key(request)]
        sweep.asked.add(request.scenario)
        sweep.outstanding += 1
        return Sample(request, stream=stream)

    # What goes out

    def _refill(self) -> None:
        search, race = self._search, self._race
        self._charge()
        if race:
            search.set_aside(race.reserve)
        if race and not self._waiting:
            self._go_on(race, race.to_go_on(self._at_rest, self._cost, self.horizon) if self._provisional else [])
        if self._waiting:
            return
        if sample := search.next():
            sweep = self._open(sample.request._replace(sweep=self._numbers[sample.request.design]), sample.stream)
            sweep.sample, sweep.profile = sample, self._profile(sweep.request)
            if race and self._complete.model and sweep.profile and self._may_end_early(sweep):
                self._ask(sweep, race.opening(self._complete.model, sweep.profile).tolist())
            else:
                self._ask(sweep, sweep.rest)
        elif race and search.exhausted:  # The budget is of no other use, and then the front is certain.
            self._go_on(race, race.most_useful(self._at_rest, 1) or self._at_rest[:1])

    @property
    def _at_rest(self) -> list[int]:
        return [design for design, sweep in self._provisional.items() if not sweep.outstanding]

    def _go_on(self, race: ScenarioRace, designs: list[int]) -> None:
        for sweep in map(self._provisional.__getitem__, designs):
            race.cost += len(sweep.rest)
            self._ask(sweep, sweep.rest)

    def _open(self, request: Request, stream: int | None) -> Sweep:
        outputs = np.full((self._scenarios, self._goals.outputs), np.nan)
        sweep = self._sweeps[_key(request)] = Sweep(request, stream, outputs)
        self._numbers[request.design] = max(request.sweep + 1, self._numbers[request.design])
        return sweep

    def _ask(self, sweep: Sweep, scenarios: Iterable[int]) -> None:
        if sweep.request.purpose == "initial":
            sweep.request = sweep.request._replace(purpose="search", used=None)
        for scenario in scenarios:
            sweep.asked.add(scenario)
            sweep.outstanding += 1
            self._waiting.append((sweep, scenario))

    def _may_end_early(self, sweep: Sweep) -> bool:
        """A repeat runs in all scenarios, or the error of a prediction would pass for noise."""
        store, request = self._search.store, sweep.request
        is_first = request.purpose == "search" and not store.count(request.design)
        return bool(self._race and sweep.profile) and is_first and store.noisy is not None

    def _charge(self) -> None:
        queued = sum(self._goals.cost(sweep.request.level) for sweep, _ in self._waiting)
        self._search.spend((self._cost + queued) / self._scenarios - self._search.cost)

    # What comes in

    def _enter(self, sweep: Sweep, scenario: int, outputs: Outputs | None, curve: Curve) -> None:
        sweep.outstanding -= 1
        if outputs and 0 < len(curve) < self._goals.steps:  # A study's user has stopped it.
            outputs = None
        if outputs and not self._complete.is_marked(outputs):
            sweep.outputs[scenario] = outputs
            return
        sweep.failed = True
        if self._race and sweep.request.level == FULL and not np.isnan(sweep.outputs).all():
            self._race.fragile.add(scenario)
        if sweep.request.purpose != "confirm":
            kept = deque(each for each in self._waiting if each[0] is not sweep)
            sweep.outstanding -= len(self._waiting) - len(kept)
            self._waiting = kept

    def _settle(self, sweep: Sweep) -> None:
        """Give the search the sample of a sweep that has nothing out."""
        search, request = self._search, sweep.request
        if sweep.rest and not self._may_end_early(sweep):
            self._ask(sweep, sweep.rest)
            return
        self._inherited.pop(_key(request), None)
        outputs = None if sweep.failed else self._sample(sweep, sweep.outputs)
        is_complete = outputs is not None and not sweep.rest
        if is_complete:
            del self._sweeps[_key(request)]
        if is_complete and request.level == FULL:
            self._complete.add(request, sweep.outputs)
        earlier = self._provisional.get(request.design) if request.level == FULL else None
        if earlier and (is_complete or earlier is sweep):
            del self._provisional[request.design]
            search.store.provisional.discard(request.design)
            filled = np.where(np.isnan(earlier.outputs), sweep.outputs, earlier.outputs)
            search.revise(request, outputs and self._sample(earlier, filled))
        if sweep.is_told:
            return
        sweep.is_told = True
        if outputs and self._race and request.level == FULL:
            self._race.observe(outputs)
        if outputs and not is_complete:
            self._provisional[request.design] = sweep
            search.store.provisional.add(request.design)
        if sweep.sample:
            search.tell(sweep.sample, outputs, retried=sweep.retried)
        else:
            search.adopt(request, outputs, sweep.stream)
        self._charge()

    def _sample(self, sweep: Sweep, outputs: Matrix) -> Outputs:
        sample = sweep.profile.sample(self._goals, outputs) if sweep.profile else self._goals.over_scenarios(outputs)
        return tuple(sample.tolist())

    def _profile(self, request: Request) -> Profile | None:
        """Of a design's sweep at the last level, if there is a use for one and enough is known."""
        store = self._search.store
        is_wanted = request.level == FULL and request.purpose in ("search", "resample") and (self._race or store.noisy)
        if is_wanted and self._complete.refit() and not store.noisy:
            self._revise_provisional()
        return self._complete.profile(request, store) if is_wanted else None

    def _revise_provisional(self) -> None:
        """Or an earlier model's errors would pass for roughness, and keep designs on the front. Noise hides them."""
        for sweep in map(self._provisional.__getitem__, self._at_rest[-_MOST_REVISED:]):
            sweep.profile = self._complete.profile(sweep.request, self._search.store)
            self._search.revise(sweep.request, self._sample(sweep, sweep.outputs))

    # What this search did not ask for

    def _with_room_for(self, given: Request) -> int:
        """The number of the first given sweep that lacks this row's scenario, or else of a new one."""
        for number in range(self._numbers[given.design]):
            sweep = self._sweeps.get((given.design, number))
            is_alike = sweep and (sweep.request.purpose, sweep.request.level) == ("initial", given.level)
            if sweep and is_alike and given.scenario not in sweep.asked:
                return number
        return self._numbers[given.design]

    def _end_the_last(self) -> None:
        """An earlier search that went on to another design had ended the last one's sweep, at least for a time."""
        sweep = next(reversed(self._inherited.values()), None)
        if sweep and not sweep.outstanding:
            with one_thread():
                sweep.profile = self._profile(sweep.request)
            if self._may_end_early(sweep):
                self._settle(sweep)

    def _take_over(self) -> None:
        """Run the scenarios that inherited sweeps lack, one design at a time, and of given ones only the unbeaten."""
        if given := [each for each in self._inherited.values() if each.request.purpose == "initial"]:
            for sweep in given:
                del self._inherited[_key(sweep.request)]
            for row in worth_completing(self._search, np.array([each.outputs for each in given])):
                self._inherited[_key(given[row].request)] = given[row]
        while self._inherited and not self._waiting:
            sweep = self._inherited.pop(next(iter(self._inherited)))
            is_dropped = sweep.request.design in self._search.store.ruled_out or sweep.request.level != FULL
            if sweep.outstanding or not is_dropped:
                self._ask(sweep, sweep.rest)
                sweep.sample = self._search.expect(sweep.request, sweep.stream)


def _key(request: Request) -> tuple[int, int]:
    return request.design, request.sweep
