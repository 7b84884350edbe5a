"""`auto` with its models fitted and searched in another process.

The master keeps the last state that came back, and hands out the proposals that came with it. Before they run out, it
sends that state off again with the results since. An `Update` is a pure function of those, so one that is lost can be
run again, and a replay needs to know only before which result each came back.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import islice
from typing import Any, NamedTuple, cast

import numpy as np

from frontrace.algorithms.auto.sources import Proposal, Source, interleaved
from frontrace.algorithms.auto.steady_state import AutoSearch
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Algorithm, Context, NoisePolicy
from frontrace.common.arrays import Indices, Matrix

_DECAY = 0.8
"""Of the most proposals that were taken during an update. Those that fit a model take far longer than the others."""


class Background(IntEnum):
    """Where the models were when a result came in."""

    OFF = 0
    ON = 1
    UPDATED = 2
    """An update came back just before it."""


class News(NamedTuple):
    """What a search has yet to hear."""

    results: Population
    failures: tuple[tuple[Indices, Matrix], ...] = ()

    def tell(self, search: AutoSearch) -> None:
        for tickets, x in self.failures:
            search.fail(tickets, x)
        if len(self.results):
            search.tell(self.results)


class Updated(NamedTuple):
    search: AutoSearch
    proposals: list[Proposal]
    """The most useful first. The search has not handed them out."""


@dataclass(frozen=True, eq=False)
class Update:
    """Plain data, which shares nothing that can change with the run."""

    search: AutoSearch
    news: News
    expected: list[Proposal]
    """Those that are likely to be handed out before it is back."""
    count: int
    seed: int

    def run(self, each: Callable[..., Iterable[Any]] = map) -> Updated:
        """It fits `each` output with this map. What it gives does not depend on that."""
        store, rng = copy(self.search.context.store), np.random.default_rng(self.seed)
        context = replace(self.search.context, ledger=store, rng=rng, wanted=self.count, map=each)
        search = self.search.within(context)
        self.news.tell(search)
        tickets = search.tickets + np.arange(len(self.expected))
        search.await_all(self.expected)
        proposals = interleaved(search.proposals(), context.space)
        search.release(tickets)
        return Updated(search.within(_detached(context, [])), proposals)


class BackgroundSearch(Algorithm):
    """It fits and searches nothing itself. If the proposals run out, it goes on with mutants of the last leaders."""

    def __init__(self, search: AutoSearch) -> None:
        self._search, self._context = search, search.context
        self._stock: deque[Proposal] = deque()
        self._news = News(self._context.nobody())
        self._demand, self._tickets_at_update = len(search.pending) / 4 + 1, search.tickets
        """How many proposals are taken during an update, and how many had been when the last began."""
        self.update: Update | None = None
        """The one that is awaited."""
        self._begin_update()
        self.take(None)

    @property
    def is_settled(self) -> bool:
        return self._search.is_settled

    def ask(self) -> Matrix:
        if not self._stock:
            mutants = self._search.mutants(math.ceil(self._demand))
            self._stock += interleaved({Source.MUTATION: mutants}, self._context.space)
        proposal = self._stock.popleft()
        self._search.await_all([proposal])
        if not self.update and len(self._stock) <= 2 * self._demand:
            self._begin_update()
        return proposal.x[None]

    def tell(self, results: Population) -> None:
        self._news = self._news._replace(results=self._news.results + results)

    def fail(self, tickets: Indices, x: Matrix) -> None:
        self._news = self._news._replace(failures=(*self._news.failures, (tickets, x)))

    def take(self, updated: Updated | None) -> None:
        """Go on from the awaited update, which is run here if what it gave is not at hand, as in a replay."""
        assert self.update
        (search, proposals), before = updated or self.update.run(), self._search
        self._context.store.limits = search.context.store.limits
        self._search, self._stock, self.update = search.within(self._context), deque(proposals), None
        since = range(self._tickets_at_update, before.tickets)
        self._search.tickets = since.start
        self._search.await_all([before.pending[ticket] for ticket in since])
        self._demand = max(len(since), _DECAY * self._demand, 1)

    def front(self) -> Population:
        return self._search.front()

    def reassess(self, designs: Population) -> Population:
        return self._search.reassess(designs)

    def finalists(self, count: int) -> Population:
        """From the models as they are. A last fit would hold up every worker."""
        return self.catch_up().leading(count)

    def forecast(self, finalists: Population) -> Matrix | None:
        return self._search.forecast(finalists)

    def catch_up(self) -> AutoSearch:
        """Give up the awaited update, and return the search when it has been told all here, which takes no fit."""
        for news in (self.update.news, self._news) if self.update else (self._news,):
            news.tell(self._search)
        self._news, self.update = News(self._context.nobody()), None
        return self._search

    def _begin_update(self) -> None:
        context, search, demand = self._context, self._search, math.ceil(self._demand)
        sent = search.within(_detached(context, np.union1d(search.designs, self._news.results.design).tolist()))
        count, seed = max(search.part, demand) + demand, int(context.rng.integers(2**63))
        self.update = Update(sent, self._news, list(islice(self._stock, demand)), count, seed)
        self._news, self._tickets_at_update = News(context.nobody()), search.tickets


def placed(algorithm: Algorithm, background: int, updated: Updated | None) -> Algorithm:
    """The search with its models where a `Background` says. They stay on the master until its opening is over."""
    if not isinstance(algorithm, BackgroundSearch):
        return BackgroundSearch(algorithm) if isinstance(algorithm, AutoSearch) and algorithm.opened else algorithm
    if background == Background.UPDATED and algorithm.update:
        algorithm.take(updated)
    return algorithm if background else algorithm.catch_up()


def _detached(context: Context, designs: list[int]) -> Context:
    """With only these designs' samples, and no noise policy, which `auto` never asks."""
    return replace(context, ledger=context.store.excerpt(designs), referee=cast(NoisePolicy, None), map=map)
