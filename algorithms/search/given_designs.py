"""What a search runs of the designs that a user has given, with or without results."""

from frontrace.algorithms.pareto import representatives
from frontrace.algorithms.population import UNASKED, Population
from frontrace.algorithms.samples.queue import SampleQueue
from frontrace.algorithms.samples.store import SampleStore
from frontrace.algorithms.samples.warm_start import CHECKS
from frontrace.algorithms.search.admission import Admission
from frontrace.algorithms.search.answers import Answers
from frontrace.common.arrays import Matrix
from frontrace.problems.space.space import Space

_PARTS_FOR_A_FRONT = 4
"""One of so many parts of the budget may go to running the front of a warm start that has been refuted."""


class GivenDesigns:
    """Queues them ahead of the algorithm's own."""

    def __init__(
        self, space: Space, store: SampleStore, queue: SampleQueue, admission: Admission, answers: Answers
    ) -> None:
        self._space, self._store, self._queue, self._admission, self._answers = space, store, queue, admission, answers
        self.are_unchecked = False
        """Whether a few designs of a warm start are yet to be run again."""

    def suggest(self, coded: Matrix) -> None:
        """Run those of these designs that are new."""
        positions, designs = self._space.encode(coded), [row.tobytes() for row in coded.astype("<f8")]
        self._queue.keep_exact(positions, designs)
        for x, packed in zip(positions, designs, strict=True):
            if packed not in self._store:
                self._admission.admit(UNASKED, x, packed)

    def check(self, front: Population, horizon: int) -> None:
        """Run again some designs of a warm start, of those that would be reported if it has enough."""
        self.are_unchecked, store = False, self._store
        positions = dict(zip(front.design.tolist(), front.x, strict=True))
        positions |= {each.design: each.x for each in self._answers.told}
        spread = front.design[representatives(front.f, CHECKS)].tolist()
        designs = [each for each in dict.fromkeys([*spread, *positions]) if each in store.warm_start.samples]
        for design in [each for each in designs if each not in store.ruled_out][: min(CHECKS, horizon // 3)]:
            self._admission.admit_again(design, positions[design])

    def start_from(self, front: Population, horizon: int) -> None:
        """Run the front of a warm start whose results have been refuted."""
        x = front.x[representatives(front.f, max(horizon // _PARTS_FOR_A_FRONT, 1))]
        for position, packed in zip(x, self._queue.pack(x), strict=True):
            self._admission.admit(UNASKED, position, packed)
