"""The one owner of a run's samples: every design's values and failures, and what repeats have shown about noise.

Each sample is screened as it enters. The search, the pruning of files, the front, tables and verification all ask here.
Positions are left out, so that memory does not grow with the number of variables.
"""

import hashlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from copy import deepcopy
from itertools import chain

import numpy as np

from frontrace.algorithms.samples.noise_evidence import NoiseEvidence
from frontrace.algorithms.samples.screening import Screen
from frontrace.algorithms.samples.soft_limit import SoftLimit
from frontrace.algorithms.samples.warm_start import WarmStart
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.common.records import Outputs
from frontrace.problems.outputs.goals import Goals
from frontrace.problems.outputs.statistics import Statistic, summarise

NO_STREAM = -1


class SampleStore:
    """Numbers the designs, and keeps their samples and failures."""

    def __init__(self, goals: Goals) -> None:
        self.goals = goals
        self.samples: dict[int, tuple[Outputs, ...]] = {}
        """By design, signed so that all are minimised. A design with none has no entry."""
        self.failures: Counter[int] = Counter()
        """How many samples failed or held a marker, by design."""
        self.retries: Counter[int] = Counter()
        """How many samples were tried again after an exception, by design."""
        self.streams: dict[int, tuple[int, ...]] = {}
        """With common seeds, which one each of a design's samples had. A design that has had none has no entry."""
        self.evidence = NoiseEvidence(goals)
        self.screen = Screen(goals.bounds, goals.markers)
        self.warm_start = WarmStart()
        self.retractions = 0
        """How often values that had been let in were later found to be markers. Whoever was told them was misled."""
        self.ruled_out: set[int] = set()
        """Given designs that break a rule, a bound or a step. They teach a model, and are never run or reported."""
        self.limits = goals.limits
        """The limits that the search aims for: inside the user's where a constraint is noisy. See `margins`."""
        self.soft_limit: SoftLimit | None = None
        """In a run with a focus, what adds that to the outputs' violations."""
        self.partial: set[int] = set()
        """Designs that have a number, but have been run only at a cheaper level or stopped early. They count as new."""
        self.provisional: set[int] = set()
        """Designs that have been run in only some scenarios. They teach the algorithm, and cannot be reported."""
        self.disqualified: set[int] = set()
        """Those that went on to fail in another scenario. They keep the sample that the algorithm has been told."""
        self._given: dict[int, int] = {}
        self._designs: dict[bytes, int] = {}
        self._next_design = 0

    def __len__(self) -> int:
        return len(self._designs) - len(self.partial)

    def __contains__(self, packed: bytes) -> bool:
        design = self._designs.get(_digest(packed))
        return design is not None and design not in self.partial

    def excerpt(self, designs: Sequence[int]) -> "SampleStore":
        """A copy to be read, with the samples of only these designs."""
        part = SampleStore(self.goals)
        part.samples = {design: self.samples[design] for design in designs}
        part.streams = {design: self.streams[design] for design in self.streams.keys() & designs}
        part._given = {design: self._given[design] for design in self._given.keys() & designs}
        part.failures, part.retries = self.failures.copy(), self.retries.copy()
        part.ruled_out, part.disqualified = self.ruled_out.copy(), self.disqualified.copy()
        part.evidence, part.limits, part.soft_limit = deepcopy((self.evidence, self.limits, self.soft_limit))
        return part

    def identify(self, packed: bytes, known_as: int | None = None, *, in_full: bool = True) -> tuple[int, bool]:
        """The number of a coded design that is to be run, and whether it is new."""
        before = len(self)
        design = self._designs.setdefault(_digest(packed), self._next_design if known_as is None else known_as)
        if design >= self._next_design:
            self._next_design = design + 1
        if in_full:
            self.partial.discard(design)
        elif len(self) > before:
            self.partial.add(design)
        return design, len(self) > before

    @property
    def noisy(self) -> bool | None:
        """What the user said, or else the evidence's verdict."""
        return self.evidence.verdict if self.goals.noisy is None else self.goals.noisy

    def add(self, design: int, outputs: Outputs | None, stream: int | None = None, *, given: bool = False) -> None:
        """Enter a sample; None is a failed one. Those `given` come before all others."""
        self.partial.discard(design)
        if outputs and self.screen.learn(outputs, self._all_samples):
            self._retract_markers()
        if self._keep(design, outputs, stream, given) and outputs and (given or self.warm_start.samples):
            self._check_warm_start(design, outputs, stream, given=given)
        self.warm_start.is_open &= given

    def revise(self, design: int, outputs: Outputs | None) -> None:
        """Replace a provisional design's first sample, now that more is known of its scenarios. None is a failure."""
        if outputs is None or design not in self.samples:
            self.failures[design] += 1
            self.disqualified.add(design)
        else:
            self.samples[design] = (outputs, *self.samples[design][1:])

    def lapses(self, designs: Iterable[int]) -> Vector:
        """How many runs of each design have failed, those that were tried again included."""
        return np.array([self.failures[design] + self.retries[design] for design in designs], dtype=float)

    def counts(self, designs: Iterable[int]) -> Indices:
        return np.array([self.count(design) for design in designs], dtype=np.int64)

    def streams_of(self, design: int) -> tuple[int, ...]:
        return self.streams.get(design) or (NO_STREAM,) * self.count(design)

    def since_stream(self, design: int, first: int) -> tuple[Outputs, ...]:
        """A design's samples on the common seeds from `first` on, in their order; or all, if it has none of those."""
        pairs = sorted(zip(self.streams_of(design), self.samples[design], strict=True))
        return tuple(outputs for stream, outputs in pairs if stream >= first) or self.samples[design]

    def count(self, design: int) -> int:
        return len(self.samples.get(design, ()))

    def is_settled(self, design: int) -> bool:
        """Whether another sample would tell nothing: there is no noise, and it has a value or keeps failing."""
        return self.noisy is False and (design in self.samples or self.failures[design] > 1)

    def estimate(
        self, designs: Iterable[int], statistics: Sequence[Statistic] | None = None, first_stream: int | None = None
    ) -> Matrix:
        """A row of outputs for each design, by the user's statistics unless others are given."""
        if first_stream is None:
            samples = [self.samples[design] for design in designs]
        else:
            samples = [self.since_stream(design, first_stream) for design in designs]
        estimates = self.as_matrix([each[0] for each in samples]) * self.goals.centres
        if self.noisy or (self.noisy is None and self._given):  # Given repeats may differ, though they prove nothing.
            for rows, stacked in self._repeated(samples):
                estimates[rows] = summarise(stacked, statistics or self.goals.statistics)
        return estimates

    def deviations(self, designs: Iterable[int]) -> Matrix:
        """A row of every output's sd for each design; NaN with only one sample."""
        samples = [self.samples[design] for design in designs]
        sd = np.full((len(samples), self.goals.outputs), np.nan)
        for rows, stacked in self._repeated(samples):
            sd[rows] = (stacked - stacked[:, :1]).std(axis=1, ddof=1)  # Exactly 0 if all are equal.
        return sd

    def as_matrix(self, samples: Iterable[Outputs]) -> Matrix:
        """A row for each sample."""
        return np.fromiter(chain.from_iterable(samples), float).reshape(-1, self.goals.outputs)

    def violation(self, outputs: Matrix) -> Vector:
        violation = self.goals.violation(outputs, self.limits)
        return self.soft_limit(outputs, violation) if self.soft_limit else violation

    def _all_samples(self) -> Iterator[Outputs]:
        return chain.from_iterable(self.samples.values())

    def _repeated(self, samples: Sequence[tuple[Outputs, ...]]) -> Iterator[tuple[list[int], Matrix]]:
        """For each number of samples above one, the rows that have it, and their samples by row, repeat and output."""
        rows_by_count: dict[int, list[int]] = {}
        for row, each in enumerate(samples):
            if len(each) > 1:
                rows_by_count.setdefault(len(each), []).append(row)
        for count, rows in rows_by_count.items():
            stacked = self.as_matrix(chain.from_iterable(samples[row] for row in rows))
            yield rows, stacked.reshape(len(rows), count, -1)

    def _keep(self, design: int, outputs: Outputs | None, stream: int | None, given: bool) -> bool:
        """Whether it is a value."""
        if outputs is None or self.screen.marks(outputs):
            self.failures[design] += 1
            return False
        earlier = self.samples.get(design, ())
        self.samples[design] = (*earlier, outputs)
        if stream is not None or design in self.streams:
            known = self.streams.get(design, (NO_STREAM,) * len(earlier))
            self.streams[design] = (*known, NO_STREAM if stream is None else stream)
        if given:
            self._given[design] = len(earlier) + 1
        elif len(earlier) > (first_own := self._given.get(design, 0)):
            # Given rows may be copies of one run, or rounded, so they prove nothing about noise.
            self.evidence.compare(earlier[first_own], outputs, self.samples)
        return True

    def _check_warm_start(self, design: int, outputs: Outputs, stream: int | None, *, given: bool) -> None:
        """Take its samples out if they are refuted."""
        warm_start = self.warm_start
        warm_start.add(design, outputs, given=given)
        if not given and stream is None and warm_start.is_reproduced(design):  # A common seed may have been its own.
            self.evidence.compare(outputs, outputs, self.samples)
        if not warm_start.judge(self.noisy):
            return
        for each, samples in warm_start.samples.items():
            self._given[each] -= len(samples)
            if each in self.streams:
                self.streams[each] = self.streams[each][len(samples) :]
            if own := self.samples.pop(each)[len(samples) :]:
                self.samples[each] = own
            elif not self.failures[each]:
                self.partial.add(each)

    def _retract_markers(self) -> None:
        """Enter all samples again, if any holds a marker that was too early to be recognised."""
        if not any(map(self.screen.marks, self._all_samples())):
            return
        samples, given = self.samples, self._given
        streams = {design: self.streams_of(design) for design in samples}
        self.samples, self.streams, self._given, self.evidence = {}, {}, {}, NoiseEvidence(self.goals)
        self.retractions += 1
        self.warm_start.keep(lambda outputs: not self.screen.marks(outputs))
        for design, each in samples.items():
            for number, (outputs, stream) in enumerate(zip(each, streams[design], strict=True)):
                self._keep(design, outputs, None if stream == NO_STREAM else stream, number < given.get(design, 0))


def _digest(packed: bytes) -> bytes:
    return hashlib.blake2b(packed, digest_size=12).digest()
