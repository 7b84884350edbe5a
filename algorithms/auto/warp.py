"""Brings an output of any scale and skew to one that a Gaussian process can model."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from frontrace.problems.arrays import Vector


@dataclass(frozen=True)
class Warp:
    """Linear between `low` and `high`, and ever flatter beyond, so that a few awful designs cannot swamp the rest."""

    low: float
    high: float
    width: float
    """How far past either end the compression sets in."""

    @classmethod
    def suiting(cls, values: Vector, *, limit: float | None, noise: float) -> Self:
        """Keeps the bulk of the values linear, with a constraint's limit, and differences as large as `noise`."""
        # A penalty that many designs share counts once.
        low, high = np.quantile(np.unique(values), [0.1, 0.75]).tolist()
        if limit is not None:
            reach = float(np.median(np.abs(values - limit)))
            low, high = max(low, limit - reach), min(high, limit + reach)
        width = max(2 * (high - low), 2 * noise) or float(np.ptp(values)) or abs(high) or 1.0
        return cls(low, max(low, high), width)

    def __call__(self, values: Vector) -> Vector:
        inside = values.clip(self.low, self.high)
        beyond = np.arcsinh(np.arcsinh((values - inside) / self.width))
        return np.asarray(4 * ((inside - self._middle) / self.width + beyond))

    def inverse(self, warped: Vector) -> Vector:
        reach = (self.high - self._middle) / self.width
        inside = (warped / 4).clip(-reach, reach)
        return np.asarray(self._middle + self.width * (inside + np.sinh(np.sinh((warped / 4 - inside).clip(-6, 6)))))

    @property
    def _middle(self) -> float:
        return (self.low + self.high) / 2
