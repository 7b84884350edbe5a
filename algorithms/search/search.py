"""Joins an algorithm, a noise policy and the closing confirmation into one stream of samples.

Its state depends only on the order of the calls made to it, so a run can be replayed exactly.
"""

import copy
from functools import partial
from typing import Literal

import numpy as np

from frontrace.algorithms.auto.background import BackgroundSearch, Update, Updated, placed
from frontrace.algorithms.auto.steady_state import AutoSearch
from frontrace.algorithms.models.durations import DurationModel
from frontrace.algorithms.noise.policy import PolicySettings, Single
from frontrace.algorithms.noise.race import Race
from frontrace.algorithms.pareto import representatives
from frontrace.algorithms.population import UNASKED, Population
from frontrace.algorithms.protocol import Algorithm, AlgorithmSettings, Context, MultiFidelity
from frontrace.algorithms.samples.common_seeds import CommonSeeds
from frontrace.algorithms.samples.confirmation import LARGEST_FRONT, USEFUL_FRONT, Confirmation
from frontrace.algorithms.samples.probes import Probes
from frontrace.algorithms.samples.queue import Sample, SampleBatch, SampleQueue
from frontrace.algorithms.samples.rungs import given_rung, rungs_of
from frontrace.algorithms.samples.store import SampleStore
from frontrace.algorithms.search.admission import Admission
from frontrace.algorithms.search.answers import Answer, Answers
from frontrace.algorithms.search.given_designs import GivenDesigns
from frontrace.common.arrays import Vector
from frontrace.common.errors import SettingsError
from frontrace.common.estimates import Forecasts
from frontrace.common.records import FULL, UNNUMBERED, Curve, Outputs, Request
from frontrace.problems.outputs.goals import Goals, whole_evaluations
from frontrace.problems.space.space import Space

_FURTHEST_TAUGHT = 1.5
"""From the middle of the cube. A given design that is further out would only distort a model of what is inside."""


