"""The steady-state loop of `auto`: what to evaluate next, and what to remember."""

from contextlib import AbstractContextManager
from copy import copy, deepcopy
from dataclasses import replace
from functools import cache
from typing import Self

import numpy as np
from threadpoolctl import ThreadpoolController

from frontrace.algorithms.auto import breeding, racing
from frontrace.algorithms.auto.effort import effort
from frontrace.algorithms.auto.expense import quick_first
from frontrace.algorithms.auto.model_search import ModelSearch
from frontrace.algorithms.auto.output_models import OutputModels
from frontrace.algorithms.auto.restart import Standing
from frontrace.algorithms.auto.restarts import Restarts
from frontrace.algorithms.auto.selection import FrontSummary, credible_front, padded, thinned
from frontrace.algorithms.auto.sources import Proposal, Source, earned_shares, snapped
from frontrace.algorithms.auto.training_set import LARGEST, TrainingSet
from frontrace.algorithms.evolution.operators import latin_hypercube
from frontrace.algorithms.pareto import ranks
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Algorithm, Context
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.common.records import UNNUMBERED

OPENING_PARTS = 6
"""The opening is one of so many parts of the budget."""
_OPENING_SIZES = (8, 80)
"""A first model needs no more."""
_OPENING_WITHOUT_NOISE = (20, 6)
"""Nor, if values are exact, more than the first of these and the second for each variable."""
FEWEST_TO_FIT = 5
_RESULTS_PER_PROPOSAL = 16
"""One search of the model serves another proposal for so many results, so that its cost for each falls."""
_BATCH_SIZES = (4, 200)
_CAREFUL_EFFORTS = (0.05, 0.5)
"""Between these efforts, expected improvement takes over from those batches."""
_MOST_AWAITED = 300
"""How many pending designs a search of the model allows for, to bound its cost."""
_CAPACITY = 8000
"""How many designs are remembered, which keeps the cost of a fit flat."""
_CAPACITY_WITHOUT_NOISE = 800
"""Then a crowd of old designs has no noise to average out."""
_CAPACITY_IN_NUMBERS = 400_000
"""Designs times variables, which bounds the memory."""
_TURNOVER = 1 / 8
"""The share of the capacity that is freed at a time. As much is kept for the newest, and as much at random, so that
the model still knows the poor regions."""


