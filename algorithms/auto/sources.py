"""Where new designs come from, and the share that each source has earned."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from frontrace.algorithms.auto.training_set import TrainingSet
from frontrace.algorithms.models.ridge import sums
from frontrace.common.arrays import Indices, Matrix, Vector
from frontrace.problems.space.space import Space

_LEAST_SHARE = 0.06
"""Every source keeps a share, so that it can recover."""
_WORTH_OF_RECORD = 15
"""A source's record over the whole run counts as this many recent proposals."""
_RECENT_SHARE = 1 / 8
"""Of the proposals so far."""
_RECENT_PROPOSALS = (30, 300)
"""Enough to judge by, and few enough to follow the run's phase."""
_EARLY_BONUS = 3
"""Early on, even the model's misses pay, since they are where it had most to learn."""


class Source(IntEnum):
    """What proposed a design. OTHER is the opening, a repeat or the user."""

    MODEL = 0
    MUTATION = 1
    DIFFERENCE = 2
    OTHER = 3
    RESTART = 4


class Proposal(NamedTuple):
    x: Vector
    source: Source


def snapped(by_source: dict[Source, Matrix], space: Space) -> list[Proposal]:
    """As valid designs, one source after another."""
    return [Proposal(x, source) for source, rows in by_source.items() for x in space.snap(rows)]


def interleaved(by_source: dict[Source, Matrix], space: Space) -> list[Proposal]:
    """In an order of which any first part has each source's share, and its first rows."""
    proposals = snapped(by_source, space)
    turns = [(row + 0.5) / len(rows) for rows in by_source.values() for row in range(len(rows))]
    return [proposals[each] for each in np.argsort(turns, kind="stable")]


def earned_shares(data: TrainingSet, leaders: Indices, tickets: int) -> Vector:
    """For each source before OTHER, a share that follows how many of its recent proposals lead."""

    def led_and_tried(weights: Vector) -> list[Vector]:
        return [sums(weights[rows], data.source[rows], len(Source))[: Source.OTHER] for rows in (leaders, slice(None))]

    ever_led, ever_tried = led_and_tried(np.ones(len(data)))
    led, tried = led_and_tried(np.exp((data.ticket - tickets) / np.clip(tickets * _RECENT_SHARE, *_RECENT_PROPOSALS)))
    record = (ever_led + 1) / (ever_tried + _WORTH_OF_RECORD)
    success = (led + _WORTH_OF_RECORD * record) / (tried + _WORTH_OF_RECORD)
    success[Source.MODEL] *= 1 + _EARLY_BONUS * np.exp(-tickets / _RECENT_PROPOSALS[1])
    return np.asarray(np.maximum(success**2 / (success**2).sum(), _LEAST_SHARE))
