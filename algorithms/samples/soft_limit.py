"""A focus as algorithms see it: a constraint that counts for less than any real one, and can give way."""

import numpy as np

from frontrace.common.arrays import Matrix, Vector
from frontrace.problems.focus import Focus

_NEAREST = 3
"""So many designs of the front always count as within the focus, so that there is something to breed from."""
_MARGIN = 0.01
"""As a share of the front's extent. A design just outside may be the best for the focus's edge, or truly inside."""


class SoftLimit:
    """Adds the focus to the violations of the real constraints."""

    def __init__(self, focus: Focus) -> None:
        sizes = np.abs(np.nan_to_num([focus.low, focus.high], posinf=0, neginf=0)).max(axis=0)
        self._focus, self._extent, self._allowance = focus, np.where(sizes > 0, sizes, 1), 0.0
        self.has_floor = bool(np.isfinite(focus.low).any())

    def follow(self, front: Matrix) -> None:
        extent = np.ptp(front, axis=0)
        self._extent = np.where(extent > 0, extent, self._extent)
        self._allowance = np.sort(self._focus.distance(front, self._extent))[:_NEAREST][-1] + _MARGIN

    @property
    def worst(self) -> Vector:
        """The greatest value of each objective that counts as within it."""
        return self._focus.high + self._allowance * self._extent

    def excess(self, outputs: Matrix) -> Vector:
        return np.maximum(self._focus.distance(outputs[:, : len(self._extent)], self._extent) - self._allowance, 0)

    def __call__(self, outputs: Matrix, violation: Vector) -> Vector:
        excess = self.excess(outputs)
        return np.where(violation > 0, 1 + violation, excess / (1 + excess))
