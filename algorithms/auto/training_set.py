"""The designs that the search works with, and what it believes about them."""

from dataclasses import dataclass
from itertools import chain
from typing import Self

import numpy as np

from frontrace.algorithms.models.pairing import SeedGroups
from frontrace.algorithms.models.samples import Samples
from frontrace.algorithms.samples.store import SampleStore
from frontrace.common.arrays import Indices, Matrix, Rows, Vector

LARGEST = 1e100
"""Outputs are clipped to this size, so that a huge penalty cannot overflow the arithmetic."""
_LATEST_SAMPLES = 200
"""Of each design, so that a fit's cost has a bound."""


@dataclass(frozen=True, eq=False, slots=True)
class TrainingSet(Rows):
    """A row per design, oldest first."""

    x: Matrix
    design: Indices
    ticket: Indices
    source: Indices
    """What proposed it."""
    value: Matrix
    """The estimate of each output."""
    error: Matrix
    """Its standard error."""
    hoped: Matrix
    """The best that it may be if a sample that looks like an outlier is none; infinity if there is no such doubt."""
    forecast: Matrix
    """For each output, the mean and variance that the other designs suggest."""
    unreliable: Vector
    """Above 0 if designs like it often fail. It counts as a violation."""

    @classmethod
    def of(cls, x: Matrix, design: Indices, ticket: Indices, source: Indices, outputs: int) -> Self:
        shape = (len(x), outputs)
        forecast, hoped = np.tile([0.0, 1.0], (*shape, 1)), np.full(shape, np.inf)
        return cls(x, design, ticket, source, np.zeros(shape), np.zeros(shape), hoped, forecast, np.zeros(len(x)))


def samples_of(store: SampleStore, designs: Indices, points: Matrix, *, grouped: bool = False) -> list[Samples]:
    """For each output. Only a fit needs the samples that share a seed to be `grouped`."""
    lists = [store.samples[design][-_LATEST_SAMPLES:] for design in designs.tolist()]
    row, groups = np.repeat(np.arange(len(lists)), [len(each) for each in lists]), None
    values = store.as_matrix(chain.from_iterable(lists)).clip(-LARGEST, LARGEST)
    if grouped and store.streams:
        streams = chain.from_iterable(store.streams_of(design)[-_LATEST_SAMPLES:] for design in designs.tolist())
        groups = SeedGroups(points[row], np.fromiter(streams, np.int64))
    noisy = (store.evidence.varies & bool(store.noisy)).tolist()
    return [Samples(points, column, row, noisy[k], groups) for k, column in enumerate(values.T)]
