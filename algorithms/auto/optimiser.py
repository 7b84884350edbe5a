"""The steady-state loop of `auto`: what to evaluate next, and what to remember."""

from contextlib import AbstractContextManager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from frontrace.algorithms.auto import breeding
from frontrace.algorithms.auto.effort import effort
from frontrace.algorithms.auto.model_search import ModelSearch
from frontrace.algorithms.auto.output_models import OutputModels
from frontrace.algorithms.auto.racing import least_sampled, runners_up, surprising
from frontrace.algorithms.auto.selection import FrontSummary, credible_front, padded, thinned
from frontrace.algorithms.auto.sources import Source, SourceStatistics
from frontrace.algorithms.auto.training_set import LARGEST, TrainingSet
from frontrace.algorithms.evolution.operators import latin_hypercube
from frontrace.algorithms.pareto import ranks
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Algorithm, AlgorithmSettings, Context
from frontrace.common.arrays import Indices, Matrix, Vector

_LEADERS, _MOST_AWAITED = 60, 300
"""How many designs breed, and how many pending ones a search of the model allows for. They bound its cost."""
_CAREFUL_EFFORTS, _MOST_CARE = (0.05, 0.5), 1.0
"""Between these efforts, expected improvement takes over from the batches."""
_OPENING_PARTS, _OPENING_SIZES, _OPENING_BASE, _OPENING_PER_VARIABLE, _OPENING_ENDS = 6, (8, 200), 20, 6, 0.3
"""The opening is one part of the budget, and no more than a first model needs. Late in a run it is not resumed."""
_FEWEST_TO_FIT, _BATCH_SIZES, _RESULTS_PER_PROPOSAL, _RESULTS_PER_LATE_PROPOSAL = 5, (4, 200), 16, 100
"""One search of the model serves more proposals as results accumulate, and fewer again near the end."""
_CAPACITY, _CAPACITY_WITHOUT_NOISE, _CAPACITY_IN_NUMBERS, _LEAST_CAPACITY = 2000, 800, 400_000, 400
"""How many designs are remembered, which keeps the cost of a fit flat."""
_KEPT_AT_RANDOM = 0.15
"""Of the designs remembered, so that the model still knows the poor regions."""
_EARLY_REPEATS, _LATE_REPEATS, _EARLY_RESULTS, _REPEATS_WITHOUT_MODEL = 0.08, 0.04, 300, 0.4
"""The shares of proposals that are always repeats, to tell noise from roughness.
With a model, a new neighbour tells more than a further repeat. Without one, only repeats reduce noise."""
_DOUBTS, _ENOUGH_REPEATS, _DOUBTS_BEGIN = 0.3, 10, 30
"""A simulator's first few repeats may agree by chance, and the model then threads its way through the noise. So if
it still cannot foresee the leaders after so many results, up to this share of the proposals repeat them."""
_SENTINEL_CHECK_GROWTH = 1.2
_SURPRISES = 0.06
"""The most of the budget that goes on checking whether a lucky sample was an outlier."""


class Auto(AlgorithmSettings):
    """The default optimiser. It needs no tuning: the options switch parts off, to show what each is worth."""

    name: str = "auto"
    model: bool = True
    """Pool all samples through a Gaussian process, which also proposes designs."""
    racing: bool = True
    """Sample again the designs whose samples the model cannot account for."""

    def start(self, context: Context) -> "AutoSearch":
        return AutoSearch(self, context)

    @property
    def handles_noise(self) -> bool:
        return True

    @property
    def has_model(self) -> bool:
        return self.model


