"""Where new designs come from, and the share that each source has earned."""

from enum import IntEnum

import numpy as np

from frontrace.algorithms.auto.training_set import TrainingSet
from frontrace.common.arrays import Indices, Vector

_LEAST_SHARE, _WORTH_OF_RECORD, _RECORD_DECAY = 0.06, 15, 0.99
"""Every source keeps a share, so that it can recover. Its long record counts as this many recent proposals."""
_FIRST_LEADERS, _FIRST_TRIES = (3.0, 1.0, 1.0), 10.0
"""The record to start from, which favours the model."""
_RECENT_SHARE, _RECENT_PROPOSALS = 1 / 8, (30, 300)
"""What counts as recent: enough proposals to judge by, and few enough to follow the run's phase."""
_EARLY_BONUS, _EARLY_PROPOSALS = 3, 300
"""Early on, even the model's misses pay, since they are where it had most to learn."""


class Source(IntEnum):
    """What proposed a design. OTHER is the opening, a repeat or the user."""

    MODEL = 0
    MUTATION = 1
    DIFFERENCE = 2
    OTHER = 3


class SourceStatistics:
    """How many proposals each source has made, and how many of them became leaders."""

    def __init__(self) -> None:
        self._led, self._tried = np.array(_FIRST_LEADERS), np.full(Source.OTHER, _FIRST_TRIES)

    def shares(self, data: TrainingSet, leaders: Indices, tickets: int) -> Vector:
        """For each source but OTHER, a share that follows how many of its recent proposals lead."""
        recency = np.exp((data.ticket - tickets) / np.clip(tickets * _RECENT_SHARE, *_RECENT_PROPOSALS))
        tried = np.bincount(data.source, recency, len(Source))[: Source.OTHER]
        led = np.bincount(data.source[leaders], recency[leaders], len(Source))[: Source.OTHER]
        self._led, self._tried = _RECORD_DECAY * self._led + led, _RECORD_DECAY * self._tried + tried
        success = (led + _WORTH_OF_RECORD * (self._led + 0.1) / (self._tried + 1)) / (tried + _WORTH_OF_RECORD)
        success[Source.MODEL] *= 1 + _EARLY_BONUS * np.exp(-tickets / _EARLY_PROPOSALS)
        return np.asarray(np.maximum(success**2 / (success**2).sum(), _LEAST_SHARE))
