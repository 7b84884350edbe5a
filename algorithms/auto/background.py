"""`auto` with its models fitted and searched in another process.

The master keeps the last state that came back, and hands out the proposals that came with it. Before they run out, it
sends that state off again with the results since. An `Update` is a pure function of those, so one that is lost can be
run again, and a replay needs to know only before which result each came back.
"""

import math
from collections import deque
from copy import copy
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, cast

import numpy as np
from numpy.random import default_rng

from frontrace.algorithms.auto.steady_state import AutoSearch
from frontrace.algorithms.population import Population
from frontrace.algorithms.protocol import Algorithm, Context, NoisePolicy
from frontrace.common.arrays import Indices, Matrix, Vector

_LOW_STOCK, _FULL_STOCK = 1.5, 2.5
"""As multiples of the proposals that are taken during an update. More would be staler, and fewer often run out."""
_DECAY = 0.8
"""Of the most that any update has seen taken. Those that fit a model take far longer than the others."""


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
    proposals: Matrix


@dataclass(frozen=True, eq=False)
class Update:
    """Plain data, which shares nothing that can change with the run."""

    search: AutoSearch
    news: News
    count: int
    """The fewest proposals that are wanted."""
    seed: int

    def run(self) -> Updated:
        context = replace(self.search.context, ledger=copy(self.search.context.store), rng=default_rng(self.seed))
        search = self.search.within(context)
        self.news.tell(search)
        context.wanted = max(self.count, search.part)
        proposals = search.ask()
        return Updated(search.within(_detached(context, [])), proposals)


class BackgroundSearch(Algorithm):
    """It fits and searches nothing itself. When its proposals have run out, it has only `mutants`."""

    def __init__(self, search: AutoSearch) -> None:
        self._search, self._context = search, search.context
        self._stock: deque[Vector] = deque()
        self._news = News(self._context.nobody())
        self._demand, self._taken = search.pending / 4, 0
        self.update: Update | None = None
        """The one that is awaited."""
        self._begin_update()
        self.take(None)

    def ask(self) -> Matrix:
        self._taken += 1
        x = self._stock.popleft()[None] if self._stock else self._context.nobody().x
        if not self.update and len(self._stock) <= _LOW_STOCK * self._demand:
            self._begin_update()
        return x

    def mutants(self) -> Matrix:
        """They get no tickets, since the update under way is numbering its own proposals."""
        x = self._search.mutants(math.ceil(self._taken / 4))
        self._taken += len(x) - 1
        return x

    def tell(self, results: Population) -> None:
        self._news = self._news._replace(results=self._news.results + results)

    def fail(self, tickets: Indices, x: Matrix) -> None:
        self._news = self._news._replace(failures=(*self._news.failures, (tickets, x)))

    def take(self, updated: Updated | None) -> None:
        """Go on from the awaited update, which is run here if what it gave is not at hand, as in a replay."""
        assert self.update
        search, proposals = updated or self.update.run()
        self._context.store.limits = search.context.store.limits
        self._search, self.update = search.within(self._context), None
        self._stock.extend(proposals)
        self._demand = max(self._taken, _DECAY * self._demand)

    def front(self) -> Population:
        return self._search.front()

    def reassess(self, designs: Population) -> Population:
        return self._search.reassess(designs)

    def finalists(self, count: int) -> Population:
        """From the models as they are. A last fit would hold up every worker."""
        self._catch_up()
        return self._search.leading(count)

    def forecast(self, finalists: Population) -> Matrix | None:
        return self._search.forecast(finalists)

    def leave(self) -> AutoSearch:
        """The search, to go on in this process."""
        self._catch_up()
        self._search.withdraw(len(self._stock))
        return self._search

    def _begin_update(self) -> None:
        designs = np.union1d(self._search.designs, self._news.results.design).tolist()
        count = math.ceil(_FULL_STOCK * self._demand) - len(self._stock)
        search, seed = self._search.within(_detached(self._context, designs)), int(self._context.rng.integers(2**63))
        self.update = Update(search, self._news, count, seed)
        self._news, self._taken = News(self._context.nobody()), 0

    def _catch_up(self) -> None:
        """Give up the awaited update, and tell the search all here, which takes no fit."""
        for news in (self.update.news, self._news) if self.update else (self._news,):
            news.tell(self._search)
        self._news, self.update = News(self._context.nobody()), None


def _detached(context: Context, designs: list[int]) -> Context:
    """With only these designs' samples, and no noise policy, which `auto` never asks."""
    return replace(context, ledger=context.store.excerpt(designs), referee=cast(NoisePolicy, None))
