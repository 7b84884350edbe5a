"""The evaluations of a run: which are wanted, which are open, and the search that they feed.

This is the state that a snapshot holds. It knows nothing of workers, so it outlives them.
"""

import math
import operator
from collections import Counter, deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

from frontrace.algorithms.auto.background import Background, Updated
from frontrace.algorithms.auto.optimiser import Auto
from frontrace.algorithms.samples.queue import Sample
from frontrace.algorithms.search.convergence import Convergence
from frontrace.algorithms.search.focused import FocusedSearch
from frontrace.algorithms.search.plan import PlannedSearch, SamplePlan
from frontrace.algorithms.search.search import Search
from frontrace.algorithms.search.sweeps import Sweeps
from frontrace.common.errors import SettingsError
from frontrace.common.records import FULL, UNNUMBERED, Curve, Failure, Outcome, Outputs, Request
from frontrace.master.core.durations import Durations
from frontrace.master.core.messages import Done, Pending, Row
from frontrace.master.core.options import Options
from frontrace.master.core.pace import Pace
from frontrace.master.core.seeds import Seeds, retry_seed
from frontrace.problems.definition import Definition
from frontrace.problems.focus import Focus

_UNKNOWN_HORIZON = 1000
"""What a run under a time limit plans for until it has measured its pace."""
_CONTROLS = 5
"""The latest successes take turns as controls, so that no verdict rests on one that was lucky."""


@dataclass(eq=False, slots=True)
class Evaluation:
    """A sample that has been paid for from the budget and has no result yet."""

    id: int
    sample: Sample
    request: Request
    """The sample's, with the seed of the next attempt. One after an exception has another seed."""
    first_seed: int
    attempts: int = 0
    errors: int = 0
    crashes: int = 0
    holders: list[int] = field(default_factory=list)
    """The workers that have it now."""
    held: int = 0
    """Its failed attempts that wait for a verdict."""
    first_error: Failure | None = None

    @property
    def is_control(self) -> bool:
        """Whether it repeats an earlier success to test a worker. It is not paid for, and its result is not kept."""
        return self.id < 0