class AutoSearch(Algorithm):
    """After an opening spread over the space, it mixes a model's proposals, mutants and repeats."""

    def __init__(self, settings: Auto, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._models = OutputModels(context)
        nobody = context.nobody()
        self._data = TrainingSet.of(nobody.x, nobody.design, nobody.ticket, nobody.ticket, context.goals.outputs)
        self._source_statistics = SourceStatistics()
        self._spread = nobody.x
        """The rest of the opening. It goes out in parts, so that results are heard, and shown, meanwhile."""
        self._model_proposals = nobody.x
        """The model's proposals that are yet to be handed out."""
        self._pending: dict[int, tuple[Vector, Source]] = {}
        self._tickets = 0
        self._results = 0
        self._next_sentinel_check = 0.0
        self._search = ModelSearch(context, self._models)

    def ask(self) -> Matrix:
        context = self._context
        self._drop_sentinels()
        unopened = self._opening - self._results - len(self._pending) if context.progress < _OPENING_ENDS else 0
        if unopened > 0 or len(self._data) < max(min(self._opening // 2, len(self._pending)), 1):
            if not len(self._spread):
                even = latin_hypercube(context.rng, max(unopened, self._part), context.space.dimensions)
                self._spread = context.space.spread(even)
            proposals, self._spread = {Source.OTHER: self._spread[: self._part]}, self._spread[self._part :]
        else:
            with _one_thread():
                summary, modelled = self._summary(), self._settings.model and len(self._data) >= _FEWEST_TO_FIT
                if modelled and self._models.learn(self._data, self._results, summary.leaders, effort(context)):
                    summary = self._summary()
                proposals = self._propose(summary, self._part)
        part = [(x, source) for source, rows in proposals.items() for x in context.space.snap(rows)]
        self._pending.update(enumerate(part, self._tickets))
        self._tickets += len(part)
        return np.array([x for x, _ in part])

    def tell(self, results: Population) -> None:
        context = self._context
        source = np.array([self._pending.pop(ticket, (None, Source.OTHER))[1] for ticket in results.ticket.tolist()])
        first = np.sort(np.unique(results.design, return_index=True)[1])
        new = first[~np.isin(results.design[first], self._data.design)]
        known = len(self._data)
        self._results += len(results if context.store.noisy else new)
        self._data += TrainingSet.of(
            results.x[new], results.design[new], results.ticket[new], source[new], context.goals.outputs
        )
        data = self._data
        rows = np.flatnonzero(np.isin(data.design, results.design))
        own = context.store.estimate(data.design[rows].tolist())
        data.value[rows] = data.optimistic[rows] = own.clip(-LARGEST, LARGEST)
        with _one_thread():
            self._models.update(data, rows, rows >= known)
        if len(data) > self._capacity:
            self._forget()

    def fail(self, tickets: Indices, x: Matrix) -> None:
        self._results += len(x)
        for ticket in tickets.tolist():
            self._pending.pop(ticket, None)
        self._models.failure_model.add(x)

    def front(self) -> Population:
        f, violation = self._scores_of(self._data)
        return self._population(credible_front(f, violation, self._data.error[:, : f.shape[1]]))

    def finalists(self, count: int) -> Population:
        """Noise thins a front by making some designs look better than their equals, so spare places go to those."""
        if self._settings.model and len(self._data) >= _FEWEST_TO_FIT:
            with _one_thread():
                self._models.finish(self._data, self._summary().leaders)
        if not self._models.ready or self._context.goals.objectives == 1:
            return self.front()
        summary = self._summary()
        f = summary.scaled(self._scores(self._data.value)[0])
        return self._population(padded(f, summary.front, runners_up(self._context, self._data, summary), count))

    def forecast(self, finalists: Population) -> Matrix | None:
        if not self._models.ready:
            return None
        order = np.argsort(self._data.design)
        return self._models.report(self._data[order[self._data.design[order].searchsorted(finalists.design)]])

    @property
    def _opening(self) -> int:
        """How many designs are spread over the whole space before any is bred."""
        enough = _OPENING_BASE + _OPENING_PER_VARIABLE * self._context.space.dimensions
        return int(np.clip(min(self._context.budget // _OPENING_PARTS, enough), *_OPENING_SIZES))

    @property
    def _batch(self) -> int:
        """How many proposals one search of the model serves. It grows with the run, so their cost falls."""
        left = self._context.budget - self._context.spent
        size = max(self._results // _RESULTS_PER_PROPOSAL, len(self._pending) // 4)
        return int(np.clip(min(size, max(left // 2, self._results // _RESULTS_PER_LATE_PROPOSAL)), *_BATCH_SIZES))

    @property
    def _part(self) -> int:
        """How many proposals one call makes. Each output needs a call in which to be fitted."""
        usual = max(self._batch // max(3, self._context.goals.outputs), _BATCH_SIZES[0])
        return min(usual, round(1 / effort(self._context))) if self._settings.model else usual

    @property
    def _care(self) -> float:
        """The share of the proposals that are chosen one by one, by expected improvement."""
        return float(np.interp(np.log(effort(self._context)), np.log(_CAREFUL_EFFORTS), (0, _MOST_CARE)))

    @property
    def _awaited(self) -> Matrix:
        positions = [position for position, _ in list(self._pending.values())[-_MOST_AWAITED:]]
        return np.reshape(positions, (-1, self._context.space.dimensions))

    @property
    def _capacity(self) -> int:
        most = max(_CAPACITY_IN_NUMBERS // self._context.space.dimensions, _LEAST_CAPACITY)
        return min(_CAPACITY if self._context.store.noisy else _CAPACITY_WITHOUT_NOISE, most)

    def _scores(self, outputs: Matrix) -> tuple[Matrix, Vector]:
        return outputs[:, : self._context.goals.objectives], self._context.store.violation(outputs)

    def _scores_of(self, data: TrainingSet) -> tuple[Matrix, Vector]:
        f, violation = self._scores(data.value)
        if ruled_out := self._context.store.ruled_out:
            violation = np.where(np.isin(data.design, list(ruled_out)), LARGEST, violation)
        return f, violation + data.flakiness

    def _drop_sentinels(self) -> None:
        """A value that marks a failure would bend the model, where a failure only warns it off."""
        store, data = self._context.store, self._data
        if self._results >= self._next_sentinel_check and len(data):
            self._next_sentinel_check = _SENTINEL_CHECK_GROWTH * self._results
            if store.drop_sentinels(data.design.tolist()):
                worked = np.array([design in store.samples for design in data.design.tolist()])
                self._models.failure_model.add(data.x[~worked])
                self._data = data = data[worked]
                data.value[:] = data.optimistic[:] = store.estimate(data.design.tolist())

    def _summary(self) -> FrontSummary:
        f, violation = self._scores_of(self._data)
        return FrontSummary.of(f, violation, self._data.error[:, : f.shape[1]], _LEADERS)

    def _population(self, rows: Indices) -> Population:
        data = self._data[rows]
        return Population(data.x, *self._scores_of(data), data.design, data.ticket)

    def _propose(self, summary: FrontSummary, count: int) -> dict[Source, Matrix]:
        context, data = self._context, self._data
        repeats = data.x[self._repeats(summary, count)]
        shares = self._source_statistics.shares(data, summary.leaders, self._tickets)
        shares[Source.MODEL] *= self._models.ready
        shares /= shares.sum()
        careful = self._care * self._models.ready
        shares = (1 - careful) * shares + careful * (np.arange(len(shares)) == Source.MODEL)
        modelled, _, differences = context.rng.multinomial(count - len(repeats), shares).tolist()
        if modelled and not len(self._model_proposals) and careful and context.rng.random() < careful:
            self._model_proposals = self._search.most_improving(data, summary, self._awaited, modelled)
        elif modelled and not len(self._model_proposals):
            wanted = max(modelled, round(self._batch * shares[Source.MODEL]))
            self._model_proposals = self._search.best_on_a_draw(data, summary, self._awaited, wanted)
        promised, self._model_proposals = self._model_proposals[:modelled], self._model_proposals[modelled:]

        f, violation = self._scores_of(data[summary.leaders])
        f = summary.scaled(f)
        favoured = breeding.best_per_reference(f, violation, breeding.references_near(context.rng, f, 2 * len(f)))
        parents = data.x[np.append(summary.leaders, summary.leaders[favoured])]

        def safest(breed: breeding.Breed, count: int) -> Matrix:
            children = breed(context.rng, parents, context.space, 3 * count)
            return children[np.argsort(self._models.failure_model(children), kind="stable")[:count]]

        return {
            Source.MODEL: promised,
            Source.MUTATION: safest(breeding.mutants, count - len(repeats) - len(promised) - differences),
            Source.DIFFERENCE: safest(breeding.differentials, differences),
            Source.OTHER: repeats,
        }

    def _repeats(self, summary: FrontSummary, count: int) -> Indices:
        """The designs to sample again, out of `count` proposals."""
        context, data, racing = self._context, self._data, self._settings.racing
        rng = context.rng
        if not context.store.noisy:
            return np.empty(0, dtype=np.int64)
        share = _LATE_REPEATS if self._results > _EARLY_RESULTS else _EARLY_REPEATS
        if not racing:
            return rng.choice(summary.leaders, rng.binomial(count, share))
        if not self._models.ready:
            return least_sampled(context, data, summary, rng.binomial(count, _REPEATS_WITHOUT_MODEL))
        if context.store.evidence.repeats < _ENOUGH_REPEATS and self._results >= _DOUBTS_BEGIN:
            doubt = self._models.unexplained(data[summary.leaders])
            if doubted := rng.binomial(count, _DOUBTS * doubt**2):
                return least_sampled(context, data, summary, doubted)
        share *= 1 - self._care
        routine, checks, _ = rng.multinomial(count, [share, _SURPRISES, 1 - share - _SURPRISES]).tolist()
        return np.union1d(least_sampled(context, data, summary, routine), surprising(context, data, summary, checks))

    def _forget(self) -> None:
        """Keep the front, the newest, the best of the rest, and a few at random."""
        f, violation = self._scores_of(self._data)
        rank, size = ranks(f, violation), self._capacity
        order = rank + self._context.rng.random(len(f))
        front = np.flatnonzero(rank == 0)
        order[self._context.rng.random(len(f)) < _KEPT_AT_RANDOM] = -1
        order[-size // 8 :] = -2
        order[front[thinned(f[front], size // 2)]] = -3
        self._data = self._data[np.sort(np.argsort(order)[: size * 7 // 8])]


def _one_thread() -> AbstractContextManager[object]:
    """Threads would compete with the workers, and make the results depend on the number of cores."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
