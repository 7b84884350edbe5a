"""Whether a problem is noisy, judged by how repeats of one design differ."""

from collections.abc import Mapping
from itertools import islice

import numpy as np

from frontrace.common.arrays import Mask
from frontrace.common.records import Outputs
from frontrace.problems.outputs.goals import Goals

REPEATS_TO_RULE_OUT_NOISE = 3
"""After so many repeats agree, a run goes on as if there were no noise. It keeps checking."""
_ROUNDING = 1e-12
"""A difference is no noise if it is this share of the value."""
_NEGLIGIBLE = 1e-6
"""Nor if it is this share of the differences between designs."""
_DESIGNS_FOR_SPREAD = 200
"""Those are judged by the first so many, to bound the cost of a repeat."""


class NoiseEvidence:
    """What the repeats that a run has made itself show about each output."""

    def __init__(self, goals: Goals) -> None:
        self.needed = 1 if goals.has_cheaper_forms else REPEATS_TO_RULE_OUT_NOISE
        """Repeats that agree. Where there is a cheaper form, the search makes the others there."""
        self.varies: Mask = np.zeros(goals.outputs, dtype=bool)
        """The outputs in which some repeat has differed by more than rounding."""
        self.repeats = 0
        self.verdict: bool | None = None
        """True once a repeat has differed, False while enough have agreed, and None before either."""
        self._gap, self._size = np.zeros((2, goals.outputs))

    def compare(self, first: Outputs, repeat: Outputs, samples: Mapping[int, tuple[Outputs, ...]]) -> None:
        """The largest gap so far is judged again each time, since the first is met when few designs are known."""
        self.repeats += 1
        if self.varies.all():
            return
        gap = np.abs(np.subtract(first, repeat))
        self._size = np.where(gap > self._gap, np.abs(first), self._size)
        self._gap = np.maximum(gap, self._gap)
        for k in np.flatnonzero(~self.varies & (self._gap > _ROUNDING * self._size)).tolist():
            values = np.unique([each[0][k] for each in islice(samples.values(), _DESIGNS_FOR_SPREAD)])
            spread = np.quantile(np.abs(values - np.median(values)), 0.5, method="lower")
            self.varies[k] = self._gap[k] > _NEGLIGIBLE * (spread if len(values) > 2 else self._size[k])
        if self.varies.any() or self.repeats >= self.needed:
            self.verdict = bool(self.varies.any())
