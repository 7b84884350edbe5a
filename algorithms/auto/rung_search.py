"""The search of one rung, as a part of a search of several."""

from dataclasses import replace

import numpy as np

from frontrace.algorithms.auto.effort import effort
from frontrace.algorithms.auto.output_models import OutputModels
from frontrace.algorithms.auto.selection import FrontSummary
from frontrace.algorithms.auto.sources import Source
from frontrace.algorithms.auto.steady_state import FEWEST_TO_FIT, AutoSearch
from frontrace.algorithms.auto.training_set import TrainingSet
from frontrace.algorithms.population import UNASKED, Population
from frontrace.common.arrays import Indices, Matrix

FEWEST_WITH_A_GUIDE = 3
"""Designs that give a first idea of a bias."""


class RungSearch(AutoSearch):
    """It models its own rung's samples, and proposes designs for what they are predicted to give in full."""

    @property
    def data(self) -> TrainingSet:
        return self._data

    @property
    def models(self) -> OutputModels:
        return self._models

    @property
    def tried(self) -> int:
        return self._results + len(self.pending)

    @property
    def is_waiting(self) -> bool:
        return bool(self.pending)

    def hear(self, tickets: Indices, designs: Indices, x: Matrix) -> None:
        """Take what these evaluations have added to the rung's store, if anything."""
        store = self._context.store
        worked = np.array([design in store.samples for design in designs.tolist()])
        failed = np.array([design in store.failures for design in designs.tolist()]) & ~worked
        if worked.any():
            value = store.estimate(designs[worked].tolist())
            f, violation = value[:, : store.goals.objectives], store.violation(value)
            self.tell(Population(x[worked], f, violation, designs[worked], tickets[worked]))
        if failed.any():
            self.fail(tickets[failed], x[failed])
        self.release(tickets)

    def learn(self, leaders: Indices) -> bool:
        """Refit what is due, with detail near these designs if it has any of them, and say whether anything was."""
        if len(self._data) < (FEWEST_WITH_A_GUIDE if self._models.guided else FEWEST_TO_FIT):
            return False
        best = np.flatnonzero(np.isin(self._data.design, leaders))
        best = best if len(best) else self._summary().leaders
        return self._models.learn(self._data, self._results, best, effort(self._context))

    def propose(self, known: TrainingSet, summary: FrontSummary, most: int) -> dict[Source, Matrix]:
        """From the designs of all rungs. Its sources are judged on their own proposals alone."""
        source, ticket = np.full(len(known), Source.OTHER), np.full(len(known), UNASKED)
        _, there, here = np.intersect1d(known.design, self._data.design, return_indices=True)
        source[there], ticket[there] = self._data.source[here], self._data.ticket[here]
        count = min(self.part, most)
        repeats = self._repeats(self._summary(), count) if self._models.ready else self._data.x[:0]
        return self._propose(replace(known, source=source, ticket=ticket), summary, repeats, count)

    def hand_out(self, proposals: dict[Source, Matrix], first_ticket: int) -> Matrix:
        self.tickets = first_ticket
        return self._hand_out(proposals)
