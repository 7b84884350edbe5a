"""What a run's recorded times say about how long its designs take."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from frontrace.algorithms.models.durations import DurationModel
from frontrace.common.arrays import Matrix
from frontrace.common.records import Failure
from frontrace.master.core.messages import Row
from frontrace.problems.space.space import Space

_REMEMBERED = 300
_FEWEST_TO_FIT = 6
_GROWTH = 1.2
"""The model is fitted again when there are so many times the rows."""
_SECONDS_PER_FIT = 0.25
"""And when they hold this much further work, so that quick evaluations are not held up by fits."""


class Timed(NamedTuple):
    """A design, and the seconds that a full evaluation of it took on a worker."""

    packed: bytes
    worker: int
    seconds: float


class Durations:
    """It reads nothing but rows, and a fit depends on nothing else, so a replay gives the same models again."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._recent: deque[Timed] = deque(maxlen=_REMEMBERED)
        self._count, self._due, self._unfitted_seconds = 0, float(_FEWEST_TO_FIT), 0.0
        self._sample: tuple[Timed, ...] = ()
        """The recent rows when a fit was last due."""
        self._models: dict[tuple[Timed, ...], DurationModel | None] = {}

    def add(self, row: Row) -> None:
        """Failing at once is not speed."""
        seconds = row.end - row.start
        if seconds <= 0 or (isinstance(row.outcome, Failure) and row.outcome.kind != "timeout"):
            return
        self._recent.append(Timed(row.request.packed, row.worker, seconds / row.cost))
        self._count, self._unfitted_seconds = self._count + 1, self._unfitted_seconds + seconds
        if self._count >= self._due and self._unfitted_seconds >= _SECONDS_PER_FIT:
            self._due, self._unfitted_seconds = _GROWTH * self._count, 0.0
            self._sample, self._models = tuple(self._recent), {}

    @property
    def mean(self) -> float:
        """The seconds of a recent full evaluation, or 0 if none is known."""
        return sum(each.seconds for each in self._recent) / max(len(self._recent), 1)

    def model(self, unfinished: tuple[Timed, ...] = ()) -> DurationModel | None:
        """None while designs seem alike. It is fitted when first wanted, with any guesses at `unfinished` designs."""
        if unfinished not in self._models:
            self._models[unfinished] = self._fit((*self._recent, *unfinished) if unfinished else self._sample)
        return self._models[unfinished]

    def positions(self, designs: Sequence[bytes]) -> Matrix:
        return self._space.encode(np.frombuffer(b"".join(designs), dtype="<f8").reshape(len(designs), -1))

    def _fit(self, sample: Sequence[Timed]) -> DurationModel | None:
        if len(sample) < _FEWEST_TO_FIT:
            return None
        designs, workers, seconds = zip(*sample, strict=True)
        return DurationModel.fit(self._space, self.positions(designs), np.array(workers), np.array(seconds))
