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
    optimistic: Matrix
    """What the estimate would be if samples that were taken for outliers were none."""
    forecast: Matrix
    """For each output, the mean and variance that the other designs suggest."""
    flakiness: Vector
    """Above 0 if designs like it often fail. It counts as a violation."""

    @classmethod
    def of(cls, x: Matrix, design: Indices, ticket: Indices, source: Indices, outputs: int) -> Self:
        shape = (len(x), outputs)
        value, error, optimistic = np.zeros((3, *shape))
        return cls(
            x, design, ticket, source, value, error, optimistic, np.tile([0.0, 1.0], (*shape, 1)), np.zeros(len(x))
        )


def samples_of(store: SampleStore, designs: Indices, points: Matrix | None = None) -> list[Samples]:
    """For each output. Given the designs' `points`, samples that share a seed are grouped."""
    lists = [store.samples[design][-_LATEST_SAMPLES:] for design in designs.tolist()]
    row, groups = np.repeat(np.arange(len(lists)), [len(each) for each in lists]), None
    values = np.fromiter(chain.from_iterable(chain.from_iterable(lists)), float).reshape(len(row), -1)
    if points is not None and store.streams:
        streams = chain.from_iterable(store.streams_of(design)[-_LATEST_SAMPLES:] for design in designs.tolist())
        groups = SeedGroups(points[row], np.fromiter(streams, np.int64))
    noisy = (store.evidence.varies & bool(store.noisy)).tolist()
    return [Samples(column, row, noisy[k], groups) for k, column in enumerate(values.clip(-LARGEST, LARGEST).T)]
