"""Hughes' binary search: explore the largest box that earlier points have left."""

import heapq

import numpy as np

from frontrace.common.arrays import Vector


class BinarySearch:
    """Proposes points in the least explored part of the unit cube.

    After Hughes (2003), "Multi-objective binary search optimisation".
    """

    def __init__(self, dimensions: int) -> None:
        self._boxes = [(-1.0, 0, np.zeros(dimensions), np.ones(dimensions))]
        """A heap of (-volume, tie-breaker, low corner, high corner). Together they fill the cube."""

    def explore(self, rng: np.random.Generator) -> Vector:
        """Draw a point in the largest box, and cut the box there across its longest side."""
        negated_volume, _, low, high = heapq.heappop(self._boxes)
        point = low + (high - low) * rng.random(len(low))
        axis = (high - low).argmax()
        on_axis = np.arange(len(low)) == axis
        parts = (low, np.where(on_axis, point, high)), (np.where(on_axis, point, low), high)
        for side, (start, end) in enumerate(parts):
            order = 2 * len(self._boxes) + side
            heapq.heappush(self._boxes, (negated_volume * (end - start)[axis] / (high - low)[axis], order, start, end))
        return point