class Search:
    """Hands out samples, and passes their results to the algorithm and the noise policy."""

    def __init__(
        self,
        space: Space,
        goals: Goals,
        algorithm: AlgorithmSettings,
        policy: PolicySettings | None,
        *,
        seed: int,
        horizon: int,
        confirm: bool | float | Literal["auto"],
        common_seeds: bool = False,
    ) -> None:
        """With no policy, it repeats a few designs and races only if they differ."""
        self._algorithm_rng, self._policy_rng, self._rng = np.random.default_rng(seed).spawn(3)
        self.space, self.horizon = space, horizon
        self.cost, self.spent = 0.0, 0
        """What has been handed out, in full evaluations, and that rounded up."""
        self.store, self._rungs = SampleStore(goals), rungs_of(goals)
        self._settings, self._has_model = algorithm, algorithm.has_model
        self._policy_settings = policy or (Single() if algorithm.handles_noise else Race(only_if_noisy=True))
        self._policy_settings.check(algorithm)
        self._queue = SampleQueue(space, CommonSeeds(modelled=self._has_model) if common_seeds else None)
        self._confirmation = Confirmation(self.store, self._queue, confirm, has_model=self._has_model)
        asks_noise = policy is None or bool(confirm)
        self._probes = Probes(self.store, space, self._rungs, for_noise=asks_noise, for_failure=self._has_model)
        self.forecasts: Forecasts = {}
        self.exhausted = False
        """Whether every design has been tried and, there being no noise, nothing is left to learn."""
        self._answers = Answers()
        self._admission = Admission(space, self.store, self._queue, self._answers)
        self.given = GivenDesigns(space, self.store, self._queue, self._admission, self._answers)
        self._in_flight = 0
        self._algorithm: Algorithm
        self._start_algorithm()
        self.plan(horizon)

    @property
    def ready(self) -> int:
        """How many samples can be had that would be the same whatever results came first."""
        if self._confirmation.under_way:
            return self.horizon - self.spent
        if self._admission.repeats or (self._probes.opening and self.store.evidence.verdict is None):
            return 0
        next_decision = int(min(self._confirmation.start(self.horizon), self._probes.due))
        return min(len(self._queue.waiting), next_decision - self.spent)

    @property
    def answered(self) -> int:
        """How many full results there have been for the algorithm. The further samples of a race are not among them."""
        return self._answers.count + len(self._answers.waiting)

    @property
    def confirms(self) -> bool:
        """Whether it is to end with fresh samples of the front."""
        return self._confirmation.under_way or self._context.budget < self.horizon

    @property
    def is_confirming(self) -> bool:
        return self._confirmation.under_way

    @property
    def is_settled(self) -> bool:
        return self._algorithm.is_settled

    @property
    def can_leave(self) -> bool:
        """Whether its algorithm could be moved to another process."""
        return type(self._algorithm) is AutoSearch and not self.is_confirming

    @property
    def update(self) -> Update | None:
        """What it awaits from that process."""
        return self._algorithm.update if isinstance(self._algorithm, BackgroundSearch) else None

    def use_background(self, background: int, updated: Updated | None = None) -> None:
        if isinstance(self._algorithm, BackgroundSearch) or (background and self.can_leave):
            self._algorithm = placed(self._algorithm, background, updated)

    def plan(self, horizon: int) -> None:
        """Say how many evaluations the whole run will have."""
        self.horizon, had_ended = horizon, self.spent >= self.horizon
        if self._queue.common_seeds:
            self._queue.common_seeds.plan(horizon)
        self._confirmation.review(self.spent, horizon, had_ended=had_ended)
        if not self._confirmation.under_way:
            self.forecasts = {}
        self._context.budget = self._confirmation.start(horizon)

    def next(self) -> Sample | None:
        """A sample to evaluate, or None if there is none until more results are in."""
        if sample := (self.store.noisy and self._to_confirm()) or self._from_queue():
            self.spend(self.store.goals.cost(sample.request.level))
            self._in_flight += 1
            return sample
        return None

    def allow(self, seconds: float) -> None:
        """Say how long a proposal may take."""
        self._context.spare_seconds = seconds

    def set_aside(self, share: float) -> None:
        """Say how much of the budget will go to finishing designs that the algorithm has been told of."""
        self._context.reserve = share

    def weigh(self, durations: DurationModel | None) -> None:
        """Say how long designs take, or with None that this does not matter."""
        if durations is not self._context.durations:
            self._context.durations, self._confirmation.expense = durations, 1.0
            if durations and len(front := self.front()):
                self._confirmation.expense = float(durations(front.x).mean() / durations.mean)

    def horizon_to_finish(self) -> int:
        """The shortest run that has room to confirm the front as it is now."""
        horizon, before = self.horizon, self.horizon + 1
        while horizon < before:
            horizon, before = self.spent + horizon - self._confirmation.start(horizon), horizon
        return horizon

    def should_stop(self, sample: Sample, curve: Curve) -> bool:
        """Whether a running evaluation is no longer worth its further steps. Asking changes nothing."""
        request, algorithm = sample.request, self._algorithm
        if sample.last_step:
            return len(curve) >= sample.last_step
        # Stopping the unlucky repeats of a design would leave only the lucky ones.
        if request.purpose != "search" or self._policy.samples > 1 or not isinstance(algorithm, MultiFidelity):
            return False
        # If the design has been at a rung before, it was chosen in spite of what it showed there.
        return any(
            algorithm.is_hopeless(self._position(request.packed), rung, curve[-1])
            for rung in self._rungs
            if (rung.level, rung.step) == (request.level, len(curve)) and not rung.store.count(request.design)
        )

    def tell(self, sample: Sample, outputs: Outputs | None, *, retried: bool = False, curve: Curve = ()) -> None:
        """Take a sample's signed outputs, or None if it failed. One that was `retried` ran on another seed.

        With outputs and a `curve` that lacks steps, it was stopped early.
        """
        self._in_flight -= 1
        request, design = sample.request, sample.request.design
        in_full = self._enter(request, outputs, None if retried else sample.stream, curve)
        if retried and in_full:
            self.store.retries[design] += 1
        if self._queue.common_seeds and sample.stream is not None and request.level == FULL:
            worked = outputs is not None and not (retried or self.store.screen.marks(outputs))
            self._queue.common_seeds.report(sample.stream, worked=worked)
        self._admission.complete(sample)
        if in_full and self._needs_repeat(request, worked=outputs is not None):
            self._repeat_next(request)
        if not self._in_flight and self.spent >= self.horizon:
            self._report()

    def refund(self, request: Request, cost: float, last_step: int | None = None) -> None:
        """Take back what an evaluation did not use.

        Each holds the cost of all its steps until it ends, since one that has no value at its `last_step` goes on.
        """
        self.spend(cost - self.store.goals.cost(request.level))
        for rung in self._rungs:
            if last_step and rung.step == last_step:
                rung.overrun += max(cost - rung.cost, 0)

    def adopt(self, request: Request, outputs: Outputs | None, stream: int | None = None, curve: Curve = ()) -> Request:
        """Take a result that this search did not ask for, and return the request with its design's number."""
        request = self._recall(request, stream)
        design, packed = request.design, request.packed
        in_full, x = self._enter(request, outputs, stream, curve), self._position(packed)
        if design not in self.store.ruled_out:
            self._queue.keep_exact(x[None], [packed])
        elif not self._has_model or np.abs(x - 0.5).max() > _FURTHEST_TAUGHT:
            return request
        self._answers.waiting.append(Answer(UNASKED, design, x, in_full))
        if len(self._answers.waiting) >= 1000:
            self._report()
        return request

    def expect(self, request: Request, stream: int | None) -> Sample:
        """Take over a sample that an earlier search handed out, and whose result is still to come."""
        request = self._recall(request, stream)
        self._in_flight += 1
        answer = Answer(UNASKED, request.design, self._position(request.packed), request.level == FULL)
        return Sample(request, SampleBatch(1, partial(self._answers.waiting.append, answer)), stream)

    def revise(self, request: Request, outputs: Outputs | None) -> None:
        """Take what a provisional design's sample has turned out to be."""
        self.store.revise(request.design, outputs)
        self._answers.count -= 1  # It is no further result.
        self._answers.waiting.append(Answer(UNASKED, request.design, self._position(request.packed)))

    def front(self) -> Population:
        return self._allowed(self._algorithm.front())

    def catch_up(self) -> None:
        """Tell the algorithm now what it would hear only when next asked."""
        self._report()

    def reassess(self, designs: Population) -> Population:
        return self._algorithm.reassess(designs)

    def final_forecasts(self) -> Forecasts:
        """What a finished run reports. Without a confirmation it is the model's front, once that knows every result."""
        if not (self.store.noisy and self._confirmation.replaced_by_model(self.horizon)):
            return self.forecasts
        ending = copy.deepcopy(self)  # The run may be extended, and must then go on as its replay would.
        ending.store.disqualified |= ending.store.provisional
        ending._report()
        most = USEFUL_FRONT * self.store.goals.objectives
        front = ending._finalists(min(most, LARGEST_FRONT // 2))  # A longer one has no gaps for runners-up to fill.
        return {each: ending.forecasts[each] for each in front.design[representatives(front.f, most)].tolist()}

    def _start_algorithm(self) -> None:
        store, budget = self.store, self._confirmation.start(self.horizon)
        self._policy = self._policy_settings.start(store, self._queue, self._policy_rng)
        self._admission.samples = self._policy.samples
        self._context = Context(
            self.space, store.goals, store, self._policy, self._algorithm_rng, budget, self.spent, rungs=self._rungs
        )
        self._algorithm = self._settings.start(self._context)

    def spend(self, cost: float = 1.0) -> None:
        self.cost += cost
        self._context.spent = self.spent = whole_evaluations(self.cost)

    def _enter(self, request: Request, outputs: Outputs | None, stream: int | None, curve: Curve) -> bool:
        """Put a result in the stores, act on what they have learnt from it, and say whether it was a full one."""
        store, goals, was_noisy = self.store, self.store.goals, self.store.noisy
        retractions, was_refuted = store.retractions, store.warm_start.refuted is not None
        was_misled = False
        for rung in self._rungs:
            before = rung.store.retractions
            rung.add(request, outputs, stream, curve)
            was_misled |= rung.store.retractions > before
        is_stopped = outputs is not None and 0 < len(curve) < goals.steps
        if is_stopped and not (store.count(request.design) or store.failures[request.design]):
            store.partial.add(request.design)
        elif request.level == FULL and not is_stopped:
            store.add(request.design, outputs, stream, given=request.purpose == "initial")
        if store.warm_start.refuted is not None and not was_refuted:
            self._demote_warm_start()
        elif was_misled or store.retractions > retractions:
            self._probes.open()  # Repeats of a marker agree, and say nothing of noise.
            if self._answers.told:
                self._restart()
        if store.noisy and not was_noisy:
            self.exhausted = False
            self.plan(self.horizon)
        return request.level == FULL and not is_stopped

    def _restart(self) -> None:
        """No algorithm can take a result back, so a new one hears them all again."""
        self._queue.abandon()
        self._start_algorithm()
        self._answers.start_over()
        self._report()

    def _demote_warm_start(self) -> None:
        """Its rows guide a model as a cheaper level would. Any other algorithm starts from their front."""
        front, self._rungs = self._algorithm.front(), (given_rung(self.store), *self._rungs)
        self._restart()
        if not self._has_model:
            self.given.start_from(front, self.horizon)

    def _recall(self, request: Request, stream: int | None) -> Request:
        number = None if request.design == UNNUMBERED else request.design
        design, _ = self.store.identify(request.packed, number, in_full=request.level == FULL)
        request = request._replace(design=design)
        if not self.space.contains(np.frombuffer(request.packed, dtype="<f8")[None])[0]:
            self.store.ruled_out.add(design)
        if request.purpose != "initial":
            self.spend(self.store.goals.cost(request.level))
            self._confirmation.recall(request, self.spent)
        if self._queue.common_seeds and stream is not None:
            self._queue.common_seeds.recall(design, stream)
        return request

    def _to_confirm(self) -> Sample | None:
        confirmation = self._confirmation
        if not confirmation.under_way and self.spent >= confirmation.start(self.horizon) < self.horizon:
            self._report()
            confirmation.begin(self._finalists, self.horizon - self.spent)
        return confirmation.next()

    def _finalists(self, count: int) -> Population:
        return self._with_forecasts(self._allowed(self._algorithm.finalists(count)))

    def _with_forecasts(self, finalists: Population) -> Population:
        forecasts = self._algorithm.forecast(finalists)
        beliefs = finalists.f if forecasts is None else forecasts
        self.forecasts = dict(zip(finalists.design.tolist(), beliefs.tolist(), strict=True))
        return finalists

    def _allowed(self, designs: Population) -> Population:
        return designs[~np.isin(designs.design, list(self.store.ruled_out))] if self.store.ruled_out else designs

    def _needs_repeat(self, request: Request, *, worked: bool) -> bool:
        if request.purpose == "search":
            return self._probes.observe(request) and self._policy.samples == 1
        return worked and self.store.noisy is not False and self.store.warm_start.needs_repeat(request.design)

    def _repeat_next(self, request: Request) -> None:
        self._queue.waiting.appendleft(self._queue.sample(request._replace(purpose="resample")))

    def _position(self, packed: bytes) -> Vector:
        return np.asarray(self.space.encode(np.frombuffer(packed, dtype="<f8")[None])[0])

    def _from_queue(self) -> Sample | None:
        waiting, probes = self._queue.waiting, self._probes
        if self.spent >= probes.due and (suspect := probes.look(self.spent, self.horizon)):
            self._repeat_next(suspect)
        while True:
            while not waiting:
                self._report()
                if self.given.are_unchecked:
                    self.given.check(self.front(), self.horizon)
                if not waiting and not self._propose():
                    return None
            if sample := self._admission.pop():
                return sample

    def _propose(self) -> bool:
        """Ask the algorithm for designs, and say whether there were any."""
        if self.store.noisy is False:
            self.exhausted = len(self.store) - len(self.store.ruled_out) >= self.space.size
            if self.exhausted:
                return False
            if self._admission.has_stalled:
                self.exhausted = not self._admission.admit_untried(self._rng)
                return not self.exhausted
        self._confirmation.aim(self.spent)
        proposed = np.asarray(self._algorithm.ask(), dtype=float)
        if not len(proposed):
            return bool(self._queue.waiting)
        if proposed.shape[1:] != (self.space.dimensions,) or not np.isfinite(proposed).all():
            raise SettingsError(
                f"{type(self._algorithm).__name__}.ask() should return finite rows of "
                f"{self.space.dimensions} numbers, got shape {proposed.shape}: {proposed[:1]}"
            )
        if seeds := self._queue.common_seeds:
            seeds.noisy_limit = bool(self.store.evidence.varies[self.store.goals.objectives :].any())
            seeds.advance()
        # With no result to go by, proposals are meant to cover the space.
        has_results = self.store.samples or any(rung.store.samples for rung in self._rungs)
        x = self.space.snap(proposed) if has_results else self.space.spread(proposed)
        rung = self._algorithm.rung if isinstance(self._algorithm, MultiFidelity) else None
        admit = partial(self._admission.admit_at, rung) if rung else self._admission.admit
        for position, packed in zip(x, self._queue.pack(x), strict=True):
            admit(self._answers.ticket(), position, packed)
        return True

    def _report(self) -> Population | None:
        """Tell the algorithm all that has come back. Waiting until it is asked keeps the batches large."""
        return self._answers.tell(self._algorithm, self._policy)
