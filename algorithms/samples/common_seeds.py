"""Common random numbers: which of the run's shared seeds each sample gets. A seed's number is its stream."""

from collections import Counter

_SAMPLES_PER_STREAM = 8
"""For an algorithm with a model. Removing a seed's effect costs one sample of its group, and a run with more
seeds knows a mean or a probability better."""
_SAMPLES_UNDER_A_LIMIT = 3
"""Sharing sharpens only differences, which is all that objectives need. A noisy constraint is judged on its mean,
whose error goes with the number of seeds."""
_FEWEST_STREAMS = 30
"""A short run gives each stream fewer samples, down to two, so as to have about this many. However many designs
share them, a few seeds are likely to miss a rare event altogether."""
_OPENING = 16
"""Among the first so many samples, each repeat gets a stream that is new. On two seeds that happen to be alike,
all of them would show too little noise. No seed of an algorithm without a model is replaced sooner than this."""
_GROWTH = 0.25
"""For other algorithms, a seed is not replaced until the samples have grown by this share."""
_SAMPLES_PER_TOP_UP = 7
"""Nor until there have been this many for each design that must then be run on the new one."""


class CommonSeeds:
    """Gives a design the streams from `first` on. That moves up through the run, so no few seeds decide it."""

    def __init__(self, *, modelled: bool) -> None:
        self.first = 0
        self.incumbents = 0
        """How many designs defended their places in the last contest."""
        self.noisy_limit = False
        """Whether a constraint has shown noise."""
        self._modelled = modelled
        self._next: dict[int, int] = {}
        self._assigned = self._assigned_before = 0
        self._failures: Counter[int] = Counter()
        self._worked: set[int] = set()
        self._samples_per_stream = _SAMPLES_PER_STREAM

    def plan(self, horizon: int) -> None:
        self._samples_per_stream = min(max(horizon // _FEWEST_STREAMS, 2), _SAMPLES_PER_STREAM)

    def assign(self, design: int) -> int:
        most = min(self._samples_per_stream, _SAMPLES_UNDER_A_LIMIT) if self.noisy_limit else self._samples_per_stream
        if self._modelled and self._assigned - self._assigned_before >= most:
            self.first, self._assigned_before = self.first + 1, self._assigned
        stream = max(self.first, self._next.get(design, 0))
        if self._modelled and design in self._next and self._assigned < _OPENING:
            stream = max(self._next.values())
        while self.always_fails(stream):
            stream += 1
        self._note(design, stream)
        return stream

    def report(self, stream: int, *, worked: bool) -> None:
        if worked:
            self._worked.add(stream)
        else:
            self._failures[stream] += 1
        while self.always_fails(self.first):
            self.first += 1

    def always_fails(self, stream: int) -> bool:
        """A simulator may fail on a seed whatever the design, and a whole generation must not be lost to that."""
        return self._failures[stream] > 1 and stream not in self._worked

    def recall(self, design: int, stream: int) -> None:
        """Note a stream that an earlier search assigned. A design's first shows where `first` stood."""
        if design not in self._next and (stream > self.first or not self._modelled):
            self.first, self._assigned_before = max(self.first, stream), self._assigned
        self._note(design, stream)

    def lacking(self, design: int, count: int) -> int:
        """How many of the `count` streams from `first` on a design has not been given."""
        return max(self.first + count - max(self.first, self._next.get(design, 0)), 0)

    def advance(self) -> None:
        """Between proposals, replace the oldest stream if it is time to."""
        since = self._assigned - self._assigned_before
        wanted = max(_GROWTH * self._assigned_before, _SAMPLES_PER_TOP_UP * self.incumbents, _OPENING)
        if not self._modelled and since >= wanted:
            self.first, self._assigned_before = self.first + 1, self._assigned

    def _note(self, design: int, stream: int) -> None:
        self._next[design] = max(stream + 1, self._next.get(design, 0))
        self._assigned += 1
