"""`auto` for an evaluation that has cheaper forms: it searches on those, and runs in full what may be on the front.

Each rung's models build on those of the rung below (see `Guide`), so every design that has been run at any rung has a
prediction of its full values. A cheap rung tries to improve the front of those predictions. Full evaluations try to
improve the front of the designs that have had one, since only that is reported.
"""

import math
from dataclasses import replace

import numpy as np

from frontrace.algorithms.auto import breeding
from frontrace.algorithms.auto.early_stopping import FinalOutputs
from frontrace.algorithms.auto.rung_search import RungSearch
from frontrace.algorithms.auto.rung_worth import information
from frontrace.algorithms.auto.selection import FrontSummary, credible_front
from frontrace.algorithms.auto.sources import Source
from frontrace.algorithms.auto.steady_state import FEWEST_TO_FIT, OPENING_PARTS, one_thread
from frontrace.algorithms.auto.training_set import TrainingSet
from frontrace.algorithms.pareto import dominates
from frontrace.algorithms.population import UNASKED, Population
from frontrace.algorithms.protocol import Context, MultiFidelity
from frontrace.algorithms.samples.noise_evidence import REPEATS_TO_RULE_OUT_NOISE
from frontrace.algorithms.samples.rungs import Rung
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.common.records import Outputs
from frontrace.problems.outputs.goals import whole_evaluations

_CHEAP_SHARE = 0.35
"""The most of the budget that goes to the rungs. The front needs the rest."""
_PACE = 0.25
"""Most of that share is spent by the time that full evaluations have had this share of the budget."""
_LEAST_COST = 0.02
"""No evaluation counts as cheaper, so that the master's work stays in proportion to the budget."""
_SPREAD_PARTS = 3
"""Without noise, one of so many parts of the usual opening is run in full, and the rest if no rung helps. Designs on
the front cannot show that the bias changes away from it."""
_FEWEST_SPREAD = 4
"""With fewer, a useless rung often agrees with them by chance."""
_WORTH_OF_A_DESIGN = 10
"""A full evaluation also adds a design to the front. That counts as this variance over the square of the budget."""
_LEAST_WORTH = 2
"""A rung must tell so many times as much for its cost, since all that it tells passes through an uncertain bias."""
_PROBES = 40
"""Children of the leaders, at which the rungs are compared."""
_HEAD_START = 12
"""A rung above another joins the chain when it has so many more designs than the full evaluations. With fewer, it
would know no more than they do, and pass on its errors."""
_FEW_WORKERS = 8
"""With more, a call fits the models of only one rung. Workers lose less to several short pauses than to a long one."""


