"""The statistics that turn a design's samples into its value."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from frontrace.common.arrays import Matrix, Vector


@dataclass(frozen=True)
class Statistic:
    """A statistic of values that are minimised, so that the bad tail is the upper one."""

    kind: Literal["mean", "quantile", "cvar", "margin", "sd"] = "mean"
    level: float = 0.5
    """The share of the samples below a quantile or a CVaR's tail, or the multiple of the sd."""

    @classmethod
    def parse(cls, name: str, *, negated: bool = False) -> Self:
        """Read "mean", "median", "qNN", "cvarNN", "sd" or "mean+Nsd", for an output that may be negated."""
        sign = -1 if negated else 1
        if name == "sd":
            return cls("sd", sign)
        if margin := re.fullmatch(r"mean *([-+]) *(\d{1,2}(?:\.\d+)?)? *\*? *sd", name):
            return cls("margin", sign * float(margin[1] + (margin[2] or "1")))
        if name in ("mean", "median"):
            return cls("mean" if name == "mean" else "quantile")
        match = re.fullmatch(r"(q|cvar)(\d{1,2}(?:\.\d+)?)", name)
        if not match or float(match[2]) == 0:
            raise ValueError(
                f"unknown statistic {name!r}: use 'mean', 'median', a percentile such as 'q90' or 'q99.5', "
                "the mean of the worst tail such as 'cvar95', 'sd', or a margin such as 'mean+3sd' or 'mean-2sd'"
            )
        percent = float(match[2])
        if match[1] == "cvar":
            return cls("cvar", percent / 100)
        return cls("quantile", (100 - percent if negated else percent) / 100)

    @property
    def tail(self) -> float:
        """The share of the samples that lie beyond the statistic, and so have to be seen to know it."""
        if self.has_sd:
            return 0.25  # An sd takes about as many samples as a quartile.
        return 1 - self.level if self.kind == "cvar" else min(self.level, 1 - self.level)

    @property
    def has_sd(self) -> bool:
        return self.kind in ("margin", "sd")

    @property
    def centre(self) -> int:
        """The statistic of samples that are all 1."""
        return int(self.kind != "sd")

    def possible(self, low: float, high: float) -> tuple[float, float]:
        """Its range, if the samples have this one."""
        if not self.has_sd:
            return low, high
        if not self.centre:
            return (0, high - low) if self.level > 0 else (low - high, 0)
        return (low, math.inf) if self.level > 0 else (-math.inf, high)

    def of(self, samples: Matrix) -> Vector:
        """The statistic along the last axis."""
        if self.kind == "mean":
            return np.asarray(samples.mean(axis=-1))
        if self.has_sd:
            offsets = samples - samples[..., :1]  # Exactly 0 if all are equal.
            centred = offsets - offsets.mean(axis=-1, keepdims=True)
            sd = np.hypot.reduce(centred, axis=-1, initial=0) / math.sqrt(max(samples.shape[-1] - 1, 1))
            return np.asarray(self.centre * (samples[..., 0] + offsets.mean(axis=-1)) + self.level * sd)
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