class RunState:
    """Joins the search to the budget and the seeds, and can be brought back from the recorded rows."""

    def __init__(self, definition: Definition, options: Options, restarts: int = 0) -> None:
        """With another count of `restarts`, the search draws other numbers."""
        goals, seed = definition.goals(), options.seed or 0
        self._limit, self._has_time_limit = options.evaluation_limit, bool(options.time_limit)
        self._is_timed = options.is_timed
        self.goals, self.vectorized = goals, definition.vectorized
        scenarios = goals.scenarios
        space, horizon = definition.space(), options.evaluation_limit or _UNKNOWN_HORIZON * scenarios
        if horizon < scenarios:
            raise SettingsError(
                f"budget: one design takes {scenarios} evaluations, one in each scenario; got {horizon}"
            )
        kind: Callable[..., Search] = PlannedSearch if isinstance(options.algorithm, SamplePlan) else Search
        self.focus, self.criteria = options.focus, [name for name, _ in definition.criteria]
        if options.focus:
            kind = partial(FocusedSearch, Focus.of(definition, options.focus))
        self.search = kind(
            space,
            replace(goals, steps=0) if goals.weights else goals,
            options.algorithm,
            options.resampling,
            seed=retry_seed(seed, restarts) if restarts else seed,
            horizon=horizon // scenarios,
            confirm=options.confirm,
            common_seeds=options.common_seeds,
        )
        races = isinstance(options.algorithm, Auto) and options.algorithm.model
        self.source = Sweeps(self.search, goals, horizon, races=races) if goals.weights else self.search
        """What hands out the evaluations, and counts them."""
        self._common_seeds = options.common_seeds
        self._pace, self.durations = Pace(timed=options.is_timed), Durations(space)
        self.convergence = Convergence(self.search, options.tolerance, self.source)
        self.open: dict[int, Evaluation] = {}
        self.rows = 0
        """How many results it has taken in, those given by the user included."""
        self.finished = 0
        self.cost = 0.0
        """Of those that have finished, in full evaluations."""
        self.failures: Counter[str] = Counter()
        self.opening_failures: list[tuple[int, str]] = []
        """The number and kind of each failure at the last level, until an evaluation has succeeded there."""
        self._failed_sweeps: set[tuple[int, int]] = set()
        """Among those, a design's failures in several scenarios count once."""
        self._scenarios_worked: set[int] = set()
        self.starved = False
        """Whether the search had nothing to give when last asked, and has had no result since."""
        self._seeds = Seeds(seed)
        self.asks = 0
        self.next_id = 0
        self.has_succeeded = self.has_succeeded_in_full = False
        """Whether any evaluation of its own has run to its end; and whether one has in full, in each scenario."""
        self._successes: deque[Row] = deque(maxlen=_CONTROLS)
        self.refunded = 0
        """How many evaluations failed in earlier starts in which nothing succeeded."""
        self.in_background = False
        """Whether the driver has a process that runs the search's updates."""
        self.updated: Updated | None = None
        """What the awaited one gave. It is taken in with the next result, whose row records that."""

    @property
    def budget(self) -> int | None:
        """Once the search has converged, it is only what it takes to confirm the front."""
        return self.convergence.horizon or self._limit

    @property
    def budget_spent(self) -> bool:
        return self.budget is not None and self.source.spent >= self.budget

    @property
    def all_failed(self) -> bool:
        failures = self.opening_failures if self.has_succeeded else self.failures
        return bool(failures) and not self.search.store.samples

    def restart(self, options: Options) -> None:
        """Go on under a new master, which may have been given a larger budget or a mended objective."""
        self._limit, self._has_time_limit = options.evaluation_limit, bool(options.time_limit)
        self._is_timed, self.convergence.tolerance = options.is_timed, options.tolerance
        if self.budget and not options.time_limit and self.budget != self.source.horizon:
            self.source.plan(self.budget)
        for evaluation in self.open.values():
            evaluation.holders.clear()
            evaluation.held = 0
        self.leave_background()

    def leave_background(self) -> None:
        self.in_background, self.updated = False, None
        self.search.use_background(Background.OFF)

    def control(self, request: Request | None = None) -> Evaluation:
        self._successes.rotate()
        request = request or self._successes[0].request
        return Evaluation(-1, Sample(request), request, request.seed)

    def ask(self) -> Evaluation | None:
        """Open the next evaluation, if the budget allows one and the search has one."""
        return None if self.budget_spent else self._ask()

    def should_stop(self, evaluation: Evaluation, curve: Curve, judged: int) -> bool:
        """The search sees every step, though several may come at once. What is replayed is the curve, not this."""
        signed = () if evaluation.is_control else self._signed_curve(curve)
        return any(
            self.source.should_stop(evaluation.sample, signed[: step + 1]) for step in range(judged, len(signed))
        )

    def close(self, evaluation: Evaluation, done: Done, worker: int, horizon: int | None = None) -> Row:
        """Give the search a final result, and a new forecast of the run's length if there is one."""
        source, what = self.source, (evaluation.id, evaluation.request, done.outcome)
        cost = self.goals.cost_of(evaluation.request.level, done.outcome, done.curve, evaluation.sample.last_step)
        is_planned = isinstance(self.search, PlannedSearch)  # Its budget counts samples, the failed ones too.
        how_far = 1.0 if is_planned else cost, self.goals.stopped_after(done.outcome, done.curve), done.curve
        background = self.in_background * (Background.UPDATED if self.updated else Background.ON)
        row = Row(
            *what, evaluation.attempts, worker, done.start, done.end, self.asks, source.horizon, background, *how_far
        )
        self._tell(evaluation, row)
        if converged := self.convergence.horizon:
            horizon = min(horizon or converged, converged)
        if horizon and horizon != source.horizon:
            source.plan(horizon)
        return row

    def give(self, request: Request, outcome: Outcome) -> Row:
        """Add a result that was never asked for. It spends no budget."""
        request = self.source.adopt(request._replace(design=UNNUMBERED), self._signed(outcome))
        self._seeds.reserve(request.design, 0)  # An earlier run with this run's seed has used the first replicates.
        self.starved = False
        self.rows += 1
        self.next_id += 1
        return Row(self.next_id - 1, request, outcome, asks=self.asks, horizon=self.source.horizon)

    def replay(self, rows: Iterable[Row], pending: Iterable[Pending] = ()) -> bool:
        """Make again the calls that led to these rows. False means that the search took another path."""
        for row in rows:
            if row.request.purpose == "initial":
                self._ask_again(row)
                again = self.give(row.request, row.outcome)
                if (again.evaluation, again.request) != (row.evaluation, row.request):
                    return False
                continue
            evaluation = self._ask_again(row)
            if evaluation is None:
                return False
            self._tell(evaluation, row)
        return all(self._ask_again(each) for each in pending)

    def rebuild(self, rows: Iterable[Row | Pending]) -> None:
        """Hand a new search the results of an old one, in the order in which they were asked for."""
        streams: dict[int, int] = {}
        known = 0
        for row in rows:
            while self._common_seeds and known <= row.evaluation:  # No stream is ahead of its evaluation.
                streams[self._seeds.common(known)], known = known, known + 1
            request, stream = row.request, streams.get(row.request.seed)
            if isinstance(row, Pending):
                sample = self.source.expect(request, stream)
                self.open[row.evaluation] = Evaluation(row.evaluation, sample, request, request.seed)
            else:
                self.source.adopt(request, self._signed(row.outcome), stream, self._signed_curve(row.curve))
                self._count(row)
                self.convergence.catch_up(self.rows - self.finished)
            self._seeds.reserve(request.design, request.seed)
            self.next_id = row.evaluation + 1
            self.asks = max(self.asks, row.asks)

    def _ask_again(self, row: Row | Pending) -> Evaluation | None:
        """Ask as often as had been asked by this row's time, and find its evaluation if it came the same."""
        self.convergence.follow(row.horizon)
        if row.horizon != self.source.horizon:
            self.source.plan(row.horizon)
        while self.asks < row.asks:
            self._ask()
        found = self.open.get(row.evaluation)
        # A retry has another seed, and a correction may have given the design another number.
        may_differ = {name: getattr(row.request, name) for name in ("design", "seed", "used")}
        same = found and found.request._replace(**may_differ) == row.request
        return found if same else None

    def _ask(self) -> Evaluation | None:
        self.asks += 1
        sample = self.source.next()
        self.starved = sample is None
        if sample is None:
            return None
        request = sample.request
        seed = self._seeds.draw(request.design) if sample.stream is None else self._seeds.common(sample.stream)
        evaluation = self.open[self.next_id] = Evaluation(self.next_id, sample, request._replace(seed=seed), seed)
        self.next_id += 1
        return evaluation

    def _tell(self, evaluation: Evaluation, row: Row) -> None:
        del self.open[evaluation.id]
        self.starved = False
        self._count(row, evaluation.sample.last_step)
        self.search.use_background(row.background, self.updated)
        self.updated = None
        self.search.allow(self._pace.spare_seconds(row))
        if self._has_time_limit:
            self.search.weigh(self.durations.model() if self.source.horizon != self.budget else None)
        retried, curve = row.request.seed != evaluation.first_seed, self._signed_curve(row.curve)
        self.source.tell(evaluation.sample, self._signed(row.outcome), retried=retried, curve=curve)
        self.convergence.watch(self.rows - self.finished)

    def _count(self, row: Row, last_step: int | None = None) -> None:
        self.rows += 1
        if row.request.purpose == "initial":
            return
        self.finished += 1
        self.cost += row.cost
        if self.goals.steps:
            self.source.refund(row.request, row.cost, last_step)
        if self._is_timed:
            self.durations.add(row)
        is_full = row.request.level == FULL
        if isinstance(row.outcome, Failure):
            self.failures[row.outcome.kind] += 1
            sweep = row.request.design, row.request.sweep if self.goals.weights else row.evaluation
            if is_full and not (self.has_succeeded_in_full or last_step) and sweep not in self._failed_sweeps:
                self._failed_sweeps.add(sweep)
                self.opening_failures.append((row.evaluation, row.outcome.kind))
        elif not row.stopped_after:
            self.has_succeeded = True
            if is_full:
                self._scenarios_worked.add(row.request.scenario)
                self.has_succeeded_in_full = len(self._scenarios_worked) >= self.goals.scenarios
            self._successes.append(row)

    def _signed(self, outcome: Outcome) -> Outputs | None:
        if isinstance(outcome, Failure):
            return None
        return tuple(map(operator.mul, outcome, self.goals.signs))

    def _signed_curve(self, curve: Curve) -> Curve:
        """A search takes only numbers, so a step that had no value gets that of the next one that did."""
        signed: list[Outputs] = []
        for step, outputs in enumerate(curve, 1):
            if not math.isnan(outputs[0]):
                signed += [tuple(map(operator.mul, outputs, self.goals.signs))] * (step - len(signed))
        return signed
