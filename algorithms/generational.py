"""The base of the algorithms that wait for a whole generation before they propose the next."""

from abc import abstractmethod

import numpy as np

from frontrace.algorithms.population import UNASKED, Population
from frontrace.algorithms.protocol import NO_PARENT, Algorithm, Contest, Context, Selection
from frontrace.common.arrays import Indices, Mask, Matrix


class Generational(Algorithm):
    """Proposes a whole generation, and goes on only when all of it is back and its contest is settled."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.elite = context.nobody()
        """The population or archive: the winners of the last contest."""
        self.parents: Indices | None = None
        """Where `breed` knows them, the two designs behind each of its rows."""
        self._arrived = context.nobody()
        self._first_ticket = self._next_ticket = 0
        self._awaited = 0
        self._contesting = False

    @abstractmethod
    def breed(self) -> Matrix:
        """The next generation. The elite is empty at first, and for as long as every design fails."""

    @abstractmethod
    def selection(self, entrants: Population) -> tuple[Selection, int | None]:
        """How the next elite is picked from the elite and the offspring, and its size if that is fixed."""

    def advance(self, offspring: Population) -> None:
        """Learn from a generation's results, just after the elite has been renewed."""

    def rows_of(self, designs: Population) -> Indices:
        """Which row of the generation under way each design answers; negative for any other design."""
        return designs.ticket - self._first_ticket

    def ask(self) -> Matrix:
        if not self._awaited and not self._contesting and len(self._arrived):
            self._close_generation()  # Only unasked results are left, as after a warm start.
        if self._awaited or self._contesting:
            return self.elite.x[:0]
        generation = self.breed()
        self._awaited = len(generation)
        self._first_ticket = self._next_ticket
        self._next_ticket += len(generation)
        return generation

    def tell(self, results: Population) -> None:
        self._arrived += results
        self._count(results.ticket)

    def fail(self, tickets: Indices, x: Matrix) -> None:
        self._count(tickets)

    def front(self) -> Population:
        if self.context.policy.races and len(self.elite):
            return self.elite.nondominated()
        return (self.elite + self._arrived).nondominated()

    def _count(self, tickets: Indices) -> None:
        answered = int(np.count_nonzero(tickets != UNASKED))
        self._awaited -= answered
        if answered and not self._awaited and len(self._arrived):
            self._close_generation()

    def _close_generation(self) -> None:
        self._offspring, self._arrived = self._arrived, self.context.nobody()
        entrants = (self.elite + self._offspring).unique()
        challengers = np.isin(entrants.design, self._offspring.design)
        select, quota = self.selection(entrants)
        parents, rows = None, self.rows_of(entrants)
        if self.parents is not None:
            parents = np.where(rows[:, None] >= 0, self.parents[np.maximum(rows, 0)], NO_PARENT)
        self._contesting = True
        self.context.policy.hold(Contest(entrants, challengers, select, self._settle, quota, parents))

    def _settle(self, entrants: Population, winners: Mask) -> None:
        self._contesting = False
        self.elite = entrants[winners]
        policy = self.context.policy
        self.advance(policy.refresh(self._offspring) if policy.races else self._offspring)
        self._first_ticket = self._next_ticket