class AutoSearch(Algorithm):
    """After an opening spread over the space, it mixes a model's proposals, mutants, repeats and restarts."""

    def __init__(self, context: Context, *, model: bool, racing: bool, predictor: OutputModels | None = None) -> None:
        """Proposals are judged by the `predictor`, or else by its own models."""
        self._context, self._is_modelled, self._races = context, model, racing
        self._models = OutputModels(context, has_rungs=model and bool(predictor or context.rungs))
        self._predictor = predictor or self._models
        nobody = context.nobody()
        self._data = TrainingSet.of(nobody.x, nobody.design, nobody.ticket, nobody.ticket, context.goals.outputs)
        self.opened = False
        self._spread = nobody.x
        """The rest of the opening. It goes out in parts, so that results are heard, and shown, meanwhile."""
        self._model_proposals = nobody.x
        """The model's proposals that are yet to be handed out."""
        self.pending: dict[int, Proposal] = {}
        self.tickets = 0
        self._results = 0
        self._search = ModelSearch(context, self._predictor, nobody.x)
        self._restarts, self._unwatched = Restarts(context), 0
        """With how many of the newest designs they have yet to see."""

    def within(self, context: Context) -> Self:
        """A copy that goes on in this context."""
        twin, models = copy(self), self._models.within(context)
        twin._context, twin._models, twin._predictor = context, models, models
        twin._search = ModelSearch(context, models, self._search.last_optima)
        twin._data, twin._restarts, twin.pending = deepcopy(self._data), deepcopy(self._restarts), self.pending.copy()
        return twin

    @property
    def context(self) -> Context:
        return self._context

    @property
    def designs(self) -> Indices:
        """Those that it remembers."""
        return self._data.design

    @property
    def unopened(self) -> int:
        """How many more designs the opening needs."""
        return 0 if self.opened else self._opening - self._results - len(self.pending)

    @property
    def is_settled(self) -> bool:
        return not self._restarts.are_awaited(self._context, len(self.pending))

    def opening(self, count: int, part: int) -> dict[Source, Matrix]:
        """The next part of so many designs that are spread over the space."""
        context = self._context
        if not len(self._spread):
            even = latin_hypercube(context.rng, max(count, part), context.space.dimensions)
            self._spread = context.space.spread(even)
        x, self._spread = self._spread[:part], self._spread[part:]
        return {Source.OTHER: x}

    def ask(self) -> Matrix:
        return self._hand_out(self.proposals())

    def proposals(self) -> dict[Source, Matrix]:
        if self.unopened > 0 or len(self._data) < max(min(self._opening // 2, len(self.pending)), 1):
            return self.opening(self.unopened, self.part)
        self.opened = True
        with one_thread():
            summary, modelled = self._summary(), self._is_modelled and len(self._data) >= FEWEST_TO_FIT
            if modelled and self._models.learn(self._data, self._results, summary.leaders, effort(self._context)):
                summary = self._summary()
            data, (restarted, count) = self._data, self._restarted(summary)
            repeats = self._repeats(summary, count)
            if self._models.ready and self._context.store.ruled_out.issuperset(data.design.tolist()):
                data = self._nearest_allowed(data)
                summary = FrontSummary.of(*self._scores(data), data.error[:, : self._context.goals.objectives])
            return {Source.RESTART: restarted} | self._propose(data, summary, repeats, count)

    def tell(self, results: Population) -> None:
        context = self._context
        source = np.array([self.pending.pop(ticket, (None, Source.OTHER))[1] for ticket in results.ticket.tolist()])
        first = np.sort(np.unique(results.design, return_index=True)[1])
        new = first[~np.isin(results.design[first], self._data.design)]
        known, outputs = len(self._data), context.goals.outputs
        self._results += len(results if context.store.noisy else new)
        self._unwatched += len(new)
        self._data += TrainingSet.of(results.x[new], results.design[new], results.ticket[new], source[new], outputs)
        data, rows = self._data, np.flatnonzero(np.isin(self._data.design, results.design))
        data.value[rows] = context.store.estimate(data.design[rows].tolist()).clip(-LARGEST, LARGEST)
        with one_thread():
            self._models.update(data, rows, rows >= known)
        if len(data) > self._capacity:
            self._forget()

    def fail(self, tickets: Indices, x: Matrix) -> None:
        self._results += len(x)
        self.release(tickets)
        self._models.fail(x)

    def release(self, tickets: Indices) -> None:
        """Wait no longer for these proposals."""
        for ticket in tickets.tolist():
            self.pending.pop(ticket, None)

    def await_all(self, proposals: list[Proposal]) -> None:
        """Give these the next tickets."""
        self.pending.update(enumerate(proposals, self.tickets))
        self.tickets += len(proposals)

    def mutants(self, count: int) -> Matrix:
        return breeding.mutants(self._context.rng, self._data.x[self._summary().leaders], self._context.space, count)

    def front(self) -> Population:
        return self._population(credible_front(*self._standing))

    def finalists(self, count: int) -> Population:
        if self._is_modelled and len(self._data) >= FEWEST_TO_FIT:
            with one_thread():
                self._models.finish(self._data, self._summary().leaders)
        return self.leading(count)

    def leading(self, count: int) -> Population:
        """Noise thins a front by making some designs look better than their equals, so spare places go to those."""
        if not self._models.ready or self._context.goals.objectives == 1:
            return self.front()
        summary, (f, violation, error) = self._summary(), self._standing
        reserves = summary.runners_up(f, violation, error)
        return self._population(padded(summary.scaled(f), summary.front, reserves, count))

    def reassess(self, designs: Population) -> Population:
        """One that has been forgotten keeps its last estimate."""
        return (self._population(np.flatnonzero(np.isin(self._data.design, designs.design))) + designs).unique()

    def forecast(self, finalists: Population) -> Matrix | None:
        if not self._models.ready:
            return None
        order = np.argsort(self._data.design)
        return self._models.report(self._data[order[self._data.design[order].searchsorted(finalists.design)]])

    @property
    def _opening(self) -> int:
        """How many designs are spread over the whole space before any is bred."""
        context, (base, each) = self._context, _OPENING_WITHOUT_NOISE
        enough = base + each * context.space.dimensions if context.store.noisy is False else np.inf
        return int(np.clip(min(context.budget // OPENING_PARTS, enough), *_OPENING_SIZES))

    @property
    def _batch(self) -> int:
        """How many proposals one search of the model serves. Near the end there are fewer, so that they are fresh."""
        left = self._context.budget - self._context.spent
        size = max(self._results // _RESULTS_PER_PROPOSAL, len(self.pending) // 4)
        return self._context.wanted or int(np.clip(min(size, left // 2), *_BATCH_SIZES))

    @property
    def part(self) -> int:
        """How many proposals one call makes. Each output needs a call in which to be fitted."""
        if self._context.wanted:
            return self._context.wanted
        usual = max(self._batch // max(3, self._context.goals.outputs), _BATCH_SIZES[0])
        return min(usual, round(1 / effort(self._context))) if self._is_modelled else usual

    @property
    def _care(self) -> float:
        """The share of the proposals that are chosen one by one, by expected improvement."""
        return float(np.interp(np.log(effort(self._context)), np.log(_CAREFUL_EFFORTS), (0, 1)))

    @property
    def _awaited(self) -> Matrix:
        positions = [position for position, _ in list(self.pending.values())[-_MOST_AWAITED:]]
        return np.reshape(positions, (-1, self._context.space.dimensions))

    @property
    def _capacity(self) -> int:
        most = _CAPACITY if self._context.store.noisy else _CAPACITY_WITHOUT_NOISE
        return min(most, max(_CAPACITY_IN_NUMBERS // self._context.space.dimensions, self._opening))

    @property
    def _standing(self) -> tuple[Matrix, Vector, Matrix]:
        """Every design's objectives, its violation, and the objectives' errors."""
        return *self._scores(self._data), self._data.error[:, : self._context.goals.objectives]

    def _scores(self, data: TrainingSet) -> tuple[Matrix, Vector]:
        store = self._context.store
        violation = store.violation(data.value) + data.unreliable
        if barred := store.ruled_out | store.disqualified:
            violation[np.isin(data.design, list(barred))] = LARGEST
        return data.value[:, : store.goals.objectives], violation

    def _summary(self) -> FrontSummary:
        return FrontSummary.of(*self._standing)

    def _nearest_allowed(self, data: TrainingSet) -> TrainingSet:
        """What there is to beat if every design is ruled out, as when a variable is fixed at a new value."""
        x = self._context.space.snap(data.x)
        return replace(data, x=x, design=np.full(len(x), UNNUMBERED), value=self._models.draw(0)(x))

    def _population(self, rows: Indices) -> Population:
        data = self._data[rows]
        return Population(data.x, *self._scores(data), data.design, data.ticket)

    def _hand_out(self, proposals: dict[Source, Matrix]) -> Matrix:
        part = snapped(proposals, self._context.space)
        self.await_all(part)
        return np.array([x for x, _ in part])

    def _propose(self, data: TrainingSet, summary: FrontSummary, repeats: Matrix, count: int) -> dict[Source, Matrix]:
        context, can_predict = self._context, self._predictor.ready or self._predictor.guided
        shares = earned_shares(data, summary.leaders, self.tickets)
        shares[Source.MODEL] *= can_predict
        shares /= shares.sum()
        careful = self._care * can_predict
        shares = (1 - careful) * shares + careful * (np.arange(len(shares)) == Source.MODEL)
        modelled, _, differences = context.rng.multinomial(count - len(repeats), shares).tolist()
        if modelled and not len(self._model_proposals) and careful and context.rng.random() < careful:
            self._model_proposals = self._search.most_improving(data, summary, self._awaited, modelled)
        elif modelled and not len(self._model_proposals):
            wanted = max(modelled, round(self._batch * shares[Source.MODEL]))
            self._model_proposals = self._search.best_on_a_draw(data, summary, self._awaited, wanted)
        promised, self._model_proposals = self._model_proposals[:modelled], self._model_proposals[modelled:]

        # The leaders at the front's ends and beside its gaps breed more often.
        f, violation = self._scores(data[summary.leaders])
        references = breeding.references_near(context.rng, summary.scaled(f), 2 * len(f))
        favoured = summary.leaders[breeding.best_per_reference(summary.scaled(f), violation, references)]

        def safest(breed: breeding.Breed, count: int) -> Matrix:
            children = breed(context.rng, data.x[np.append(summary.leaders, favoured)], context.space, 3 * count)
            children = quick_first(context, children)
            return children[np.argsort(self._predictor.risk(children), kind="stable")[:count]]

        return {
            Source.MODEL: promised,
            Source.MUTATION: safest(breeding.mutants, count - len(repeats) - len(promised) - differences),
            Source.DIFFERENCE: safest(breeding.differentials, differences),
            Source.OTHER: repeats,
        }

    def _restarted(self, summary: FrontSummary) -> tuple[Matrix, int]:
        """The proposals of a restart, and how many others should go with them."""
        data, new, self._unwatched = self._data, min(self._unwatched, len(self._data)), 0
        if not self._restarts.are_possible(self._context, len(self.pending)):
            return data.x[:0], self.part
        self._restarts.watch(standing := Standing(data, summary, *self._scores(data)), new)
        return self._restarts.propose(self._context, standing, self.part, len(self.pending), self.tickets)

    def _repeats(self, summary: FrontSummary, count: int) -> Matrix:
        """The designs to sample again, out of `count` proposals."""
        context, data = self._context, self._data
        if not (context.store.noisy and self._races):
            return data.x[:0]
        if not self._models.ready:
            return racing.repeats(context, data, summary, count, racing.SHARE_WITHOUT_MODEL)
        # The first few repeats may agree by chance, and the model then threads its way through the noise.
        doubt = self._models.unexplained(data[summary.leaders]) ** 2 / max(context.store.evidence.repeats, 2)
        return racing.repeats(context, data, summary, count, racing.SHARE * (1 - self._care) + doubt * context.progress)

    def _forget(self) -> None:
        """Keep the front, the newest, a few at random, and the best of the rest."""
        (f, violation), rng, size = self._scores(self._data), self._context.rng, self._capacity
        rank, part = ranks(f, violation), round(_TURNOVER * size)
        order, front = rank + rng.random(len(f)), np.flatnonzero(rank == 0)
        order[rng.random(len(f)) < _TURNOVER] = -1
        order[-part:] = -2
        order[front[thinned(f[front], size // 2)]] = -3
        self._data = self._data[np.sort(np.argsort(order)[: size - part])]


def one_thread() -> AbstractContextManager[object]:
    """Threads would compete with the workers, and make the results depend on the number of cores."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
