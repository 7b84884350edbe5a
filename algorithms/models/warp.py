"""Brings an output of any scale and skew to one that a Gaussian process can model."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from frontrace.common.arrays import Vector

_UNITS_PER_WIDTH, _BULK = 4, (0.1, 0.75)
"""The values between these quantiles stay linear, and span two units. The better values matter more."""
_WIDTHS_OF_FRONT = 4
"""How far beyond the bulk the front's values stay linear too."""
_WIDTHS_OF_NOISE = 5
"""The most that noise may span, so that it stays within the range that the model expects."""


@dataclass(frozen=True)
class Warp:
    """Linear between `low` and `high`, and ever flatter beyond, so that a few awful designs cannot swamp the rest."""

    low: float
    high: float
    width: float
    """How far past either end the compression sets in."""
    noise: float
    """How far a sample may be from its design's level and still count in full."""

    @classmethod
    def suiting(cls, values: Vector, *, limit: float | None, noise: float, worst_wanted: float = -np.inf) -> Self:
        """Keeps the bulk of the values linear, with a constraint's limit."""
        # A penalty that many designs share counts once.
        low, high = np.quantile(np.unique(values), _BULK).tolist()
        if limit is not None:
            reach = float(np.median(np.abs(values - limit)))
            low, high = max(low, limit - reach), min(high, limit + reach)
        width = max(2 * (high - low), noise / _WIDTHS_OF_NOISE) or float(np.ptp(values)) or abs(high) or 1.0
        high = max(low, high, min(worst_wanted, high + _WIDTHS_OF_FRONT * width))
        return cls(low, high, max(width, (high - low) / 2), noise)

    def __call__(self, values: Vector) -> Vector:
        inside = values.clip(self.low, self.high)
        beyond = np.arcsinh(np.arcsinh((values - inside) / self.width))
        return np.asarray(_UNITS_PER_WIDTH * ((inside - self._middle) / self.width + beyond))

    def around(self, level: Vector, values: Vector) -> Vector:
        """Warps samples of designs that are at these warped levels, along the tangent for as far as noise reaches.

        Like the working response of a generalised linear model, they then average to the warp of their mean.
        """
        warped = self(values)
        if self.noise:
            centre = self.inverse(level)
            above, below = np.maximum(centre, self.low), np.minimum(centre, self.high)
            for start, end in (
                (above, values.clip(above, above + self.noise)),
                (below, values.clip(below - self.noise, below)),
            ):
                warped += self._slope(start) * (end - start) - (self(end) - self(start))
        return warped

    def inverse(self, warped: Vector) -> Vector:
        reach, widths = (self.high - self._middle) / self.width, warped / _UNITS_PER_WIDTH
        inside = widths.clip(-reach, reach)
        return np.asarray(self._middle + self.width * (inside + np.sinh(np.sinh((widths - inside).clip(-6, 6)))))

    def _slope(self, values: Vector) -> Vector:
        beyond = (values - values.clip(self.low, self.high)) / self.width
        return np.asarray(_UNITS_PER_WIDTH / self.width / np.hypot(1, beyond) / np.hypot(1, np.arcsinh(beyond)))

    @property
    def _middle(self) -> float:
        return (self.low + self.high) / 2
