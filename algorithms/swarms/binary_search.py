"""Hughes' binary search: explore the largest box that earlier points have left."""

import heapq

import numpy as np

from frontrace.common.arrays import Vector

# A box is its last cut (axis, low, high) and the box it was cut from, so it costs the same in any dimension.
_Box = tuple[int, float, float, "_Box"] | None


class BinarySearch:
    """Proposes points in the least explored part of the unit cube.

    After Hughes (2003), "Multi-objective binary search optimisation".
    """

    def __init__(self, dimensions: int) -> None:
        self._dimensions = dimensions
        self._boxes: list[tuple[float, int, _Box]] = [(-1.0, 0, None)]
        """A heap of (-volume, tie-breaker, box), which together fill the cube."""

    def explore(self, rng: np.random.Generator) -> Vector:
        """Draw a point in the largest box, and cut the box there across its longest side."""
        negated_volume, _, box = heapq.heappop(self._boxes)
        low, high = self._corners(box)
        point = low + (high - low) * rng.random(self._dimensions)
        axis = int((high - low).argmax())
        start, cut, end = float(low[axis]), float(point[axis]), float(high[axis])
        for side, (a, b) in enumerate([(start, cut), (cut, end)]):
            order = 2 * len(self._boxes) + side
            heapq.heappush(self._boxes, (negated_volume * (b - a) / (end - start), order, (axis, a, b, box)))
        return point

    def _corners(self, box: _Box) -> tuple[Vector, Vector]:
        low, high = np.zeros(self._dimensions), np.ones(self._dimensions)
        while box is not None:
            axis, a, b, box = box
            low[axis], high[axis] = max(low[axis], a), min(high[axis], b)
        return low, high
