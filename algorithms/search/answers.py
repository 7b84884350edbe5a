"""The results that an algorithm has yet to hear, and those that it has heard lately."""

from collections import deque
from typing import NamedTuple

import numpy as np

from frontrace.algorithms.noise.policy import Policy
from frontrace.algorithms.population import UNASKED, Population
from frontrace.algorithms.protocol import Algorithm, MultiFidelity
from frontrace.common.arrays import Indices, Matrix, Vector

_REMEMBERED = 200
"""The latest results, which are told to a new algorithm if the old one was misled. That can only happen early."""
_REMEMBERED_AT_FIRST = 2000
"""Until it has had as many of its own in full, since a warm start's and a cheaper level's may come before those."""


class Answer(NamedTuple):
    """A design whose samples are in the store."""

    ticket: int
    design: int
    x: Vector
    in_full: bool = True
    """Whether a full evaluation was asked for, though it may have been stopped."""


class Answers:
    """Numbers the proposals, and tells the algorithm what became of them."""

    def __init__(self) -> None:
        self.waiting: list[Answer] = []
        self.told: deque[Answer] = deque(maxlen=_REMEMBERED_AT_FIRST)
        self.count = 0
        """How many full results have been told."""
        self.tickets = self._first_ticket = self._own = 0

    def ticket(self) -> int:
        self.tickets += 1
        return self.tickets - 1

    def start_over(self) -> None:
        """For a new algorithm, which hears all again, and counts its tickets from 0."""
        self.waiting[:0] = self.told
        self.told.clear()
        self._first_ticket = self.tickets

    def tell(self, algorithm: Algorithm, policy: Policy) -> Population | None:
        """Tell it all that is waiting, and return what succeeded, if anything did."""
        answers, store = self.waiting.copy(), policy.store
        self.waiting.clear()
        self.told += answers
        if answers and isinstance(algorithm, MultiFidelity):
            algorithm.tell_rungs(*self._columns(answers))
        answers = [answer for answer in answers if answer.in_full and answer.design not in store.partial]
        self.count += len(answers)
        self._own += sum(answer.ticket != UNASKED for answer in answers)
        if self._own > _REMEMBERED and self.told.maxlen != _REMEMBERED:
            self.told = deque(self.told, maxlen=_REMEMBERED)
        if failed := [answer for answer in answers if answer.design not in store.samples]:
            tickets, _, x = self._columns(failed)
            algorithm.fail(tickets, x)
        if not (succeeded := [answer for answer in answers if answer.design in store.samples]):
            return None
        tickets, designs, x = self._columns(succeeded)
        algorithm.tell(results := policy.population(x, designs, tickets))
        return results

    def _columns(self, answers: list[Answer]) -> tuple[Indices, Indices, Matrix]:
        tickets, designs, x, _ = map(np.array, zip(*answers, strict=True))
        return np.where(tickets < self._first_ticket, UNASKED, tickets - self._first_ticket), designs, x
