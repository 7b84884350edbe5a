"""The queue of samples that are wanted, grouped into batches whose owners are called back when they are complete."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from frontrace.algorithms.population import Population
from frontrace.algorithms.samples.common_seeds import CommonSeeds
from frontrace.common.arrays import Matrix
from frontrace.common.records import Purpose, Request
from frontrace.problems.space.space import Space


@dataclass(eq=False, slots=True)
class SampleBatch:
    """Samples that someone waits for together."""

    outstanding: int
    then: Callable[[], None] | None


@dataclass(eq=False, slots=True)
class Sample:
    """A request that the search has made, and what it needs to know when the result comes."""

    request: Request
    batch: SampleBatch | None = None
    stream: int | None = None
    """Which of the common seeds it gets; None for a seed of its own."""
    last_step: int | None = None
    """If only its first steps are wanted."""


class SampleQueue:
    """The samples that wait for a worker."""

    def __init__(self, space: Space, common_seeds: CommonSeeds | None = None) -> None:
        self._space = space
        self.common_seeds = common_seeds
        self.waiting: deque[Sample] = deque()
        self._submitted: set[SampleBatch] = set()
        self._given: dict[bytes, bytes] = {}

    def keep_exact(self, x: Matrix, designs: Iterable[bytes]) -> None:
        """Have these positions stand for these very designs, which the way through the unit cube may round."""
        pairs = zip(self.pack(x), designs, strict=True)
        self._given |= {rounded: exact for rounded, exact in pairs if rounded != exact}

    def pack(self, x: Matrix) -> list[bytes]:
        data, width = self._space.decode(x).astype("<f8").tobytes(), 8 * self._space.dimensions
        designs = [data[start : start + width] for start in range(0, len(data), width)]
        return [self._given.get(packed, packed) for packed in designs] if self._given else designs

    def sample(self, request: Request, batch: SampleBatch | None = None) -> Sample:
        """A confirmation never shares seeds, since the search has chosen the designs that suit those."""
        seeds = self.common_seeds
        return Sample(request, batch, seeds.assign(request.design) if seeds and request.purpose != "confirm" else None)

    def pop(self) -> Sample:
        sample, seeds = self.waiting.popleft(), self.common_seeds
        if seeds and sample.stream is not None and seeds.always_fails(sample.stream):
            sample.stream = seeds.assign(sample.request.design)
        return sample

    def submit(self, samples: list[Sample], then: Callable[[], None] | None = None) -> None:
        """Queue one or more samples, and call `then` when the last has succeeded or failed."""
        batch = SampleBatch(len(samples), then)
        self._submitted.add(batch)
        for sample in samples:
            sample.batch = batch
        self.waiting.extend(samples)

    def abandon(self) -> None:
        """Call back none of those who have submitted samples so far."""
        for batch in self._submitted:
            batch.then = None

    def samples_of(self, designs: Population, purpose: Purpose = "resample") -> list[Sample]:
        pairs: Iterable[tuple[int, bytes]] = zip(designs.design.tolist(), self.pack(designs.x), strict=True)
        return [self.sample(Request(design, packed, purpose)) for design, packed in pairs]

    def complete(self, sample: Sample) -> None:
        if batch := sample.batch:
            batch.outstanding -= 1
            if not batch.outstanding:
                self._submitted.discard(batch)
                if batch.then:
                    batch.then()
