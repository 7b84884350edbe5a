"""The statistics that turn a design's samples into its value."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from frontrace.common.arrays import Matrix, Vector


@dataclass(frozen=True)
class Statistic:
    """A statistic of values that are minimised, so that the bad tail is the upper one."""

    kind: Literal["mean", "quantile", "cvar"] = "mean"
    level: float = 0.5

    @classmethod
    def parse(cls, name: str, *, negated: bool = False) -> Self:
        """Read "mean", "median", "qNN" or "cvarNN", for an output that may be negated to be minimised."""
        if name in ("mean", "median"):
            return cls("mean" if name == "mean" else "quantile")
        match = re.fullmatch(r"(q|cvar)(\d{1,2}(?:\.\d+)?)", name)
        if not match or float(match[2]) == 0:
            raise ValueError(
                f"unknown statistic {name!r}: use 'mean', 'median', a percentile such as 'q90' or 'q99.5', "
                "or the mean of the worst tail such as 'cvar95'"
            )
        percent = float(match[2])
        if match[1] == "cvar":
            return cls("cvar", percent / 100)
        return cls("quantile", (100 - percent if negated else percent) / 100)

    @property
    def tail(self) -> float:
        """The share of the samples that lie beyond the statistic, and so have to be seen to know it."""
        return 1 - self.level if self.kind == "cvar" else min(self.level, 1 - self.level)

    def of(self, samples: Matrix) -> Vector:
        """The statistic along the last axis."""
        if self.kind == "mean":
            return np.asarray(samples.mean(axis=-1))
        if self == MEDIAN:  # Races take many small medians, and np.quantile's overhead would be most of their time.
            ordered, count = np.sort(samples, axis=-1), samples.shape[-1]
            return np.asarray((ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2)
        if self.kind == "quantile":
            return np.asarray(np.quantile(samples, self.level, axis=-1, method="median_unbiased"))
        count = samples.shape[-1]
        # Each sorted sample counts for the part of its 1/count of probability that lies in the tail.
        weights = np.clip(np.arange(1, count + 1) - self.level * count, 0, 1)
        return np.asarray(np.sort(samples, axis=-1) @ (weights / weights.sum()))


MEAN = Statistic()
MEDIAN = Statistic("quantile")


def summarise(samples: Matrix, statistics: Sequence[Statistic]) -> Matrix:
    """Each output's own statistic: from shape (..., samples, outputs) to (..., outputs)."""
    if len(set(statistics)) == 1:
        return statistics[0].of(samples.swapaxes(-1, -2))
    return np.stack([statistic.of(samples[..., k]) for k, statistic in enumerate(statistics)], axis=-1)