class MultiFidelitySearch(RungSearch, MultiFidelity):
    """It is itself the search of full evaluations."""

    def __init__(self, context: Context, *, racing: bool) -> None:
        super().__init__(context, model=True, racing=racing)
        self._contexts = {rung: replace(context, ledger=rung.store, rungs=()) for rung in context.rungs}
        self._cheaper = {
            rung: RungSearch(each, model=True, racing=racing, predictor=self._models)
            for rung, each in self._contexts.items()
        }
        self._models.first_steps = [search.models for rung, search in self._cheaper.items() if rung.step]
        self._cheapest = min(context.rungs, key=_cost)
        self._endings = {rung: FinalOutputs(context, rung, self._models) for rung in context.rungs if rung.step}
        self._planned_cost = 0.0
        self._leaders = self._data.design
        self._paired: set[tuple[Rung, int]] = set()
        self._has_repeated = False

    def ask(self) -> Matrix:
        with one_thread():
            self._share_context()
            self.rung, proposals = self._choose()
        x = (self._cheaper[self.rung] if self.rung else self).hand_out(proposals, self.tickets)
        if self.rung:
            self.tickets += len(x)
            self._planned_cost += len(x) * _cost(self.rung)
        return x

    def tell_rungs(self, tickets: Indices, designs: Indices, x: Matrix) -> None:
        for rung, search in self._cheaper.items():
            before = len(search.data)
            search.hear(tickets, designs, x)
            if (tickets == UNASKED).all() and not rung.step and rung.cost < 1:  # A resumed run has paid for these.
                self._planned_cost += (len(search.data) - before) * _cost(rung)
        self._link()
        self.release(tickets[[design not in self._context.store.samples for design in designs.tolist()]])

    def finalists(self, count: int) -> Population:
        with one_thread():
            self._link(learn=True)
        return super().finalists(count)

    def is_hopeless(self, x: Vector, rung: Rung, outputs: Outputs) -> bool:
        if (best := self._endings[rung].at_best(x, outputs)) is None:
            return False
        front, violation = self.front(), self._context.store.violation(best)
        return bool(dominates(front.f, front.violation, best[:, : front.f.shape[1]], violation).any())

    def _choose(self) -> tuple[Rung | None, dict[Source, Matrix]]:
        """The rung to run next, or None for full evaluations, and the designs."""
        if (unopened := self._spread_in_full - self.tried) > 0:
            return None, self.opening(unopened, min(unopened, self.part))
        cheapest, search = self._cheapest, self._cheaper[self._cheapest]
        if (unopened := min(search.unopened, self._affordable(cheapest))) > 0:
            return cheapest, search.opening(search.unopened, min(unopened, FEWEST_TO_FIT))
        if cheapest.store.noisy is None and not self._has_repeated and len(search.data) and self._affordable(cheapest):
            self._has_repeated = True
            return cheapest, {Source.OTHER: search.data.x[:REPEATS_TO_RULE_OUT_NOISE]}
        if not self._models.ready and len(x := self._pairs(cheapest, self._affordable(cheapest))):
            return cheapest, {Source.OTHER: x}
        in_turn = sum(len(each.pending) for each in (self, *self._cheaper.values())) > _FEW_WORKERS
        has_learnt = self._link(learn=True, in_turn=in_turn and self._models.ready)
        for ending in self._endings.values():
            has_learnt = (in_turn and has_learnt) or ending.learn(self._data, self._results)
        if search.is_waiting and not (self._models.guided or self._models.ready):
            return None, {}  # The wait is a small part of a full evaluation, which would have nothing to go by.
        known = self._known()
        if not len(known):
            return None, self.opening(1, 1)
        f, violation = self._scores(known)
        summary = FrontSummary.of(f, violation, known.error[:, : f.shape[1]])
        self._leaders = known.design[summary.leaders]
        rung, count = self._best_buy(known.x[summary.leaders])
        if rung and count:
            x = self._pairs(rung, min(count, FEWEST_TO_FIT))
            return rung, {Source.OTHER: x} if len(x) else self._cheaper[rung].propose(known, summary, count)
        held = credible_front(*self._standing)
        held = held[(f[held] <= f[summary.leaders].max(axis=0)).all(axis=1)]  # Or they would widen the search.
        return None, self.propose(known, replace(summary, front=held), self.part)

    @property
    def _cheap_cost(self) -> float:
        return self._planned_cost + sum(rung.overrun for rung in self._cheaper)

    @property
    def _spread_in_full(self) -> int:
        if self._models.ready and not self._models.guided:
            return self._opening
        # Under noise, it takes as many designs to show how the bias changes as to model the output itself.
        enough = self._context.budget // OPENING_PARTS if self._context.store.noisy else self._opening // _SPREAD_PARTS
        return int(np.clip(enough, _FEWEST_SPREAD, self._opening))

    def _share_context(self) -> None:
        """The rungs plan for as many evaluations as their share could buy."""
        full = self._context
        for rung, context in self._contexts.items():
            context.budget = round(_CHEAP_SHARE * full.budget / _cost(self._cheapest))
            context.spent = round(self._cheap_cost / _cost(self._cheapest))
            context.spare_seconds, context.durations = full.spare_seconds * min(rung.cost, 1), full.durations
            rung.store.limits, rung.store.soft_limit = full.store.limits, full.store.soft_limit

    def _link(self, *, learn: bool = False, in_turn: bool = False) -> bool:
        """Make each rung the guide of the next, passing over those that have no models yet.

        It can first `learn` what is due, or `in_turn` only the cheapest of that, and says whether there was any.
        """
        below, refitted = None, False
        for search in (*self._cheaper.values(), self):
            if below:
                search.models.follow(below.models, below.data, refitted=refitted)
            has_data = search is self or search.models.ready or len(search.data) >= len(self._data) + _HEAD_START
            if learn and (has_data or not below) and not (in_turn and refitted):
                refitted |= search.learn(self._leaders[: 0 if search is self else None])
            if search.models.ready:
                below = search
        if learn:
            self._share_context()
        return refitted

    def _known(self) -> TrainingSet:
        """The designs that have been run in full, and then the others, whose predictions are taken at their worse end.

        So those lead only as far as the rungs can be trusted.
        """
        known, failed = self._data, list(self._context.store.failures)
        for search in self._cheaper.values() if self._models.guided else ():
            others = search.data[~np.isin(search.data.design, np.append(known.design, failed))]
            value, error = self._models.predict(others.x)
            known += replace(others, value=value + error, error=error, unreliable=self._models.risk(others.x))
        return known

    def _affordable(self, rung: Rung) -> int:
        """How many evaluations of a rung can be had now. They get whole units, since the last fraction buys nothing."""
        budget = self._context.budget
        allowed = math.floor(_CHEAP_SHARE * budget * -math.expm1(-max(self._results, 2) / (_PACE * budget)))
        is_ending = self._context.spent + 1 >= budget
        return 0 if is_ending else self._within(allowed, rung)

    def _best_buy(self, leaders: Matrix) -> tuple[Rung | None, int]:
        """The rung that tells most for its cost, and how many of its evaluations are worth more than a full one."""
        context, rungs = self._context, [rung for rung in self._cheaper if self._affordable(rung)]
        if not (rungs and (self._models.guided or self._models.ready)):
            return None, 0
        probes = breeding.children(context.rng, leaders, context.space, _PROBES)
        chain = [search.models for search in (*self._cheaper.values(), self)]
        *cheap, full = information(chain, probes, context.goals)
        gains, full = dict(zip(self._cheaper, cheap, strict=True)), full + _WORTH_OF_A_DESIGN / context.budget**2
        worth = {rung: np.median(gains[rung] / full) * _success_rate(rung) / _cost(rung) for rung in rungs}
        best = max(rungs, key=worth.__getitem__)
        if worth[best] > _LEAST_WORTH:
            return best, self._affordable(best)
        # The rest of a unit that has been begun can buy no full evaluation.
        return rungs[0], min(self._affordable(rungs[0]), self._within(whole_evaluations(self._cheap_cost), rungs[0]))

    def _within(self, allowance: int, rung: Rung) -> int:
        return max(math.floor((allowance - self._cheap_cost) / _cost(rung) + 1e-6), 0)

    def _pairs(self, rung: Rung, most: int) -> Matrix:
        """Designs that have been run in full and not at this rung. Running them there shows the bias exactly."""
        designs, store = self._data.design.tolist(), rung.store
        rows = [row for row, each in enumerate(designs) if not (store.count(each) or (rung, each) in self._paired)]
        rows = rows[::-1][:most]
        self._paired.update((rung, designs[row]) for row in rows)
        return self._data.x[rows]


def _cost(rung: Rung) -> float:
    return max(rung.cost, _LEAST_COST)


def _success_rate(rung: Rung) -> float:
    worked = len(rung.store.samples) + 1
    return worked / (worked + len(rung.store.failures))
