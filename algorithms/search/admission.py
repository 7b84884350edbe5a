"""From proposed positions to queued samples. Without noise, no design is paid for twice."""

from dataclasses import replace
from functools import partial

import numpy as np

from frontrace.algorithms.population import UNASKED
from frontrace.algorithms.samples.queue import Sample, SampleBatch, SampleQueue
from frontrace.algorithms.samples.rungs import Rung
from frontrace.algorithms.samples.store import SampleStore
from frontrace.algorithms.search.answers import Answer, Answers
from frontrace.common.arrays import Vector
from frontrace.common.records import Request
from frontrace.problems.space.space import Space

_STALL = 30
"""After this many known designs in a row, an untried one is drawn at random, so that the run moves on."""


class Admission:
    """Queues the samples that a proposal needs, and answers at once one that needs none."""

    def __init__(self, space: Space, store: SampleStore, queue: SampleQueue, answers: Answers) -> None:
        self._space, self._store, self._queue, self._answers = space, store, queue, answers
        self.samples = 1
        """Of each proposal, as the noise policy says."""
        self.repeats: set[Sample] = set()
        """Queued samples of designs proposed twice, which may have become needless by their turn."""
        self._held: dict[int, list[Sample]] = {}
        """Those of them that wait, there being no noise, for their design's first result."""
        self._known_in_a_row = 0

    @property
    def has_stalled(self) -> bool:
        return self._known_in_a_row >= _STALL

    def admit(self, ticket: int, x: Vector, packed: bytes) -> None:
        design, new = self._store.identify(packed)
        self._known_in_a_row = 0 if new else self._known_in_a_row + 1
        answer = partial(self._answers.waiting.append, Answer(ticket, design, x))
        if not new and self._store.is_settled(design):
            answer()
            return
        batch = SampleBatch(self.samples, answer)
        if new:
            self._queue.waiting.append(self._queue.sample(Request(design, packed, "search"), batch))
        if batch.outstanding > new:
            again = Request(design, packed, "resample")
            repeats = [self._queue.sample(again, batch) for _ in range(batch.outstanding - new)]
            self._queue.waiting += repeats
            if not new and not self._store.noisy:
                self.repeats.update(repeats)

    def admit_at(self, rung: Rung, ticket: int, x: Vector, packed: bytes) -> None:
        design, _ = self._store.identify(packed, in_full=False)
        answer = partial(self._answers.waiting.append, Answer(ticket, design, x, in_full=False))
        if rung.store.is_settled(design):
            answer()
            return
        request = Request(design, packed, "resample" if rung.store.count(design) else "search", level=rung.level)
        self._queue.waiting.append(replace(self._queue.sample(request, SampleBatch(1, answer)), last_step=rung.step))

    def admit_again(self, design: int, x: Vector) -> None:
        """Have a known design run, though its value may seem settled."""
        request = Request(design, self._queue.pack(x[None])[0], "resample")
        answer = partial(self._answers.waiting.append, Answer(UNASKED, design, x))
        self._queue.waiting.append(self._queue.sample(request, SampleBatch(1, answer)))

    def admit_untried(self, rng: np.random.Generator) -> bool:
        """Draw a new design at random, and say whether one was found."""
        for x in self._space.draws(rng):
            for position, packed in zip(x, self._queue.pack(x), strict=True):
                if packed not in self._store:
                    self.admit(UNASKED, position, packed)
                    return True
        return False

    def pop(self) -> Sample | None:
        """The first queued sample, unless it is needless or has to wait."""
        sample, store = self._queue.pop(), self._store
        design, is_repeat = sample.request.design, sample in self.repeats
        needless = is_repeat and store.is_settled(design)
        self.repeats.discard(sample)
        if is_repeat and not needless and store.noisy is False and design not in store.failures:
            self._held.setdefault(design, []).append(sample)
        elif needless or design in store.ruled_out:
            self._queue.complete(sample)
        else:
            return sample
        return None

    def complete(self, sample: Sample) -> None:
        """Its result is in the store, so the repeats that waited for it can be judged."""
        self._queue.complete(sample)
        if held := self._held.pop(sample.request.design, None):
            self.repeats.update(held)
            self._queue.waiting.extendleft(held)
